"""The values that follow from a fit: background rate, K, branching ratios and b-value."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.results.fit import Z95, Estimate, Magnitudes, wald
from etascli.estimation.uncertainty.blocks import b_value_widening
from etascli.estimation.uncertainty.standard_errors import Uncertainty
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import heavy_tails
from etascli.model.productivity import column, design, given_terms
from etascli.numerics.jet import Jet
from etascli.records import replace


def derived_values(
    likelihood: Likelihood, w: Floats, uncertainty: Uncertainty, law: Magnitudes
) -> dict[str, Estimate | None]:
    problem, spec, theta = likelihood.problem, likelihood.problem.spec, likelihood.values(w)
    mc = problem.observed.domain.mc
    b_value, b_se = problem.observed.b_value()
    b_estimate = None
    if np.isfinite(b_value + b_se):
        widening = b_value_widening(problem.observed) if spec.errors == "robust" else 1.0
        b_estimate = wald(b_value, widening * b_se, positive=True, se_model=b_se)
    if spec.b_value is not None:
        b_value, b_estimate = spec.b_value, Estimate(value=spec.b_value, fixed=True, status="fixed")
    background = likelihood.background.mean_rate(w[: likelihood.amplitude]).placed(0, len(w))
    vanished = "mu" if background.value * problem.duration < 1e-9 * problem.n else None
    rate = uncertainty.estimate(background, positive=True, unit="events/day", own=vanished)
    derived: dict[str, Estimate | None] = {
        "background_rate": rate,
        "K": None,
        "branching_ratio": _branching_ratio(likelihood, w, uncertainty, vanished or "kappa0"),
        "long_run_branching_ratio": None,
        "b_value": b_estimate,
    }
    if not spec.triggers or any(theta[name] <= least for name, least in heavy_tails(spec).items()):
        return derived
    productivity = likelihood.kappa(w) * likelihood.log_kernel_mass(w).exp()
    if "K" in likelihood.fixed:
        productivity = Jet.constant(likelihood.fixed["K"], len(w))
    derived["K"] = uncertainty.estimate(productivity, positive=not spec.signed, own="kappa0")
    if derived["b_value"] is not None:
        gutenberg = law.law(b_value, mc)
        long_run = productivity * _log_mean_productivity(likelihood, w, gutenberg).exp()
        derived["long_run_branching_ratio"] = uncertainty.estimate(
            long_run, positive=not spec.signed, own="kappa0"
        )
    return {name: e if e is None or np.isfinite(e.value) else None for name, e in derived.items()}


def _branching_ratio(likelihood: Likelihood, w: Floats, uncertainty: Uncertainty, own: str) -> Estimate:
    """Where the fit expects as many events as it has, this is a share of ∫ λ, and its interval stays in (0, 1)."""
    problem, triggered, total = likelihood.problem, likelihood.triggered_count(w), likelihood.integral(w)
    ratio = triggered * (1 / problem.n)
    if (
        problem.spec.signed
        or {"mu", "intercept", "kappa0", "K"} & set(likelihood.fixed)
        or not 0 < ratio.value < 1
    ):
        return uncertainty.estimate(ratio, positive=not problem.spec.signed, own=own)
    found = uncertainty.estimate(triggered * (total.log() * -1.0).exp(), positive=True, own=own)
    if found.se is None:
        return replace(found, value=ratio.value)
    odds, spread = ratio.value / (1 - ratio.value), Z95 * found.se / (ratio.value * (1 - ratio.value))
    low, high = (float(1 / (1 + np.exp(side * min(spread, 100.0)) / odds)) for side in (1, -1))
    return replace(found, value=ratio.value, ci95=(low, high))


def _log_mean_productivity(likelihood: Likelihood, w: Floats, law: GutenbergRichter) -> Jet:
    """log of the mean of exp(alpha · m + beta · z), with its gradient alone.

    Magnitude, and terms made from it, follow the law. The other covariates follow the targets, each counted
    by its productivity, since they often go with magnitude.
    """
    problem, targets = likelihood.problem, likelihood.problem.observed.targets
    places = [likelihood.names.index(name) for name in problem.triggering.coefficients]
    of_magnitude = [
        t
        for t in given_terms(problem.terms)
        if t.transform != "category" and column(targets, t.column) is targets.magnitude
    ]
    by_law = np.array([True, *(term in of_magnitude for term in problem.terms for _ in term.parameters)])
    step = law.bin_width or (law.max_magnitude - law.mc) / 4000
    edges = law.lowest + step * np.arange(int((law.max_magnitude - law.lowest) / step) + 3)
    grid = replace(targets, time=edges[:-1], magnitude=edges[:-1] + (0 if law.bin_width else step / 2))
    on_grid = np.column_stack([grid.magnitude - law.mc, design(of_magnitude, grid)])
    z, coefficients = problem.triggering.covariates[problem.observed.target_rows], w[places]
    z = z * [True, *(term.transform != "periods" for term in problem.terms for _ in term.parameters)]

    def log_sum(covariates: Floats, used: Bools, weights: Floats | float) -> Jet:
        eta = covariates @ coefficients[used]
        terms = weights * np.exp(eta - eta.max())
        jet = Jet.constant(float(np.log(terms.sum()) + eta.max()), len(w))
        jet.gradient[np.array(places)[used]] = terms @ covariates / terms.sum()
        return jet

    others = log_sum(z, np.ones_like(by_law), 1.0) - log_sum(z[:, by_law], by_law, 1.0)
    return log_sum(on_grid, by_law, -np.diff(law.survival(edges))) + others
