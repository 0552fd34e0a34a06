"""A map's scale bar, credit and towns. They find their places as it is drawn, when its size is known."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from etascli.arrays import Floats
from etascli.geometry.projection import KM_A_DEGREE
from etascli.io.places import Town
from etascli.report.figures import has_glyphs, label
from etascli.report.maps.geography import CREDIT, View

_INK = "#1a1a1a"
_FONT = 7.5
# In points: the least distance between two towns, and the area of map that each needs.
_APART, _AREA_A_TOWN = 34.0, 5500.0
_GAPS = (3.5, 14.0, 26.0)
_MOST_TOWNS, _CANDIDATES, _LONGEST = 9, 400, 26
_SIDES = (
    ("left", "center", 1, 0),
    ("right", "center", -1, 0),
    ("center", "bottom", 0, 1),
    ("center", "top", 0, -1),
)


class Annotations(Artist):
    """`avoid` holds rows of longitude and latitude. Text covers as few of them as it can, and none of `clear`."""

    zorder = 8

    def __init__(
        self, view: View, towns: list[Town], avoid: Floats, clear: Floats, first: Sequence[Town]
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._view, self._avoid, self._clear = view, avoid, clear
        # A map is about what lies in its middle, so the largest town there comes first.
        middle = View(*np.reshape(view, (2, 2)).dot([[2 / 3, 1 / 3], [1 / 3, 2 / 3]]).ravel())
        central = [town for town in towns if middle.holds(np.array(town.longitude), np.array(town.latitude))]
        self._first = [
            town for town in first if view.holds(np.array(town.longitude), np.array(town.latitude))
        ]
        every = (self._first or central[:1]) + towns[:_CANDIDATES]
        self._towns = [town for town in every if len(town.name) <= _LONGEST]
        # What the last drawing showed.
        self.named: list[str] = []
        self.kilometres = 0.0

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        self._renderer, self._point = renderer, renderer.points_to_pixels(1.0)
        self._frame, self._to_pixels = axes.bbox, axes.transData.transform
        self._avoided, self._cleared = self._to_pixels(self._avoid), self._to_pixels(self._clear)
        self._taken: list[Bbox] = []
        for artist in (self._credit(), *self._scale_bar(), *self._place_towns()):
            artist.draw(renderer)

    def _text(self, x: float, y: float, text: str, size: float = _FONT, **style: Any) -> Text:
        halo = [withStroke(linewidth=size / 4, foreground="white", alpha=0.85)]
        style.setdefault("color", _INK)
        return self._in_pixels(Text(x, y, text, size=size, path_effects=halo, **style))

    def _in_pixels(self, artist: Any) -> Any:
        artist.set_figure(self.figure)
        artist.set_transform(IdentityTransform())
        return artist

    def _cost(self, box: Bbox) -> float:
        """How much `box` would hide; infinite where it may not lie."""
        inside = self._frame.contains(*box.min) and self._frame.contains(*box.max)
        if (
            not inside
            or box.count_overlaps(self._taken)
            or box.padded(self._point).count_contains(self._cleared)
        ):
            return np.inf
        return float(box.count_contains(self._avoided))

    def _credit(self) -> Text:
        frame = self._frame.padded(-2 * self._point)
        words = CREDIT if frame.width > 130 * self._point else CREDIT.replace(". ", ".\n")
        texts = [
            self._text(x, y, words, 4.5, ha=ha, va=va, color="#555555")
            for va, y in (("bottom", frame.y0), ("top", frame.y1))
            for ha, x in (("right", frame.x1), ("left", frame.x0))
        ]
        text = min(texts, key=lambda text: self._cost(text.get_window_extent(self._renderer)))
        self._taken.append(text.get_window_extent(self._renderer))
        return text

    def _scale_bar(self) -> list[Artist]:
        """In the emptiest corner. It is true along its own parallel, which it names where that matters."""
        frame, view, point = self._frame, self._view, self._point
        options: list[tuple[Any, ...]] = []
        for y in (frame.y0 + 14 * point, frame.y1 - 26 * point):
            latitude = view.south + (view.north - view.south) * (y - frame.y0) / frame.height
            across = (view.east - view.west) * KM_A_DEGREE * np.cos(np.radians(latitude))
            rounds = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(across / 3))
            km = rounds[rounds <= across / 3][-1]
            length, scales = frame.width * km / across, np.cos(np.radians([view.south, latitude, view.north]))
            where = f" ({abs(latitude):.0f}°{'NS'[int(latitude < 0)]})" * bool(
                np.ptp(scales) > 0.15 * scales[1]
            )
            for side, x in (("left", frame.x0 + 7 * point), ("right", frame.x1 - 7 * point)):
                text = self._text(x, y + 3.5 * point, f"{km:,g} km{where}", ha=side, va="bottom")
                ends = np.array([x, x + (length if side == "left" else -length)])
                box = Bbox.union(
                    [text.get_window_extent(self._renderer), Bbox([[ends.min(), y], [ends.max(), y]])]
                )
                options.append((self._cost(box), len(options), km, box, text, ends, y))
        *_, self.kilometres, box, text, ends, y = min(options)
        self._taken.append(box.padded(3 * point))
        bar = Line2D(
            ends.repeat(2), y + point * np.array([2.5, 0, 0, 2.5]), color=_INK, linewidth=1,
            path_effects=[withStroke(linewidth=2.6, foreground="white", alpha=0.85)],
        )  # fmt: skip
        return [self._in_pixels(bar), text]

    def _place_towns(self) -> Iterator[Artist]:
        point, tried = self._point, np.empty((0, 2))
        room = self._frame.width * self._frame.height / point**2 / _AREA_A_TOWN
        self.named = []
        for town in self._towns:
            at = self._to_pixels((town.longitude, town.latitude))
            dot = Bbox([at, at]).padded(2 * point)
            if (np.hypot(*(tried - at).T) < _APART * point / (3 if town in self._first else 1)).any():
                continue
            # A suburb does not stand in for a city that found no room.
            tried = np.vstack([tried, at])
            if dot.count_overlaps(self._taken) or not self._frame.padded(-5 * point).contains(*at):
                continue
            if (found := self._name(town, at)) is None:
                continue
            text, leader = found
            self._taken += [text.get_window_extent(self._renderer).padded(2 * point), dot]
            self.named.append(town.name)
            if leader:
                yield self._in_pixels(Line2D(*np.transpose([at, text.get_position()]), color=_INK, lw=0.5))
            yield self._in_pixels(Line2D(*at[:, None], marker="s", ms=3, mfc="white", mec=_INK, mew=0.7))
            yield text
            if len(self.named) >= max(min(room, _MOST_TOWNS), 3, min(len(self._first), _MOST_TOWNS + 1)):
                return

    def _name(self, town: Town, at: Floats) -> tuple[Text, bool] | None:
        """On the side where it hides least, and whether it had to move off so far that a line must lead to it."""
        # Only a town at risk, or at the very peak, is worth such a line.
        at_peak = Bbox([at, at]).padded(8 * self._point).count_contains(self._cleared)
        for gap in _GAPS if at_peak or town in self._first else _GAPS[:1]:
            step = gap * self._point
            texts = [
                self._text(at[0] + step * dx, at[1] + step * dy, _legible(town.name), ha=ha, va=va)
                for ha, va, dx, dy in _SIDES
            ]
            costs = [self._cost(text.get_window_extent(self._renderer)) for text in texts]
            if min(costs) < np.inf:
                return texts[int(np.argmin(costs))], gap > _GAPS[0]
        return None


def _legible(name: str) -> str:
    """A town's name, without accents if the font lacks one of them."""
    if not has_glyphs(name):
        name = "".join(letter for letter in unicodedata.normalize("NFKD", name) if has_glyphs(letter))
    return label(name)
