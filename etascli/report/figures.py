"""What every figure shares: its look, and how it is saved."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from etascli.errors import InputError
from etascli.io.output import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from etascli.arrays import Floats

FORMATS = ("png", "svg", "pdf")
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"


def check_figure_path(path: str | Path) -> str:
    """The format that a figure's name asks for."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a figure's name says its format. End it with .png, .svg or .pdf.")
    return ending


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches. It needs no screen, and leaves pyplot's state alone."""
    import logging

    # Without a writable home matplotlib keeps its font list in a temporary folder, and says so.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def label(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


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


def figure_bytes(figure: Figure, format: str, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same figure gives the same file.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure whole or not at all, in the format of its name's ending."""
    write_bytes(path, figure_bytes(figure, check_figure_path(path)))
