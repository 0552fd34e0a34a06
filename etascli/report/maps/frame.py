"""A map's axes in the catalog's own coordinates, and what is drawn on every map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from etascli.arrays import Floats
from etascli.geometry.grid import Box
from etascli.geometry.region import Region
from etascli.io.places import Town
from etascli.report.maps import geography
from etascli.report.maps.annotations import Annotations
from etascli.report.maps.geography import View
from etascli.report.maps.world import WorldMap, in_steps, outline_of

SEA, LAND, FAULT = "#dde9f1", "#fbfaf7", "#1b7837"
# Darkens steadily, so it prints in grey, and is pale for long enough that the coasts show.
RATES = LinearSegmentedColormap.from_list(
    "rates", ["#fffdf0", "#fff0b8", "#fed47d", "#fca04c", "#ee5a32", "#b5173a", "#4a0845"]
)
_NOWHERE = np.empty((0, 2))
# A view that is all but a line is widened to this shape.
_THINNEST = 0.35
# From so many degrees across, longitude and latitude distort areas too much.
_WORLD = 70.0


@dataclass(frozen=True, eq=False)
class Frame:
    """What a map shows. Its data should have a zorder from 1 to 2, under the lines, or from 5 to 7, over them."""

    region: Region
    view: View
    faults: Sequence[Floats] = ()

    @classmethod
    def of(cls, region: Region, faults: Sequence[Floats] = (), box: Box | None = None) -> Frame:
        """By default the whole region is shown."""
        west, south, east, north = region.shape.bounds
        view = View(*box or (west, east, south, north))
        if (frame := cls(region, view, faults)).world:
            return frame
        shape = frame.shape
        dx = (view.east - view.west) * max(shape * _THINNEST - 1, 0) / 2
        dy = (view.north - view.south) * max(_THINNEST / shape - 1, 0) / 2
        pole = 90.0 if region.geographic else np.inf
        view = View(view.west - dx, view.east + dx, max(view.south - dy, -pole), min(view.north + dy, pole))
        return cls(region, view, faults)

    @cached_property
    def world(self) -> WorldMap | None:
        return WorldMap(self.view) if self.region.geographic and self.view.size > _WORLD else None

    def add_to(self, figure: Any, *place: Any) -> Any:
        """New axes for this map."""
        axes = figure.add_subplot(*place)
        if self.world:
            self.world.take_over(axes)
        return axes

    @property
    def aspect(self) -> float:
        """The length on paper of a step in y over that of a step in x."""
        middle = np.radians((self.view.south + self.view.north) / 2)
        return 1 / max(float(np.cos(middle)), 0.05) if self.region.geographic else 1.0

    @property
    def shape(self) -> float:
        """Height over width."""
        if self.world:
            return float(np.divide(*(self.world.high - self.world.low)[::-1]))
        return self.aspect * (self.view.north - self.view.south) / (self.view.east - self.view.west)

    def clip(self, axes: Any, drawn: Any) -> None:
        """Cut what was drawn to the region."""
        drawn.set_clip_path(self.outline(), axes.transData)

    def draw(
        self,
        axes: Any,
        inches: float,
        avoid: Floats = _NOWHERE,
        clear: Floats = _NOWHERE,
        first: Sequence[Town] = (),
    ) -> None:
        """Finish a map about so many `inches` wide. Its text spares the places `avoid`, and never covers `clear`.

        The towns `first` are named before the largest.
        """
        view = self.view
        axes.add_artist(PathPatch(self.outline(), fill=False, edgecolor="black", linewidth=0.6, zorder=4))
        if self.faults:
            lines = [self._near(line) for line in self.faults]
            axes.plot(*geography.broken(lines).T, color=FAULT, linewidth=0.7, zorder=4, label="Faults")
        if self.world:
            _draw_world(axes, self.world)
            return
        axes.xaxis.set_major_locator(MaxNLocator(max(int(inches / 0.75), 2), steps=[1, 2, 2.5, 5, 10]))
        axes.yaxis.set_major_locator(
            MaxNLocator(max(int(inches * self.shape / 0.55), 2), steps=[1, 2, 5, 10])
        )
        axes.tick_params(labelsize=8.5, length=3)
        if self.region.geographic:
            axes.xaxis.set_major_formatter(lambda value, _: degrees(value, "EW"))
            axes.yaxis.set_major_formatter(lambda value, _: degrees(value, "NS"))
            _draw_geography(axes, view)
            axes.add_artist(Annotations(view, geography.towns(view), avoid, clear, first))
        else:
            axes.set(xlabel="x (catalog units)", ylabel="y (catalog units)")
        axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north), aspect=self.aspect)

    def outline(self) -> Path:
        return outline_of(self.region.shape)

    def _near(self, line: Floats) -> Floats:
        """A line in the view's longitudes, unbroken where it crosses 180°."""
        if not self.region.geographic:
            return line
        x = np.unwrap(line[:, 0], period=360.0)
        return np.column_stack([x + self.view.unwrap(x.mean()) - x.mean(), line[:, 1]])


def _draw_geography(axes: Any, view: View) -> None:
    axes.set_facecolor(SEA)
    if rings := geography.shores(view):
        land = Path.make_compound_path(*(Path(ring) for ring in rings))
        axes.add_artist(PathPatch(land, facecolor=LAND, linewidth=0, zorder=0.5)).set_in_layout(False)
    for line, style in (
        (geography.borders("states", view), {"color": "#777777", "linewidth": 0.45, "dashes": (6, 2, 1, 2)}),
        (geography.borders("countries", view), {"color": "#555555", "linewidth": 0.55, "dashes": (4, 1.5)}),
        (geography.coast(rings), {"color": "#30404a", "linewidth": 0.5}),
    ):
        axes.plot(*line.T, zorder=3, in_layout=False, **style)


def _draw_world(axes: Any, world: WorldMap) -> None:
    edge, rings = outline_of(world.box), [in_steps(ring) for ring in geography.shores(world.view)]
    land = PathPatch(Path.make_compound_path(*map(Path, rings)), facecolor=LAND, linewidth=0, zorder=0.5)
    axes.add_artist(PathPatch(edge, facecolor=SEA, linewidth=0, zorder=0.4))
    (coast,) = axes.plot(*geography.coast(rings).T, color="#30404a", linewidth=0.35, zorder=3)
    axes.plot(*world.graticule().T, color="#888888", linewidth=0.25, zorder=3)
    for drawn in (axes.add_artist(land), coast):
        drawn.set_clip_path(edge, axes.transData)
        drawn.set_in_layout(False)
    axes.text(
        1, 0, "Coasts: GSHHG", size=4.5, color="#555555", ha="right", va="top", transform=axes.transAxes
    )


def degrees(value: float, sides: str) -> str:
    """A longitude, with the `sides` "EW", or a latitude, with "NS"."""
    value = round((value + 180) % 360 - 180, 8)
    return f"{abs(value):g}°" + ("" if abs(value) in (0, 180) else sides[int(value < 0)])


@dataclass(frozen=True)
class MarkerScale:
    """Markers whose area, in points², grows by one factor for each unit of magnitude."""

    mc: float
    largest: float
    smallest_area: float

    def area(self, magnitude: Any) -> Any:
        growth = (330 / self.smallest_area) ** (1 / max(self.largest - self.mc, 3))
        return self.smallest_area * growth ** (magnitude - self.mc)

    def keys(self, axes: Any, lowest: float, highest: float, **style: Any) -> list[Any]:
        """Entries for a legend: up to four whole magnitudes between these, or else the two ends."""
        shown = np.arange(np.floor(highest + 1e-9), lowest - 1e-9, -1)[3::-1]
        if len(shown) < 2:
            shown = np.unique(np.round([lowest, highest], 1))
        return [
            axes.scatter([], [], self.area(m), facecolors="none", label=f"M {m:g}", **style) for m in shown
        ]
