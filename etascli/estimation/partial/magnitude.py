"""The law of the magnitudes, or of another mark, whatever the events' times and places."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog import magnitudes
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import LN10
from etascli.errors import InputError
from etascli.estimation.partial import mark_laws
from etascli.estimation.partial.result import Component, Condition, PartialEstimate, Request
from etascli.estimation.partial.separability import LEVEL, marks_condition
from etascli.estimation.results.fit import wald
from etascli.io.words import listed

LAWS = ("gutenberg-richter", "pareto", "truncated", "tapered")
# b-positive counts a rise of at least this, or of one bin where bins are wider.
_LEAST_RISE = 0.1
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


def b_positive(values: Floats, width: float) -> tuple[float, float]:
    """Van der Elst's (2021) b-value from the rises between successive magnitudes, and its standard error.

    A small event missed after a large one would have been a fall, so short-term incompleteness leaves
    this estimate alone.
    """
    return magnitudes.b_value(np.diff(values).round(6), max(width, _LEAST_RISE), width)


def fit_marks(observed: Observed, request: Request, max_magnitude: float | None) -> Component:
    """Fit `request.law` to the targets' magnitudes, or to the column `request.mark`."""
    is_magnitude = request.mark is None or request.mark.lower() in ("magnitude", "mag")
    law = request.law or LAWS[not is_magnitude]
    if law not in LAWS:
        raise InputError(f"--law '{law}' is unknown. Use {', '.join(LAWS)}.")
    if is_magnitude and observed.mc_steps is not None and law != LAWS[0]:
        raise InputError(
            f"--law {law} bends at a fixed magnitude, which a varying Mc would blur. Omit --law, or raise "
            "--mc to where the catalog is always complete."
        )
    scale = _magnitudes(observed, max_magnitude) if is_magnitude else _marks(observed, request)
    slope_name, top_name, corner_name = scale.names
    warnings, fixed_top = list(scale.warnings), is_magnitude and max_magnitude is not None
    if law == "tapered":
        found = mark_laws.tapered(scale.excess, scale.width, scale.growth)
    else:
        found = mark_laws.pareto(scale.excess, scale.width, scale.span if law == "truncated" else np.inf)
    slope, se = (float(v) / scale.slope_unit for v in (found.values[0], np.sqrt(found.covariance[0, 0])))
    parameters = {slope_name: PartialEstimate.of(wald(slope, se, positive=True))}
    if se == 0:
        parameters[slope_name] = PartialEstimate(value=slope, status="bound")
        warnings.append(f"{slope_name} ends on its lower bound: the marks do not fall off as a power law.")
    if law == "truncated":
        top = max_magnitude if fixed_top and max_magnitude else scale.size(scale.span - scale.width / 2)
        parameters[top_name] = PartialEstimate(
            value=top, fixed=fixed_top, status="fixed" if fixed_top else "bound"
        )
        warnings += [f"{top_name} is the largest value seen, and the true limit is likely higher."] * (
            not fixed_top
        )
    if law == "tapered":
        corner = _corner(scale, found)
        parameters |= {corner_name: corner} if corner else {}
        warnings += [f"The marks show no taper, so there is no {corner_name}."] * (corner is None)
    derived = {}
    if is_magnitude and math.isfinite(
        (rises := b_positive(observed.targets.magnitude, scale.settings["bin_width"]))[0]
    ):
        derived["b_positive"] = PartialEstimate.of(wald(*rises, positive=True))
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


def _corner(scale: _Scale, found: mark_laws.LawFit) -> PartialEstimate | None:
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
    if condition.met:
        return (
            f"The {marks} show no significant dependence on time or place (p = {condition.p_value:.2g} for all the "
            "tests together), so by Lemma 1 "
            "this is also the estimate of the full model."
        )
    *others, last = [
        _DEPENDS[m.name] for m in condition.measures if (m.p_value or 1) * len(condition.measures) <= LEVEL
    ]
    advice = " Missed small events are the usual cause: raise --mc, or prefer b_positive."
    return (
        f"The {marks} are not separable (p = {condition.p_value:.2g} for all the tests together): their law depends on "
        f"{', '.join(others)}{' and ' * bool(others)}{last}. The estimate is an average over laws that differ."
        + advice
        * is_magnitude
    )
