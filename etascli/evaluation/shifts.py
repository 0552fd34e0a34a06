"""How far the estimates of two fits lie apart, in standard errors.

A level such as mu is the value where its covariates are 0. Where only one of the fits estimates a
covariate's effect, the levels are compared at that covariate's mean instead.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
import numpy as np

from etascli.estimation.results.fit import Fit
from etascli.evaluation.comparable import share_mc
from etascli.evaluation.nesting import covariates, null_value, same_covariate
from etascli.model.parameters import TREND
from etascli.numerics.jet import Jet


class Pair(msgspec.Struct, kw_only=True):
    """One parameter in two fits, on a common footing. `at_mean` names the covariates held at their mean."""

    reference: float
    reference_se: float | None
    value: float
    se: float | None
    shift: float | None
    at_mean: list[str] = []


@dataclass(frozen=True)
class Levels:
    """A fit's parameters as functions of its estimates, and the covariates that each has absorbed."""

    fit: Fit
    jets: dict[str, Jet]
    absorbed: dict[str, list[str]]

    def se(self, name: str) -> float | None:
        covariance = self.fit.covariance
        if self.fit.parameters[name].se is None:
            return None
        slopes = self.jets[name].gradient[[list(self.jets).index(known) for known in covariance.names]]
        return math.sqrt(max(float(slopes @ np.array(covariance.matrix) @ slopes), 0.0)) or None


def _mean_excess(fit: Fit) -> float:
    """The targets' mean M − Mc, which the maximum-likelihood b-value determines."""
    if fit.derived.get("b_value") is None:
        return 0.0
    law = fit.magnitude_law(math.inf)
    return (law.mean_exp(1e-5) - law.mean_exp(-1e-5)) / 2e-5


def at_means(fit: Fit, effects: Iterable[str]) -> Levels:
    """The parameters once the covariates of these `effects` are held at their means."""
    point = np.array(list(fit.values.values()))
    jets = {name: Jet.variable(point, index) for index, name in enumerate(fit.parameters)}
    absorbed: dict[str, list[str]] = {}

    def absorb(level: str, change: Jet, covariate: str, *, add: bool = False) -> None:
        jets[level] = jets[level] + change if add else jets[level] * change.exp()
        absorbed.setdefault(level, []).append(covariate)

    for name in effects:
        if name not in jets or (fit.parameters[name].fixed and jets[name].value == 0):
            continue
        effect, label = jets[name], name.partition(".")[2]
        if name.startswith("nu."):
            additive = fit.model.background == "loglinear" or fit.model.link == "linear"
            levels = {"linear": TREND, "loglinear": TREND[:1]}.get(fit.model.background, ("mu",))
            own = label.partition(".")[0]
            # A cycle's mean is 0.
            means = [] if own in fit.model.cycle else fit.series[own].means or [fit.series[own].mean]
            for level in levels if means else ():
                absorb(level, effect * means[fit.model.columns(own).index(label)], label, add=additive)
        elif name.startswith("beta."):
            absorb("kappa0", effect * float(covariates(fit)[name].mean()), label)
        elif name == "alpha":
            absorb("kappa0", effect * _mean_excess(fit), "magnitude")
        elif name == "gamma":
            # (r² / s + d)^−q / s is s^(q − 1) · (r² + s · d)^−q.
            absorb("d", effect * _mean_excess(fit), "magnitude")
            if "q" in jets:
                absorb("kappa0", effect * (jets["q"] - 1.0) * _mean_excess(fit), "magnitude")
        elif name in TREND[1:] and (region := fit.selection.to_region()) is not None:
            absorb("intercept", effect * getattr(region.outline.centroid, name[-1]), name[-1], add=True)
    return Levels(fit, jets, absorbed)


def _same_meaning(name: str, a: Fit, b: Fit) -> bool:
    one, other = a.model, b.model
    # These are rates of events above Mc, or belong to a source of that magnitude.
    of_mc = name in ("mu", "kappa0", "d", "d2", *TREND) or (
        name.startswith("nu.") and "linear" in (one.link, other.link)
    )
    if of_mc and not share_mc(a, b):
        return False
    same_space = one.space_kernel == other.space_kernel
    if name == "kappa0":
        return same_space and (one.time_kernel == "exponential") == (other.time_kernel == "exponential")
    if name in TREND:
        return one.background == other.background
    return same_space if name == "d" else same_covariate(name, a, b)


def paired(reference: Fit, fit: Fit) -> dict[str, Pair]:
    """Each parameter that both estimate with one meaning.

    The shift is `fit`'s estimate less the reference's, over `fit`'s standard error or else the reference's.
    """
    shared = [
        name
        for name, estimate in fit.parameters.items()
        if name in reference.parameters
        and not (estimate.fixed or reference.parameters[name].fixed)
        and _same_meaning(name, reference, fit)
    ]
    names = dict.fromkeys([*fit.parameters, *reference.parameters])
    effects = [name for name in names if null_value(name) == 0 and name not in shared]
    effects = [name for name in effects if reference.model.fix.get(name, math.nan) != fit.model.fix.get(name)]
    before, after = at_means(reference, effects), at_means(fit, effects)
    pairs = {}
    for name in shared:
        old, new, se = before.jets[name].value, after.jets[name].value, after.se(name) or before.se(name)
        pairs[name] = Pair(
            reference=old,
            reference_se=before.se(name),
            value=new,
            se=after.se(name),
            shift=(new - old) / se if se else None,
            at_mean=list(dict.fromkeys(before.absorbed.get(name, []) + after.absorbed.get(name, []))),
        )
    return pairs


def shifts_of(pairs: dict[str, Pair]) -> dict[str, float]:
    """The shifts that could be measured."""
    return {name: pair.shift for name, pair in pairs.items() if pair.shift is not None}


def mean_notes(pairs: dict[str, Pair]) -> list[str]:
    """A sentence for each parameter that is not compared as it was reported."""
    return [
        f"{name} is compared at the mean of {' and '.join(pair.at_mean)}, where it means the same in both models."
        for name, pair in pairs.items()
        if pair.at_mean
    ]
