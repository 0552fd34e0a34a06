"""The whole of `etascli fit`, from a catalog in memory to its result."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from etascli import progress
from etascli.catalog.domain import Domain, Observed
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.completeness.cautions import one_sequence, unusual_b
from etascli.errors import InputError
from etascli.estimation import defaults, stepwise
from etascli.estimation.earlier_fit import grown, had_auto_region, record_of
from etascli.estimation.fitting import Start, estimate, terms_of
from etascli.estimation.options import Job
from etascli.estimation.results.density import StoredDensity
from etascli.estimation.results.fit import Fit
from etascli.estimation.traces import matched
from etascli.model.parameters import check_values
from etascli.model.spec import SMOOTHING_OPTIONS, ModelSpec
from etascli.records import replace
from etascli.selection.coverage import check_coverage
from etascli.selection.select import Selection, select


@dataclass(frozen=True)
class Prepared:
    """A job's events, with what it takes over from earlier fits settled."""

    observed: Observed
    spec: ModelSpec
    start: Start | None
    held: StoredDensity | None
    auto_region: bool
    guided: bool


def prepare(catalog: Catalog, series: Mapping[str, Series], job: Job) -> Prepared:
    spec, selection, donor = job.spec.driven_by(series), job.selection, job.background_from
    if donor is not None:
        spec = _with_background_of(spec, donor)
    earlier = job.init if isinstance(job.init, Fit) else donor
    if earlier is not None:
        selection = _continued(selection, earlier.selection, catalog, job.auto_region)
    spatial, auto_region = spec.check().spatial, selection.region is None
    try:
        growth: tuple[str, ...] = ()
        if earlier is not None and spatial and job.selection.region is None and not auto_region:
            auto_region = had_auto_region(earlier, catalog)
            if auto_region and donor is None:
                selection, growth = _grown(selection, job.selection, earlier.selection, catalog)
        observed = select(
            catalog,
            defaults.with_losses(selection, job),
            spatial=spatial,
            zoned=spatial and not spec.has_trend,
            flat=spec.needs_map if donor is None or spec.located else "",
        )
    except InputError as error:
        if selection == job.selection:
            raise
        raise InputError(f"{error} Unless you give --mc and --region, they are the earlier fit's.") from None
    check_coverage(catalog, observed)
    observed = replace(observed, choices=(*growth, *observed.choices))
    if donor is not None and donor.background is not None and not _same_map(donor.selection, observed):
        raise InputError(
            "--background-from: that fit has another region or projection, so its density does not apply here. "
            "Omit --region and --projection to take them over."
        )
    if spec.rupture_traces and observed.region is not None:
        traces, choices = matched(spec.rupture_traces, catalog, observed.region)
        spec = replace(spec, rupture_traces=traces)
        observed = replace(observed, choices=(*observed.choices, *choices))
    guide = defaults.guide(job, observed)
    observed, spec = observed.with_b_value(spec.b_value), defaults.fullest(spec, observed, job, guide)
    start = None
    if isinstance(job.init, Fit):
        start = replace(Start.of(job.init, observed), earlier=job.init)
    elif job.init is not None:
        check_values(job.init, spec, terms_of(observed, spec), "--init")
        start = Start(job.init)
    if spec.integral == "approx":
        observed = observed.only_targets()
    if donor is not None:
        observed = replace(observed, notes=(*observed.notes, *_strangers(donor, observed)))
    return Prepared(
        observed, spec, start, donor.background if donor else None, auto_region, guide is not None
    )


def run(
    catalog: Catalog, series: Mapping[str, Series], job: Job, posterior: Callable[..., None] | None = None
) -> tuple[Fit, Observed]:
    """The fit, converged or not, and the events it used."""
    if job.backward and not job.spec.productivity:
        raise InputError("--backward chooses among productivity covariates. Give them with --productivity.")
    if job.method not in ("auto", "exact", "fast"):
        raise InputError(f"--method '{job.method}' is unknown. Use auto, exact or fast.")
    task = prepare(catalog, series, job)
    observed = task.observed
    estimator = functools.partial(
        estimate,
        series=series,
        held=task.held,
        method=job.method,
        max_magnitude=job.max_magnitude,
        reading=job.reading,
    )
    last = functools.partial(estimator, profile=job.profile, posterior=posterior)
    # Profiles and the posterior wait until the model is settled.
    waits = job.backward or bool(job.automatic and (job.profile or posterior))
    fit = defaults.supported(
        functools.partial(estimator if waits else last, observed), task.spec, task.start, job, task.guided
    )
    if waits and fit.converged:
        chosen, rounds = stepwise.backward(estimator, observed, fit) if job.backward else (fit, fit.backward)
        notes, fit = fit.notes, last(observed, chosen.model, start=Start.of(chosen, observed))
        fit.backward = rounds
        fit.notes = list(dict.fromkeys([*fit.notes, *(n for n in notes if n in defaults.NOTES)]))
    if job.progressive:
        fit.progressive = stepwise.progressive(estimator, observed, fit, job.progressive)
        failed = sum(window.error is not None for window in fit.progressive)
        if failed:
            fit.warnings.append(
                f"{failed} of the {job.progressive} growing windows have no fit; each says why."
            )
    fit.warnings += unusual_b(observed)
    if fit.model.triggers and not {"mu", "intercept"} & set(fit.model.fix):
        fit.warnings += one_sequence(observed)
    fit.record = record_of(
        fit,
        observed,
        job.spec,
        job.selection,
        job.max_magnitude,
        auto_region=task.auto_region,
        automatic=job.automatic,
    )
    return fit, observed


def _with_background_of(spec: ModelSpec, donor: Fit) -> ModelSpec:
    if donor.model.has_trend:
        raise InputError(
            f"--background-from: a {donor.model.background} background is a set of parameters, not a density to "
            f"hold. Use --background {donor.model.background}, which nests the two models as it is."
        )
    given = [name for name in SMOOTHING_OPTIONS if getattr(spec, name) is not None]
    if given:
        raise InputError(
            f"--background-from fixes the background, so --{given[0].replace('_', '-')} has no use. Omit it."
        )
    return replace(spec, **{n: getattr(donor.model, n) for n in ("background", *SMOOTHING_OPTIONS)})


def _strangers(donor: Fit, observed: Observed) -> list[str]:
    """A warning of targets that may have helped to make the donor's density, but have no cross-fitted one."""
    if donor.background is None or donor.background.cross_fitted is None:
        return []
    unknown = np.isnan(donor.background.cross_fitted.at(observed.targets))
    count = int((unknown & (observed.targets.time < donor.selection.window[1])).sum())
    return [
        f"--background-from: {count:,} events from before that fit's end were not its targets, so they take its "
        "density of all times. If they shaped it, as its history or under other coordinates, mu and p come out "
        "too high. Take the background from a fit of these events."
    ] * (count > 0)


def _continued(selection: Selection, earlier: Domain, catalog: Catalog, auto_region: bool) -> Selection:
    """The earlier fit's Mc and map, unless others are asked for, so that refits stay comparable."""
    if selection.mc is None:
        selection = replace(selection, mc=earlier.mc)
    same_kind = catalog.x is not None and catalog.geographic == earlier.geographic
    if selection.region is None and same_kind and not auto_region:
        projection = selection.projection or earlier.projection
        selection = replace(selection, region=earlier.region, projection=projection)
    return selection


def _grown(
    selection: Selection, asked: Selection, earlier: Domain, catalog: Catalog
) -> tuple[Selection, tuple[str, ...]]:
    """The selection with its automatic region widened to any events outside, and a note if it was."""
    anywhere = replace(selection, region=None, projection=None, completeness=None, short_term_mc=None)
    with progress.listening(progress.Listener()):
        region = grown(earlier, select(catalog, anywhere))
    if region is None:
        return selection, ()
    note = "The region of --init was the box of its events, so it has grown to hold the new ones."
    return replace(selection, region=region, projection=asked.projection), (note,)


def _same_map(domain: Domain, observed: Observed) -> bool:
    region = domain.to_region()
    if region is None or observed.region is None or domain.projection != observed.domain.projection:
        return False
    return bool(region.shape.equals(observed.region.shape))
