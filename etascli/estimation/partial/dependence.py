"""Whether covariates may be estimated one at a time: Theorem 1 for products, Theorem 2 for sums.

Both are statements about this window, not about a population, so there is nothing to test: the
dependence is measured over time, and so is what it does to the estimates.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.partial.poisson import Design, Regression
from etascli.estimation.partial.result import MATTERS, Condition, Measure, PartialEstimate
from etascli.estimation.partial.separability import quantile_classes

# A correlation, an association or a share of the rate below this counts as none.
NEGLIGIBLE = 0.1
_CLASSES = 5


def correlations(values: Floats, weights: Floats) -> Floats:
    """The weighted correlation matrix of the columns."""
    covariance = np.atleast_2d(np.cov(values.T, aweights=weights, bias=True))
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def association(a: Floats, b: Floats, weights: Floats) -> float:
    """Cramér's V between the quintiles of two covariates, which also sees dependence that is not linear."""
    cells = _CLASSES * quantile_classes(a, _CLASSES, weights) + quantile_classes(b, _CLASSES, weights)
    joint = np.bincount(cells, weights / weights.sum(), _CLASSES**2).reshape(_CLASSES, _CLASSES)
    joint = joint[joint.any(axis=1)][:, joint.any(axis=0)]
    product = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return float(np.sqrt(np.sum((joint - product) ** 2 / product) / max(min(joint.shape) - 1, 1)))


def _between(design: Design, columns: Mapping[str, list[int]]) -> list[Measure]:
    measures, matrix = [], correlations(design.nodes[:, 1:], design.exposure)
    for (a, left), (b, right) in itertools.combinations(columns.items(), 2):
        pairs = list(itertools.product(left, right))
        linear = max((float(matrix[i - 1, j - 1]) for i, j in pairs), key=abs)
        general = max(association(design.nodes[:, i], design.nodes[:, j], design.exposure) for i, j in pairs)
        measures += [
            Measure(name=f"correlation.{a}.{b}", description=f"correlation of {a} and {b}", value=linear),
            Measure(name=f"association.{a}.{b}", description=f"Cramér's V of {a} and {b}", value=general),
        ]
    return measures


def _sizes(design: Design, columns: Mapping[str, list[int]], theta: Floats) -> list[Measure]:
    """Theorem 2's two quantities, with each covariate in turn as the term f2 that is left out."""
    measures, mean = [], np.average(design.nodes, axis=0, weights=design.exposure)
    for name, own in columns.items():
        over_time, at_events = (
            (rows[:, own] - mean[own]) @ theta[own] for rows in (design.nodes, design.events)
        )
        share = design.exposure @ np.abs(over_time) / (design.exposure @ design.nodes @ theta)
        ratio = np.mean(np.abs(at_events / (design.events @ theta - at_events)))
        measures += [
            Measure(name=f"integral_share.{name}", description=f"∫|f2| / ∫λ for {name}", value=float(share)),
            Measure(name=f"mean_ratio.{name}", description=f"mean |f2 / f1| for {name}", value=float(ratio)),
        ]
    return measures


def judge(
    design: Design,
    columns: Mapping[str, list[int]],
    found: Regression,
    link: str,
    together: Mapping[str, PartialEstimate],
    alone: Mapping[str, PartialEstimate],
) -> tuple[Condition, str]:
    """The condition that applies, as measured, and the verdict. `columns` are those of each covariate."""
    if link == "exp":
        measures = _between(design, columns)
        requirement = "the covariates are independent of one another over the window"
        condition = Condition(theorem="Theorem 1", requirement=requirement, met=None, measures=measures)
        states = ("The covariates depend on one another", "The covariates are close to independent")
    else:
        measures = _sizes(design, columns, found.coefficients)
        requirement = "each term that is left out is a small part of the rate"
        shown = measures + _between(design, columns)
        condition = Condition(theorem="Theorem 2", requirement=requirement, met=None, measures=shown)
        states = (
            "A covariate carries a sizeable part of the rate",
            "Each covariate carries little of the rate",
        )
    if len(columns) == 1:
        needed = "independent of" if link == "exp" else "small beside the rate without"
        return condition, (
            f"By {condition.theorem} the estimate stands if whatever else acts on the rate is {needed} "
            f"{next(iter(columns))}. That can be measured only for covariates that are given: add them with "
            "--series or --seasonal."
        )
    worst = max(measures, key=lambda measure: abs(measure.value))
    condition.met = abs(worst.value) < NEGLIGIBLE
    verdict = (
        f"{states[condition.met]} ({worst.description}: {worst.value:.2g}), so {condition.theorem} "
        f"{'applies' if condition.met else 'does not apply'}."
    )
    shifts = {name: abs(e.value - alone[name].value) / e.se for name, e in together.items() if e.se}
    if not shifts:
        return condition, verdict
    name = max(shifts, key=shifts.__getitem__)
    by = f"{shifts[name]:.2f} standard errors"
    if shifts[name] > MATTERS:
        return condition, f"{verdict} Fitted alone, {name} moves by {by}: use the joint estimates."
    return condition, f"{verdict} Fitted alone, no effect moves by more than {by}."
