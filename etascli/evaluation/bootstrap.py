"""The law of a likelihood ratio, from catalogs simulated under the reduced model."""

import numpy as np

from etascli import progress
from etascli.catalog.domain import observe
from etascli.catalog.events import Catalog
from etascli.errors import EtasError
from etascli.estimation.fitting import Start, estimate
from etascli.estimation.results.fit import Fit
from etascli.evaluation.nesting import Bootstrap, share_density
from etascli.records import replace
from etascli.simulation.branching import MAX_EVENTS, simulate
from etascli.simulation.events import recorded, with_sources

# A simulated catalog may be this many times the size of the real one, and at least this large.
_GROWTH, _LEAST_LIMIT = 50, 10_000


def bootstrap_test(reduced: Fit, full: Fit, statistic: float, replicates: int, seed: int) -> Bootstrap:
    """How often the reduced model gives a likelihood ratio of at least `statistic`."""
    found = simulated_ratios(reduced, full, replicates, seed)
    exceeding = sum(value >= statistic - 1e-6 for value in found)
    return Bootstrap(
        replicates=replicates,
        failed=replicates - len(found),
        p_value=(1 + exceeding) / (1 + len(found)) if found else None,
    )


def simulated_ratios(reduced: Fit, full: Fit, replicates: int, seed: int) -> list[float]:
    """The statistic of each replicate that could be simulated and fitted.

    A density that the fits share, or took from elsewhere, stays fixed. Otherwise each estimates its own.
    """
    # The full model's covariates are drawn too, though under the reduced one they do nothing.
    null = replace(reduced, history=full.history, marks=full.marks or reduced.marks)
    series = {**reduced.to_model().series, **full.to_model().series}
    region, shared = full.selection.to_region(), share_density(reduced, full)
    limit = max(_GROWTH * full.n_events, _LEAST_LIMIT)

    def ratio(rng: np.random.Generator) -> float | None:
        catalog = simulate_fit(null, rng, limit)
        observed, fits, values = observe(catalog, full.selection, region), [], reduced.values
        for fit in (reduced, full):
            held = fit.background if fit.background and (shared or fit.background.held) else None
            fits.append(estimate(observed, fit.model, series, start=Start(values), held=held))
            values = fits[0].values
        gain = fits[1].log_likelihood - fits[0].log_likelihood
        return 2 * gain if all(fit.converged for fit in fits) else None

    found = []
    for done, rng in enumerate(np.random.default_rng(seed).spawn(replicates)):
        try:
            with progress.listening(progress.Listener()):
                found.append(ratio(rng))
        except EtasError:
            found.append(None)
        progress.update("Bootstrap", done + 1, replicates)
    return [value for value in found if value is not None]


def simulate_fit(fit: Fit, rng: np.random.Generator, max_events: int = MAX_EVENTS) -> Catalog:
    """New targets for a fit's own window and region, among its stored sources, and so ready to be fitted."""
    domain, model, law = fit.selection, fit.to_model(), fit.magnitude_law()
    sources, marks = fit.history.to_catalog(domain), fit.marks.to_catalog(domain) if fit.marks else None
    catalog = simulate(
        model,
        law,
        *domain.window,
        rng,
        dated=domain.dated,
        history=sources,
        marks=marks,
        max_events=max_events,
    )
    return with_sources(sources, recorded(catalog, sources, domain))
