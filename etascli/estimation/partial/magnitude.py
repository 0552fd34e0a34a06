"""The law of the magnitudes, or of another mark, whatever the events' times and places.

The Pareto law and its truncated and tapered forms are fitted to the excess u: a magnitude above the lowest bin, or
the logarithm of a mark over its threshold. A binned excess stands for the interval from u to u + width.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from etascli.arrays import Floats
from etascli.catalog import magnitudes
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import LN10
from etascli.errors import InputError, NoAnswerError
from etascli.estimation.partial.result import Component, Condition, PartialEstimate, Request
from etascli.estimation.partial.separability import LEVEL, marks_condition
from etascli.estimation.results.fit import wald
from etascli.io.words import listed
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, maximise, tangents

LAWS = ("gutenberg-richter", "pareto", "truncated", "tapered")

_DEPENDS = {
    "drift": "time",
    "rate": "the wait since the last event",
    "previous": "the last event's size",
    "place": "place",
}


@dataclass(frozen=True)
class _Scale:
    """Marks as the laws see them, and the names of what is estimated.

    The tapered quantity grows as exp(growth · excess), and `size` turns an excess back into a mark.
    """

    events: Catalog
    excess: Floats
    width: float
    span: float
    growth: float
    size: Callable[[float], float]
    log_jacobian: float
    names: tuple[str, str, str]
    slope_unit: float
    settings: dict[str, float]
    warnings: list[str]


@dataclass(frozen=True)
class LawFit:
    """`values` starts with the slope of −log survival in u. A value on its bound has a variance of 0."""

    values: Floats
    covariance: Floats
    log_likelihood: float


def fit_marks(observed: Observed, request: Request, max_magnitude: float | None) -> Component:
    """Fit `request.law` to the targets' magnitudes, or to the column `request.mark`."""
    is_magnitude = request.mark is None or request.mark.lower() in ("magnitude", "mag")
    law = request.law or LAWS[not is_magnitude]
    if law not in LAWS:
        raise InputError(f"--law '{law}' is unknown. Use {', '.join(LAWS)}.")
    if is_magnitude and observed.local_mc is not None and law != LAWS[0]:
        raise InputError(
            f"--law {law} bends at a fixed magnitude, which a varying Mc would blur. Omit --law, or raise "
            "--mc to where the catalog is always complete."
        )
    scale = _magnitudes(observed, max_magnitude) if is_magnitude else _marks(observed, request)
    slope_name, top_name, corner_name = scale.names
    warnings, fixed_top = list(scale.warnings), is_magnitude and max_magnitude is not None
    if law == "tapered":
        found = tapered(scale.excess, scale.width, scale.growth)
    else:
        found = pareto(scale.excess, scale.width, scale.span if law == "truncated" else np.inf)
    slope, se = (float(v) / scale.slope_unit for v in (found.values[0], np.sqrt(found.covariance[0, 0])))
    parameters = {slope_name: PartialEstimate.of(wald(slope, se, positive=True))}
    if se == 0:
        parameters[slope_name] = PartialEstimate(value=slope, status="bound")
        warnings.append(f"{slope_name} ends on its lower bound: the marks do not fall off as a power law.")
    if law == "truncated":
        top = max_magnitude if fixed_top and max_magnitude else scale.size(scale.span - scale.width / 2)
        parameters[top_name] = PartialEstimate(value=top, fixed=True, status="fixed")
        if not fixed_top:
            parameters[top_name] = PartialEstimate(value=top, status="bound")
            warnings.append(f"{top_name} is the largest value seen, and the true limit is likely higher.")
    if law == "tapered":
        corner = _corner(scale, found)
        parameters |= {corner_name: corner} if corner else {}
        warnings += [f"The marks show no taper, so there is no {corner_name}."] * (corner is None)
    derived: dict[str, PartialEstimate] = {}
    if is_magnitude:
        b, b_se, _ = magnitudes.b_positive(observed.targets.magnitude, scale.settings["bin_width"])
        derived = {"b_positive": PartialEstimate.of(wald(b, b_se, positive=True))} if math.isfinite(b) else {}
    condition = marks_condition(scale.events, scale.excess, request)
    return Component(
        form=law,
        n_events=len(scale.excess),
        n_parameters=1 + (law == "tapered" or (law == "truncated" and not fixed_top)),
        log_likelihood=found.log_likelihood + scale.log_jacobian,
        parameters=parameters,
        derived=derived,
        settings=scale.settings,
        condition=condition,
        verdict=_verdict(condition, is_magnitude),
        warnings=warnings,
    )


def _corner(scale: _Scale, found: LawFit) -> PartialEstimate | None:
    """The mark at which the taper's own hazard reaches 1."""
    taper = float(found.values[1])
    if taper <= 0:
        return None
    excess, se = -math.log(taper) / scale.growth, math.sqrt(found.covariance[1, 1]) / taper / scale.growth
    value, logarithmic = scale.size(excess), scale.growth == 1
    return PartialEstimate.of(wald(value, se * value if logarithmic else se, positive=logarithmic))


def _magnitudes(observed: Observed, max_magnitude: float | None) -> _Scale:
    events, mc = replace(observed.targets, magnitude=observed.reduced_magnitudes), observed.domain.mc
    values = events.magnitude
    stated = events.magnitude_bin()
    b_value = magnitudes.b_value(values, mc, stated)[0]
    if not math.isfinite(b_value) or np.ptp(values) == 0:
        raise InputError(
            f"A b-value needs magnitudes that differ, and the {len(values):,} selected are all {values[0]:g}. "
            "Lower --mc, or widen the window or the region."
        )
    lowest, width = magnitudes.mean_bin(values, mc, stated)
    top = float(values.max()) if max_magnitude is None else max_magnitude
    if not values.max() <= top + magnitudes.TOLERANCE < math.inf:
        raise InputError(
            f"--max-magnitude {top:g} must be finite and reach the largest event, {values.max():g}."
        )
    span = (math.floor((top - lowest) / width + 1e-4) + 1) * width if width else top - lowest
    edge = lowest - width / 2
    return _Scale(
        events=events,
        excess=values - lowest,
        width=width,
        span=span,
        growth=1.5 * LN10,
        size=lambda excess: round(edge + excess, 9),
        log_jacobian=0.0,
        names=("b_value", "max_magnitude", "corner_magnitude"),
        slope_unit=LN10,
        settings={"bin_width": stated},
        warnings=[],
    )


def _marks(observed: Observed, request: Request) -> _Scale:
    events, name, least = observed.targets, request.mark, request.mark_min
    numeric = {k: v for k, v in (events.columns | events.numeric_roles()).items() if v.dtype.kind in "fiu"}
    column = name if name in numeric else next((k for k in numeric if k.lower() == str(name).lower()), None)
    if column is None:
        raise InputError(
            f"--mark: {events.name} has no column of numbers '{name}'. Choose from {listed(numeric)}."
        )
    values = numeric[column].astype(float)
    known = np.isfinite(values)
    warnings = [f"{(~known).sum():,} events have no {column} and are left out."] * (not known.all())
    if least is None:
        least = float(values[known].min(initial=np.inf))
    if not least > 0:
        raise InputError(
            f"A Pareto law needs a threshold above 0, not {least:g}. Give --mark-min for {column}."
        )
    kept = known & (values >= least)
    if len(np.unique(values[kept])) < 2:
        raise InputError(
            f"Fewer than two different values of {column} reach the threshold. Lower --mark-min."
        )
    excess = np.log(values[kept] / least)
    return _Scale(
        events=events.take(kept),
        excess=excess,
        width=0.0,
        span=float(excess.max()),
        growth=1.0,
        size=lambda u: least * math.exp(u),
        log_jacobian=-float(np.log(values[kept]).sum()),
        names=("exponent", "upper_limit", "corner"),
        slope_unit=1.0,
        settings={"mark_min": least},
        warnings=warnings,
    )


def _verdict(condition: Condition, is_magnitude: bool) -> str:
    marks = "magnitudes" if is_magnitude else "marks"
    if condition.met is None:
        return f"There are too few events to test whether the {marks} are separable, as Lemma 1 requires."
    chance = f"p = {condition.p_value:.2g} for all the tests together"
    if condition.met:
        return (
            f"The {marks} show no significant dependence on time or place ({chance}), so by Lemma 1 "
            "this is also the estimate of the full model."
        )
    found = [m for m in condition.measures if (m.p_value or 1) * len(condition.measures) <= LEVEL]
    *others, last = (_DEPENDS[measure.name] for measure in found)
    advice = " Missed small events are the usual cause: raise --mc, or prefer b_positive." * is_magnitude
    return (
        f"The {marks} are not separable ({chance}): their law depends on {', '.join(others)}"
        f"{' and ' * bool(others)}{last}. The estimate is an average over laws that differ.{advice}"
    )


def _log_mass(hazard: Floats, width: float) -> tuple[Floats, Floats, Floats]:
    """log(1 − exp(−hazard · width)), or log hazard without bins, and its first two derivatives."""
    if not width:
        return np.log(hazard), 1 / hazard, -1 / hazard**2
    inside = -np.expm1(-hazard * width)
    slope = width * (1 - inside) / inside
    return np.log(inside), slope, -slope * width / inside


def linear_hazard(
    theta: Floats, hazards: Floats, counts: Floats, exposure: Floats, width: float
) -> Jet | None:
    """The log-likelihood where each row of `hazards` @ theta is a hazard, and `exposure` @ theta their sum."""
    hazard = hazards @ theta
    if hazard.min() <= 0:
        return None
    value, slope, bend = (counts * term for term in _log_mass(hazard, width))
    return Jet(
        float(value.sum() - exposure @ theta), slope @ hazards - exposure, (hazards.T * bend) @ hazards
    )


def _solve(objective: Callable[[Floats], Jet | None], scale: Floats, start: Floats, low: Floats) -> LawFit:
    def scaled(point: Floats) -> Jet | None:
        jet = objective(point * scale)
        return jet and jet.restricted(np.arange(len(scale)), scale)

    bounds = Constraints(np.eye(len(scale)), low)
    optimum = maximise(scaled, start, bounds, tolerance=1e-13)
    if optimum is None or not optimum.converged:
        raise NoAnswerError("The law of the marks did not converge. Choose another --law.")
    free = tangents(bounds.normals[optimum.binding])
    covariance = free @ np.linalg.pinv(-free.T @ optimum.jet.hessian @ free) @ free.T
    values = np.where(optimum.binding, low, optimum.point) * scale
    return LawFit(values, covariance * np.outer(scale, scale), optimum.jet.value)


def pareto(excess: Floats, width: float, span: float = np.inf) -> LawFit:
    """An exponential excess, which is a Pareto mark, cut at an excess of `span`."""
    ones, n = np.ones((1, 1)), np.full(1, float(len(excess)))

    def objective(theta: Floats) -> Jet | None:
        whole = linear_hazard(theta, ones, n, np.full(1, excess.sum()), width)
        below_cut = linear_hazard(theta, ones, n, np.zeros(1), span) if span < np.inf else 0.0
        return None if whole is None or below_cut is None else whole - below_cut

    return _solve(objective, np.full(1, 1 / (excess.mean() + width / 2)), np.ones(1), np.full(1, 1e-4))


def tapered(excess: Floats, width: float, growth: float) -> LawFit:
    """−log survival = slope · u + taper · (exp(growth · u) − 1). `values` are the slope and the taper."""
    u, counts = np.unique(excess, return_counts=True)
    rise = np.exp(growth * u) * (np.expm1(growth * width) / width if width else growth)
    hazards = np.column_stack([np.ones(len(u)), rise])
    exposure = np.array([counts @ u, counts @ np.expm1(growth * u)])
    scale = np.array([len(excess), 1.0]) / exposure
    objective = partial(linear_hazard, hazards=hazards, counts=counts * 1.0, exposure=exposure, width=width)
    return _solve(objective, scale, np.array([0.9, 1.0]), np.zeros(2))
