"""What the HTML reports share. Each is one file, with its figures inside and no script."""

from __future__ import annotations

import base64
import io
import re
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from etascli.report.console import number
from etascli.report.figures import wrap_titles
from etascli.report.fit import short_time
from etascli.report.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Image(NamedTuple):
    """A PNG in base 64, its size in pixels, and its title."""

    data: str
    width: int
    height: int
    title: str


def image(figure: Figure, dpi: int = 150) -> Image:
    """A figure for a page. `savefig` would lay it out twice."""
    import PIL.Image
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(dpi)
    wrap_titles(figure)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    buffer = io.BytesIO()
    PIL.Image.frombuffer("RGBA", size, pixels).convert("RGB").save(buffer, "png", compress_level=3)
    return Image(base64.b64encode(buffer.getvalue()).decode(), size[0], size[1], figure.axes[0].get_title())


def _with_flags(text: str) -> Any:
    """Flags and quoted commands as code, which is never broken at a hyphen."""
    code = r"`([^`]+)`|(--[a-z][a-z-]+(?: (?:auto|smooth|adaptive|omori|power|[A-Z]{3,}|\d\.?\d*|[\w-]+=\w+)\b)?)"
    return Markup(re.sub(code, lambda m: f"<code>{m[1] or m[2]}</code>", str(escape(printable(text)))))


def render(template: str, **values: Any) -> bytes:
    """Fill a template of this package. Users' text is escaped."""
    return _environment().get_template(template).render(**values).encode(errors="replace")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("etascli.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "time": short_time, "flags": _with_flags}
    return environment
