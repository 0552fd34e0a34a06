"""From a driver's values to the columns that enter the log of the background rate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.delays import Delay, delayed
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.model.spec import BENDS, ModelSpec

# A driver counts as this share of its mean where it is zero, so that a power of it is neither 0 nor infinite.
LEAST = 0.02
# A cycle is held at its value over so many steps.
_STEPS = 16
_MOST_STEPS = 5e6


class Response(msgspec.Struct, frozen=True, kw_only=True):
    """The first column is the driver, or log(driver + `offset`). The others bend it, at the `knots` of that one.

    For wells, `span` is the range of the first column that the fit saw.
    """

    offset: float | None = None
    knots: tuple[float, ...] = ()
    bends: tuple[tuple[float, ...], ...] = ()
    span: tuple[float, float] | None = None

    def columns(self, values: Floats) -> list[Floats]:
        first = values if self.offset is None else np.log(np.maximum(values + self.offset, 1e-12))
        return [first, *(np.interp(first, self.knots, bend) for bend in self.bends)]

    def excess(self, first: Floats, nu: float) -> Floats | float:
        """What to take off the effect beyond `span`, so that the rate there changes at most in proportion to the push.

        That is what rate-and-state friction gives (Dieterich 1994). A steeper power holds only where it was measured.
        """
        if self.span is None:
            return 0.0
        end = np.clip(first, *self.span)
        if self.offset is None:
            return nu * (first - end) - np.clip(nu * end, -1, 1) * np.log(first / end)
        return (nu - np.clip(nu, -1, 1)) * (first - end)


def response_of(spec: ModelSpec, name: str, values: Floats, weights: Floats) -> Response:
    """For a driver whose `values` each hold for a weight of days or of area.

    The bends are uncorrelated with the first column and with one another, and have a variance of 1.
    """
    kind, weights = spec.response.get(name, "linear"), weights / weights.sum()
    found = Response()
    if not spec.acts_linearly(name):
        if values.min() < 0:
            raise InputError(
                f"--response {name}=power: it falls to {values.min():g}, below 0. Use linear or smooth."
            )
        found = Response(offset=0.0 if values.min() > 0 else LEAST * float(weights @ values))
    if kind != "smooth":
        return found
    (first,), levels = found.columns(values), np.linspace(0, 1, BENDS + 2)
    # Half by quantile and half evenly, so that a value that often recurs takes no two knots.
    low, high = np.quantile(first, [0.01, 0.99], weights=weights, method="inverted_cdf")
    even = low + levels * (high - low)
    knots = (np.quantile(first, 0.01 + 0.98 * levels, weights=weights, method="inverted_cdf") + even) / 2
    knots[[0, -1]] = first.min(), first.max()
    table = np.column_stack(
        [np.ones(len(knots)), knots, *(np.maximum(knots - knot, 0.0) for knot in knots[1:-1])]
    )
    design = (
        np.column_stack([np.interp(first, knots, column) for column in table.T]) * np.sqrt(weights)[:, None]
    )
    triangle, sizes = np.asarray(np.linalg.qr(design, mode="r")), np.linalg.norm(design, axis=0)
    if len(triangle) < len(knots) or (np.abs(np.diag(triangle)) <= 1e-6 * sizes).any():
        raise InputError(f"--response {name}=smooth: it takes too few values to show a curve. Use linear.")
    bends = np.linalg.solve(triangle.T, table.T)[2:]
    return msgspec.structs.replace(
        found, knots=tuple(knots.tolist()), bends=tuple(map(tuple, bends.tolist()))
    )


def into_cycle(time: Floats, period: float) -> Floats:
    """The days from the start of a cycle to the middle of each time's step."""
    return (np.floor(time / period * _STEPS + 1e-6) % _STEPS + 0.5) / _STEPS * period


@dataclass(frozen=True, eq=False)
class Wave(Series):
    """The cosine of a cycle that starts on day 0, `late` by a share of its `period`. It has no first or last step."""

    period: float = 1.0
    late: float = 0.0

    def at(self, time: Floats) -> Floats:
        return np.cos(2 * np.pi * (into_cycle(time, self.period) / self.period - self.late))

    def between(self, start: float, end: float) -> Series:
        step = self.period / _STEPS
        if (end - start) / step > _MOST_STEPS:
            raise InputError(
                f"--cycle {self.name.rpartition('.')[0]}={self.period:g} repeats {(end - start) / self.period:,.0f} "
                "times in the window, which is too often. Give the period in days, or a shorter window."
            )
        edges = step * np.arange(np.floor(start / step), np.floor(end / step) + 2)
        return Series(self.name, edges, self.at(edges[:-1] + step / 2))


def delayed_series(
    spec: ModelSpec, series: Mapping[str, Series], delays: Mapping[str, Delay]
) -> dict[str, Series]:
    """The series that vary in time alone, after their lags and memories."""
    return {n: delayed(series[n], delays.get(n, Delay())) for n in spec.series if n not in spec.located}


def time_responses(
    spec: ModelSpec, acting: Mapping[str, Series], window: tuple[float, float]
) -> dict[str, Response]:
    found = {}
    for name in acting.keys() & spec.response.keys():
        part = acting[name].between(*window)
        days = np.diff(np.clip(part.edges, *window))
        found[name] = response_of(spec, name, part.values[days > 0], days[days > 0])
    return found


def time_columns(
    spec: ModelSpec, acting: Mapping[str, Series], responses: Mapping[str, Response]
) -> dict[str, Series]:
    """Every column that varies in time alone, by the name of its coefficient less the "nu."."""
    found: dict[str, Series] = {}
    for name, series in acting.items():
        columns = responses.get(name, Response()).columns(series.values)
        found |= {own: replace(series, values=v) for own, v in zip(spec.columns(name), columns, strict=True)}
    for name, period in spec.cycle.items():
        for own, late in zip(spec.columns(name), (0.0, 0.25), strict=True):
            found[own] = Wave(own, np.empty(0), np.empty(0), period=period, late=late)
    return found
