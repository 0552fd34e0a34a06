"""What every figure shares: its look, and how it is saved."""

from __future__ import annotations

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from etascli import progress
from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.io.writing.output import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"
PRINT_DPI = 300
_NO_GLYPH = re.compile(r"Glyph (\d+) .*missing from|Matplotlib currently does not support")
_inside = ContextVar("drawing", default=False)


def check_figure_path(path: str | Path) -> str:
    """The format that a figure's name asks for."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a figure's name says its format. End it with .png, .svg or .pdf.")
    return ending


def _quieten() -> None:
    # Without a writable home matplotlib keeps its font list in a temporary folder, and says so.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches. It needs no screen, and leaves pyplot's state alone."""
    _quieten()
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), layout="constrained")
    # A notebook shows a figure by this, also where pyplot is not in use.
    figure._repr_png_ = partial(figure_bytes, figure, "png", 110)
    return figure


def label(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def legend_below(figure: Any, columns: int, *entries: Any, **style: Any) -> None:
    """Under the panels, where it covers nothing. Without `entries` it names all that has a label."""
    figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False, **style)


def time_axis(axes: Any, days: Floats, dated: bool) -> Any:
    """Label the horizontal axis for a catalog's time, and return `days` as its coordinates."""
    axes.set_xlabel("Time (UTC)" if dated else "Time (days)")
    if not dated:
        return days
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return (days * 86400e3).astype("int64").astype("datetime64[ms]")


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in matplotlib's own style, as a user's could hide the lines. Only their choice of font stays.

    Characters that the font lacks are named in one warning, however many figures are drawn inside.
    """
    if _inside.get():
        yield
        return
    _quieten()
    from matplotlib import rcParams, style

    missing: dict[str, None] = {}
    token = _inside.set(True)
    fonts = {key: rcParams[key] for key in ("font.family", "font.sans-serif", "font.serif")}
    try:
        # Without a salt, SVG names its parts at random. Journals refuse PDF's default Type 3 fonts.
        settings = {"svg.hashsalt": "etascli", "pdf.fonttype": 42, **fonts}
        with warnings.catch_warnings(record=True) as caught, style.context(["default", settings]):
            warnings.filterwarnings("always", _NO_GLYPH.pattern)
            yield
    finally:
        _inside.reset(token)
    for warning in caught:
        if not (found := _NO_GLYPH.match(str(warning.message))):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif found[1]:
            missing[chr(int(found[1]))] = None
    if missing:
        (progress.warn if progress.is_heard() else warnings.warn)(
            f"The figures' font lacks the characters {''.join(missing)[:20]}, which show as boxes. "
            "Use other names, or set font.family in your matplotlibrc to a font that has them."
        )


@cache
def _glyphs() -> set[int]:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    return set(get_font(findfont(FontProperties())).get_charmap())


def has_glyphs(text: str) -> bool:
    return all(ord(character) in _glyphs() for character in text)


def wrap_titles(figure: Any) -> None:
    """Break titles and labels that are too long for their panel. matplotlib would leave a long word whole."""
    long = {(text, None, 0): text.get_text() for text in figure.texts if _may_overflow(text, 0, 1)}
    for axes in figure.axes:
        spec = axes.get_subplotspec()
        panels = spec.get_topmost_subplotspec().get_geometry()[1::-1] if spec else (1, 1)
        for text, k in ((axes.title, 0), (axes.xaxis.label, 0), (axes.yaxis.label, 1)):
            if _may_overflow(text, k, panels[k]):
                long[text, axes if panels[k] > 1 else None, k] = text.get_text()
    # Each break changes the layout, and so the room.
    for _ in range(4 if long else 0):
        figure.get_layout_engine().execute(figure)
        if all([_fits(text, axes, k, words) for (text, axes, k), words in long.items()]):  # noqa: C419
            return


def _may_overflow(text: Any, k: int, panels: int) -> bool:
    """A guess, which spares most figures a layout. `k` is 0 for text that runs across, and 1 for up."""
    inches = 0.55 * len(text.get_text()) * text.get_size() / 72
    is_plain = "$" not in text.get_text().replace(r"\$", "")
    return is_plain and inches > 0.66 * text.figure.get_size_inches()[k] / panels


def _fits(text: Any, axes: Any, k: int, words: str) -> bool:
    """Whether `text` lies within the figure and about within `axes`. If not, its `words` get shorter lines."""
    (low, high), size = text.get_window_extent().get_points()[:, k], text.figure.bbox.size[k]
    room = min(low + high - 4, 2 * size - low - high - 4, 1.2 * axes.bbox.size[k] if axes else size)
    if high - low > room:
        letters = max(int(max(map(len, text.get_text().split("\n"))) * 0.96 * room / (high - low)), 8)
        text.set_text(textwrap.fill(words.replace(r"\$", "\0"), letters).replace("\0", r"\$"))
    return bool(high - low <= room)


def figure_bytes(figure: Figure, format: str, dpi: int = PRINT_DPI) -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same figure gives the same file.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    with drawing():
        wrap_titles(figure)
        figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure whole or not at all, in the format of its name's ending."""
    write_bytes(path, figure_bytes(figure, check_figure_path(path)))
