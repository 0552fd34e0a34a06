"""A forecast as a map, with a panel for each horizon: of the expected events, or of the chance of a large one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Forecast
from etascli.forecasting.surfaces import Surface
from etascli.geometry.region import Region
from etascli.io.durations import span
from etascli.io.places import Town
from etascli.report.console import number
from etascli.report.figures import label, legend_below, new_figure
from etascli.report.fit import short_time
from etascli.report.maps import geography
from etascli.report.maps.frame import RATES, Frame, MarkerScale
from etascli.shaking.equation import INTENSITIES

_Field = tuple[Floats, Floats, Floats]  # x, y and values
_DECADES = 4  # of the colour scale, at most
_RECENT_DAYS, _RECENT_EVENTS = 30.0, 5
_RING: dict[str, Any] = {"edgecolors": "#08306b", "linewidths": 0.7}
# The same on every map, so that a small event never looks large.
_RINGS = MarkerScale(4.0, 7.3, 22.0)
_CHANCES = np.array(
    [1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 1]
)
# A page has one scale, so that its maps can be compared with each other and with those of earlier issues.
PAGE_LEVELS = np.array([3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 1])
PAGE_COLOURS = RATES(np.linspace(0.05, 0.86, len(PAGE_LEVELS) - 1))


@dataclass(frozen=True, eq=False)
class ForecastMap:
    """`surfaces` has one for each horizon. They are rates, or chances of an `intensity`, or of a `magnitude` nearby.

    The towns `first` are named before others. By default they are those where most people meet the highest values.
    """

    forecast: Forecast
    origin: Origin
    frame: Frame
    surfaces: Sequence[Surface]
    first: Sequence[Town] = ()
    intensity: int | None = None
    magnitude: float | None = None
    radius: float = 0.0

    @property
    def _of_rates(self) -> bool:
        return self.magnitude is None and self.intensity is None

    @property
    def subject(self) -> str:
        if self.intensity is not None:
            return f"Chance of intensity {INTENSITIES[self.intensity]} or more"
        if self.magnitude is None:
            return f"Expected events of M ≥ {self.forecast.mc:g} per {'km²' if self._geographic else 'unit area'}"
        return (
            f"Chance of M ≥ {self.magnitude:g} within {self.radius:g} {'km' if self._geographic else 'units'}"
        )

    @property
    def _geographic(self) -> bool:
        return self.frame.region.geographic

    def draw(self, sequences: Sequence[tuple[Any, ForecastMap]] = ()) -> Figure:
        """Every horizon on one scale. On a map of the world, the `sequences` follow with a map each."""
        if self.frame.world:
            return self._with_sequences(sequences)
        count, shape = len(self.surfaces), self.frame.shape
        across = 2 if count == 4 else min(count, 3)
        down, inches = math.ceil(count / across), (4.3 if count == 1 else 3.4) / max(shape / 1.15, 1.0)
        figure = new_figure(
            max(across * (inches + 0.65) + 0.85, 4.9), down * (max(inches * shape, 2.0) + 0.55) + 0.85
        )
        figure.set_layout_engine("compressed")
        axes = [self.frame.add_to(figure, down, across, k + 1) for k in range(count)]
        heading, drawn, bar = self._fill(axes, inches, self._shown)
        return self._framed(figure, heading, drawn, ax=axes, **bar)

    @property
    def _shown(self) -> Floats:
        return np.concatenate([surface.values[self._in_view(surface)] for surface in self.surfaces])

    def _fill(
        self, panels: Sequence[Any], inches: float, scale: Floats
    ) -> tuple[str | None, Any, dict[str, Any]]:
        """A horizon in each panel, in colours for the values `scale`. Returns what the legend and their bar need."""
        for k, (axes, surface) in enumerate(zip(panels, self.surfaces, strict=True)):
            paint = partial(_paint_rates, is_flat=not self.frame.world) if self._of_rates else _paint_chances
            drawn, bar = paint(axes, _to_the_edges(surface), scale)
            axes.set_title(self._title(k), size=9.5)
            heading = self._finish(axes, drawn, surface, inches)
        return heading, drawn, bar

    def _framed(self, figure: Figure, heading: str | None, drawn: Any, **bar: Any) -> Figure:
        figure.colorbar(drawn, label=self.subject, aspect=25, **bar)
        at = self.forecast.at
        figure.suptitle(f"Forecast from {short_time(at)}{' UTC' * isinstance(at, str)}")
        _legend(figure, heading, "Faults")
        return figure

    def _with_sequences(self, sequences: Sequence[tuple[Any, ForecastMap]]) -> Figure:
        count, rows = len(self.surfaces), math.ceil(len(sequences) / 3)
        heights = [min(9.0 * self.frame.shape, 5.5) + 0.4] * count + [3.3] * rows
        figure = new_figure(11.0, sum(heights) + 0.9)
        grid = figure.add_gridspec(count + rows, 3, height_ratios=heights)
        world = [self.frame.add_to(figure, grid[k, :]) for k in range(count)]
        heading, drawn, bar = self._fill(world, 9.0, self._shown)
        for k, (shock, own) in enumerate(sequences):
            for axes in world:
                place = float(self.frame.view.unwrap(np.array(shock.x))), shock.y
                axes.annotate(str(k + 1), place, (6, 6), textcoords="offset points", weight="bold", zorder=7)
            axes = own.frame.add_to(figure, grid[count + k // 3, k % 3])
            own._fill([axes], 2.6, self._shown)
            when = format_day(shock.time, isinstance(self.forecast.at, str))[:10]
            what = (
                axes.get_title()
                if self._of_rates
                else f"{span(own.forecast.horizons[0].days)}, within {own.radius:g} km"
            )
            axes.set_title(f"{k + 1}. M {shock.magnitude:.1f} of {when}\n{what}", size=9.5)
        return self._framed(figure, heading, drawn, ax=figure.axes, shrink=4.5 / sum(heights), **bar)

    def for_page(self, horizon: int, area: Region | None, faults: str) -> Figure:
        """One horizon, with the outline of an `area`. The page has the words and the key to the colours."""
        inches, surface = 3.4 / max(self.frame.shape, 1.0), self.surfaces[horizon]
        figure = new_figure(4.0, inches * self.frame.shape + 0.35)
        axes = self.frame.add_to(figure)
        drawn = axes.contourf(*_to_the_edges(surface), PAGE_LEVELS, colors=PAGE_COLOURS, zorder=1)
        if area is not None:
            axes.add_artist(
                PathPatch(Frame.of(area).outline(), fill=False, linestyle=":", linewidth=1.1, zorder=4)
            )
        self._finish(axes, drawn, surface, inches)
        _legend(figure, None, faults)
        return figure

    def _finish(self, axes: Any, drawn: Any, surface: Surface, inches: float) -> str | None:
        self.frame.clip(axes, drawn)
        heading, towns = self._rings(axes), self.first
        if not towns and self._geographic and not self.frame.world:
            x, y, values = surface.x, surface.y, surface.values
            towns = sorted(
                geography.without_districts(geography.towns(self.frame.view), 200),
                key=lambda t: (
                    -t.population * values[abs(y - t.latitude).argmin(), abs(x - t.longitude).argmin()]
                ),
            )[:4]
        self.frame.draw(axes, inches, *self._busy(surface), towns)
        return heading

    def _title(self, k: int) -> str:
        horizon = self.forecast.horizons[k]
        if not self._of_rates:
            return f"Within {span(horizon.days)}"
        count = horizon.magnitudes[0]
        least = "at least " * count.expected_events_is_lower_bound
        zoomed = self.frame.view != Frame.of(self.frame.region).view
        events = f"{least}{number(count.expected_events, 3)} events expected{' in the region' * zoomed}"
        return f"{span(horizon.days)}: {events}"

    def _in_view(self, surface: Surface) -> Any:
        return self.frame.view.holds(*np.meshgrid(surface.x, surface.y)) & (surface.area > 0)

    def _busy(self, surface: Surface) -> tuple[Floats, Floats]:
        """Places that names should spare, and the peak, which they must."""
        places, shown = np.dstack(np.meshgrid(surface.x, surface.y)), self._in_view(surface)
        values = np.where(shown, surface.values, 0.0)
        high = values > max(np.quantile(values[shown], 0.85), 2 * np.median(values[shown]))
        peak = high & (values > values.max() / 3) & (values >= np.quantile(values[shown], 0.985))
        return places[high], places[peak if self._of_rates else np.zeros_like(peak)]

    def _rings(self, axes: Any) -> str | None:
        """Thin rings round the few largest recent events, which hide nothing. Returns the legend's heading."""
        events = self.origin.observed.sources
        assert events.x is not None and events.y is not None
        x = self.frame.region.unwrap(events.x)
        rows = np.flatnonzero(
            (events.time >= self.origin.at - _RECENT_DAYS) & self.frame.view.holds(x, events.y)
        )
        if not len(rows):
            return None
        which = "Earthquakes" if len(rows) <= _RECENT_EVENTS else f"The {_RECENT_EVENTS} largest earthquakes"
        rows = rows[np.argsort(-events.magnitude[rows], kind="stable")[:_RECENT_EVENTS]]
        magnitude = events.magnitude[rows]
        axes.scatter(x[rows], events.y[rows], _RINGS.area(magnitude), facecolors="none", zorder=5, **_RING)
        _RINGS.keys(axes, magnitude.min(), magnitude.max(), **_RING)
        return f"{which} of the last {span(_RECENT_DAYS)}, up to M {magnitude.max():.1f}"


def _legend(figure: Figure, heading: str | None, faults: str) -> None:
    """Under the maps, with room for the largest ring."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    if handles:
        ring = (
            max([9, *(math.sqrt(h.get_sizes()[0]) for h in handles if hasattr(h, "get_sizes"))]) / 9
        )  # in ems
        figure.set_figheight(figure.get_figheight() + (ring + 1) / 8 - 0.3 * bool(heading))
        legend_below(
            figure, 5, handles, [label(faults) if name == "Faults" else name for name in names], title=heading,
            fontsize=9, title_fontsize=9, handlelength=ring, borderpad=ring / 2 - 0.3, labelspacing=ring / 2,
            scatteryoffsets=[0.5], columnspacing=1, handletextpad=0.3,
        )  # fmt: skip


def _to_the_edges(surface: Surface) -> _Field:
    """x, y and values with one more of each all round, as contours stop at the outermost middles."""
    x, y = (np.pad(v, 1, "reflect", reflect_type="odd") for v in (surface.x, surface.y))
    return x, y, np.pad(surface.values, 1, "edge")


def _paint_rates(axes: Any, field: _Field, shown: Floats, is_flat: bool) -> tuple[Any, dict[str, Any]]:
    top = float(shown.max()) or 1.0
    bottom = max(float(np.quantile(shown, 0.01)), top / 10**_DECADES)
    # A nearly even forecast should look even.
    widen = math.sqrt(max(10 * bottom / top, 1.0))
    x, y, values = field
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    values, style = (
        np.maximum(values, bottom / widen / 2),
        {"cmap": RATES, "norm": LogNorm(bottom / widen, top * widen)},
    )
    if is_flat:
        extent = x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy
        drawn = axes.imshow(
            values, origin="lower", extent=extent, interpolation="bilinear", zorder=1, **style
        )
    else:
        drawn = axes.pcolormesh(x, y, values, shading="gouraud", rasterized=True, zorder=1, **style)
    return drawn, {"extend": "min" if shown.min() < bottom / widen else "neither"}


def _paint_chances(axes: Any, field: _Field, shown: Floats) -> tuple[Any, dict[str, Any]]:
    """In up to seven bands. Where the chance is lower still, the land and sea show."""
    last = max(int(np.searchsorted(_CHANCES, shown.max())), 2)
    levels = _CHANCES[max(last - (5 if _CHANCES[last] <= 0.3 else 7), 0) : last + 1]
    # The darkest colours are kept for high chances, so that a quiet time does not look alarming.
    darkest = float(np.interp(np.log10(levels[-1]), [-2, -1, 0], [0.4, 0.52, 0.86]))
    colours = ListedColormap(RATES(np.linspace(0.08, darkest, len(levels) - 1)))
    drawn = axes.contourf(*field, levels, cmap=colours, norm=BoundaryNorm(levels, colours.N), zorder=1)
    return drawn, {
        "ticks": levels,
        "format": lambda value, _: f"{np.format_float_positional(round(100 * value, 8), trim='-')}%",
    }
