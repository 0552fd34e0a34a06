"""Which fits are special cases of which, and the likelihood-ratio test between them."""

from __future__ import annotations

import math
from typing import Literal

import msgspec
import numpy as np
from scipy.special import chdtrc

from etascli.estimation.results.fit import Fit
from etascli.estimation.uncertainty.effects import joint_p_value
from etascli.estimation.uncertainty.ratio import LEVEL
from etascli.model.etas import step_edges
from etascli.model.parameters import delay_names
from etascli.model.productivity import design
from etascli.model.spec import SHAPES

# What optimisers leave between two maxima that are equal in theory.
_NOISE = 1e-4
OwnTest = Literal["lag_search", "time_background", "robust"]


class Bootstrap(msgspec.Struct, kw_only=True):
    """A test's p-value among catalogs simulated from the reduced model. `failed` ones do not count."""

    replicates: int
    failed: int
    p_value: float | None


class RatioTest(msgspec.Struct, kw_only=True):
    """Twice the gain in log-likelihood, against χ² with `df` degrees of freedom.

    `p_value_model` is from that law, which takes the model as true and needs `chi2_holds`. `p_value` is that of the
    full fit's `own_test`, which allows for drift and for differences between sequences, for a search of lags, or for
    the choice of smoothness. Without one it is the law's too, and `caveats` say why it may be only nominal.
    `statistic_error` is the fast method's.
    """

    reduced: str
    full: str
    added: list[str]
    df: int
    statistic: float
    p_value: float
    p_value_model: float | None = None
    statistic_error: float
    chi2_holds: bool
    caveats: list[str]
    bootstrap: Bootstrap | None = None
    own_test: OwnTest | None = None

    @property
    def label(self) -> str:
        """What to say after the p-value."""
        if self.own_test == "robust":
            return " (robust)"
        if self.caveats and not self.chi2_holds:
            return " (nominal)"
        return {None: "", "lag_search": " (allowing for the search)"}.get(
            self.own_test, " (by marginal likelihood)"
        )


def null_value(name: str) -> float | None:
    """The value at which a parameter drops out of a model, if there is one."""
    if name in ("gamma", "alpha", "slope_x", "slope_y") or name.startswith(("nu.", "beta.")):
        return 0.0
    return math.inf if name == "tau" else None


def likelihood_error(fit: Fit) -> float:
    """The measured error of the fast method; 0 for exact sums."""
    return abs(fit.estimation.error.log_likelihood_error) if fit.estimation.error else 0.0


def share_density(a: Fit, b: Fit) -> bool:
    """Whether both have the very same kernel background."""
    if a.background is None or b.background is None:
        return False
    return (a.background.hash, a.background.uniform_share) == (b.background.hash, b.background.uniform_share)


def share_sources(a: Fit, b: Fit) -> bool:
    """Whether the same events may trigger in both. A Poisson process has no use for any."""
    if not (a.model.triggers and b.model.triggers):
        return True
    fields = ("times", "magnitudes", "places")
    return all(a.inputs.source_hashes.get(name) == b.inputs.source_hashes.get(name) for name in fields)


def same_covariate(name: str, a: Fit, b: Fit) -> bool:
    """Whether a coefficient that both have multiplies the same data in the same way."""
    if name.startswith("nu."):
        own = name.split(".")[1]
        if own in a.model.cycle or own in b.model.cycle:
            return a.model.cycle.get(own) == b.model.cycle.get(own)
        forms = [(fit.model.link, fit.model.acts_linearly(own), fit.series[own].places) for fit in (a, b)]
        return forms[0] == forms[1] and _same_series(own, a, b)
    if name.startswith("beta."):
        return bool(np.allclose(covariates(a)[name], covariates(b)[name], rtol=1e-9, atol=0))
    return True


def _same_series(name: str, a: Fit, b: Fit) -> bool:
    """Whether it has the same values in both, and the same lag and memory unless one of them estimates these."""
    first, second = a.series[name], b.series[name]
    delays = [(_held(a, f"{kind}.{name}"), _held(b, f"{kind}.{name}")) for kind in SHAPES]
    if any(None not in pair and pair[0] != pair[1] for pair in delays):
        return False
    if (first.edges, first.values) == (second.edges, second.values) or set(delays) == {(0.0, 0.0)}:
        return (first.edges, first.values) == (second.edges, second.values)
    # They keep different amounts of its past.
    series = {str(k): fit.to_model().series[name] for k, fit in enumerate((a, b))}
    edges = step_edges(series, *a.selection.window)
    one, other = (s.at((edges[:-1] + edges[1:]) / 2) for s in series.values())
    return not (np.abs(one - other) > 0).any()


def covariates(fit: Fit) -> dict[str, np.ndarray]:
    """The targets' productivity covariates, by the names of their coefficients."""
    if fit.marks is None:
        return {}
    names = (name for term in fit.terms for name in term.parameters)
    return dict(zip(names, design(fit.terms, fit.marks.to_catalog(fit.selection)).T, strict=True))


def _forms_nest(reduced: Fit, full: Fit) -> bool:
    a, b = reduced.model, full.model
    backgrounds = (
        a.background == b.background
        or (a.has_kernel_background and b.has_kernel_background)
        or (a.background == "uniform" and b.has_trend)
    )
    times = a.time_kernel == b.time_kernel or {a.time_kernel, b.time_kernel} == {"omori", "tapered"}
    if a.time_background == "smooth" != b.time_background:
        return False
    # Without ruptures their parameters have no meaning, so no χ² law holds.
    spaces = (a.space_kernel, a.ruptures, a.rupture_traces) == (b.space_kernel, b.ruptures, b.rupture_traces)
    return backgrounds and (
        not a.triggers or (times and spaces and a.ignore_unrecorded == b.ignore_unrecorded)
    )


def _held(fit: Fit, name: str) -> float | None:
    """The one value that a model allows a parameter; None where it is free or has no meaning."""
    kind, _, series = name.partition(".")
    if kind in SHAPES:
        days = getattr(fit.model, kind).get(series, 0.0)
        return None if days == "auto" or series not in fit.model.series else days
    return fit.model.fix.get(name, None if name in fit.parameters else null_value(name))


def _fixed(fit: Fit) -> dict[str, float]:
    """The values that were held, with K under the name of the parameter that it stands for."""
    given = {name: days for name in delay_names(fit.model) if (days := _held(fit, name)) is not None}
    return {"kappa0" if name == "K" else name: value for name, value in fit.model.fix.items()} | given


def _size(fit: Fit) -> int:
    """The number of free parameters, with a smooth background's effective ones."""
    smooth = fit.time_background
    return fit.n_parameters + (max(round(smooth.effective_parameters), 1) if smooth else 0)


def is_nested(reduced: Fit, full: Fit) -> bool:
    """Whether `full` becomes `reduced` at some values of its parameters. Both must fit the same events."""
    smoothed = full.model.time_background != reduced.model.time_background
    if full.n_parameters + smoothed <= reduced.n_parameters or not (
        _forms_nest(reduced, full) and share_sources(reduced, full)
    ):
        return False
    names = {*reduced.parameters, *full.parameters, *full.model.fix}
    if not reduced.model.triggers:  # the kernels' shapes no longer matter
        if _fixed(full).get("kappa0"):
            return False
        names = {name for name in names if name in reduced.parameters or name.startswith(("nu.", "slope_"))}
    for name in names - {*delay_names(reduced.model), *delay_names(full.model)}:
        value = _held(full, name)
        if value is not None and _held(reduced, name) != value:
            return False
        shared = name in reduced.parameters and name in full.parameters and _held(reduced, name) != 0
        if shared and not same_covariate(name, reduced, full):
            return False
    return all(_held(full, n) is None for n in delay_names(reduced.model) if _held(reduced, n) is None)


def ratio_test(reduced: Fit, full: Fit, names: tuple[str, str]) -> RatioTest:
    """The likelihood-ratio test of a nested pair, with whatever speaks against its χ² law."""
    statistic = 2 * (full.log_likelihood - reduced.log_likelihood)
    df = max(_size(full) - _size(reduced), 1)
    error = 2 * (likelihood_error(full) + likelihood_error(reduced))
    free = [set(fit.parameters) - set(_fixed(fit)) for fit in (reduced, full)]
    added = [name for name in full.parameters if name in free[1] - free[0]]
    if "mu" in free[0] and "intercept" in added:
        added.remove("intercept")
    added += ["time_background"] * (full.model.time_background != reduced.model.time_background)
    own_test, own_p_value = _own_test(reduced, full, added)
    irregular = _irregular(reduced, full, added)
    # The robust test rests on the full fit alone.
    caveats = [] if own_test == "robust" else irregular
    if own_test is None and full.format_version < 3:
        caveats.append(
            f"{names[1]} was fitted before errors allowed for drift, so p may be far too small. Fit it again."
        )
    if own_test is None and (
        full.time_background or any(n.startswith(("lag.", "memory.", "reach.")) for n in added)
    ):
        caveats.append(
            "A search of lags or a smooth background is involved, so the χ² law does not hold. "
            "`compare --bootstrap N` gives a p-value that does."
        )
    reduced_density, full_density = (fit.background and fit.background.hash for fit in (reduced, full))
    if statistic < -error - _NOISE and full_density == reduced_density:
        caveats.append(
            f"{names[1]} fits worse than its special case, so it is not at its highest maximum. "
            f"Fit it again with --init from {names[0]}."
        )
    holds = not (caveats or irregular) and own_test in (None, "robust")
    if -error - _NOISE <= statistic < 0:
        statistic = 0.0
    p_value, highest, lowest = (
        float(chdtrc(df, max(statistic + change, 0.0))) for change in (0, -error, error)
    )
    if lowest < LEVEL < highest and own_test is None:
        caveats.append(
            f"The fast method's error, {error:.2g} in the statistic, leaves p between {lowest:.2g} and "
            f"{highest:.2g}. Fit both with --method exact to settle it."
        )
    return RatioTest(
        reduced=names[0],
        full=names[1],
        added=added,
        df=df,
        statistic=statistic,
        p_value=p_value if own_test is None else own_p_value,
        p_value_model=p_value,
        statistic_error=error,
        chi2_holds=holds,
        caveats=caveats,
        own_test=own_test,
    )


def _own_test(reduced: Fit, full: Fit, added: list[str]) -> tuple[OwnTest | None, float]:
    """The test that the fit made of just these additions, if any, with its p-value."""
    if full.time_background is not None and added == ["time_background"] and not full.lag_search:
        return "time_background", full.time_background.p_value
    for name, search in full.lag_search.items():
        if set(added) == {f"{kind}.{name}" for kind in ("nu", *search.profiles)}:
            return "lag_search", search.p_value
    nulls = {
        name: value for name in added if (value := _held(reduced, name)) is not None and math.isfinite(value)
    }
    if full.model.errors == "robust" and added and len(nulls) == len(added):
        p_value = joint_p_value(full, nulls)
        return (None, math.nan) if p_value is None else ("robust", p_value)
    return None, math.nan


def _irregular(reduced: Fit, full: Fit, added: list[str]) -> list[str]:
    found = []
    if reduced.background is not None and not share_density(reduced, full):
        found.append(
            "The two have different kernel backgrounds, so they are not strictly nested and the χ² law does not "
            "hold. Fit one with --background-from the other, or use `compare --bootstrap N`."
        )
    edge = [name for name in added if name in ("tau", "kappa0", "mu") and not _fixed(reduced).get(name)]
    stuck = [
        n
        for fit in (reduced, full)
        for n, e in fit.parameters.items()
        if e.status in ("bound", "undetermined")
    ]
    if edge:
        cause = f"The reduced model has {' and '.join(edge)} on the bound of its range"
    else:
        cause = f"{' and '.join(dict.fromkeys(stuck))} ended on a bound or undetermined"
    if edge or stuck:
        found.append(
            f"{cause}, so the χ² law does not hold. `compare --bootstrap N` gives a p-value that does."
        )
    return found
