"""The figures that are maps, in the catalog's own coordinates."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.spatial import KDTree

from etascli.arrays import Floats
from etascli.evaluation.checks.outcome import NotApplicable, Table
from etascli.evaluation.diagnose import Analysis
from etascli.evaluation.diagnostic_views import intensity_maps
from etascli.geometry.even_grid import EvenGrid
from etascli.geometry.region import Region
from etascli.report.figures import BLUE, ORANGE, legend_below, new_figure
from etascli.report.maps.frame import RATES, Frame, MarkerScale
from etascli.report.maps.geography import View

WIDTH, HEIGHT = 5.2, 3.9
# More points than this are drawn as an image, also in SVG and PDF.
MANY = 3000
_RINGED, _PIXELS = 10, 500
_RESIDUALS: dict[str, Any] = {
    "cmap": colormaps["RdBu_r"].with_extremes(bad="#d9d9d9"),
    "norm": Normalize(-4, 4),
}


def _map(frame: Frame, title: str, avoid: tuple[Floats, Floats], bar: bool = True) -> tuple[Figure, Any]:
    """Towns' names keep off the places `avoid` where they can. `bar` leaves room for a colour bar."""
    inches = min(3.7 if bar else 4.5, 4.7 / frame.shape)
    figure = new_figure(WIDTH, max(inches * frame.shape + 1.1, 3.2))
    figure.set_layout_engine("compressed")
    axes = frame.add_to(figure)
    axes.set_title(title)
    frame.draw(axes, inches, np.column_stack(avoid))
    return figure, axes


def _colour_bar(axes: Any, frame: Frame, drawn: Any, label: str, extend: str = "both") -> Any:
    """Cut what was drawn to the region, and give it its scale."""
    frame.clip(axes, drawn)
    return axes.figure.colorbar(drawn, ax=axes, label=label, extend=extend)


def _frame(analysis: Analysis) -> Frame:
    return Frame.of(analysis.data.region, analysis.faults)


def _events(analysis: Analysis) -> tuple[Floats, Floats]:
    events = analysis.data.observed.targets
    assert events.x is not None and events.y is not None
    return analysis.data.region.unwrap(events.x), events.y


def _places(region: Region, table: Table) -> tuple[Floats, Floats]:
    x, y = ("longitude", "latitude") if region.geographic else ("x", "y")
    return region.unwrap(table[x]), table[y]


def epicentres(analysis: Analysis) -> dict[str, Figure]:
    """Small events lie over large ones, which would hide their own aftershocks. Rings mark the largest."""
    data, (x, y) = analysis.data, _events(analysis)
    magnitude = data.observed.targets.magnitude
    figure, axes = _map(_frame(analysis), "Epicentres", (x, y))
    scale = MarkerScale(data.model.mc, magnitude.max(), float(np.clip(150 / np.sqrt(data.n), 0.5, 10)))
    order = np.argsort(-magnitude, kind="stable")
    chance = np.minimum(np.divide(*data.at_events), 1.0)
    points = axes.scatter(
        x[order], y[order], scale.area(magnitude[order]), chance[order], cmap="viridis_r", vmin=0, vmax=1,
        edgecolors="#222222", linewidths=0.15 if data.n < 20_000 else 0, rasterized=data.n > MANY, zorder=5,
    )  # fmt: skip
    large = order[:_RINGED]
    ring = {"edgecolors": "black", "linewidths": 0.6}
    axes.scatter(x[large], y[large], scale.area(magnitude[large]), facecolors="none", zorder=6, **ring)
    figure.colorbar(points, ax=axes, label="Probability of being background")
    scale.keys(axes, data.model.mc, magnitude.max(), **ring)
    legend_below(figure, 5, fontsize=9, columnspacing=1, borderpad=0.8)
    return {"epicentres": figure}


def intensities(analysis: Analysis) -> dict[str, Figure]:
    """Both maps share one scale, so that they can be compared."""
    data, frame, figures = analysis.data, _frame(analysis), {}
    maps = intensity_maps(data)
    both = np.array([maps.background, maps.total])
    if not np.isfinite(both).any():
        raise NotApplicable("The region is too thin to map.")
    high = np.nanmax(both)
    low = max(np.nanmin(both), np.nanmean(maps.total) / 100)
    margin = max(np.sqrt(4 * low / high), 1.0)
    unit = "km²" if data.region.geographic else "unit²"
    shown = {"background": maps.background, "total": maps.total}
    for name in shown if data.kappa else ["total"]:
        figure, axes = _map(frame, f"{name.capitalize()} intensity", _events(analysis))
        mesh = axes.pcolormesh(
            maps.grid.x_edges, maps.grid.y_edges, np.maximum(shown[name], low / 2),
            norm=LogNorm(low / margin, high * margin), cmap=RATES, rasterized=True,
        )  # fmt: skip
        extend = "min" if np.nanmin(both) < low else "neither"
        bar = _colour_bar(axes, frame, mesh, f"Events per day per {unit}", extend)
        if high / low < 100:
            bar.locator, bar.formatter = LogLocator(subs=(1, 2, 5)), FuncFormatter(lambda v, _: f"{v:.0e}")
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
        figures[f"{name}_intensity"] = figure
    return figures


def pearson(analysis: Analysis) -> dict[str, Figure]:
    assert analysis.diagnosis.pearson is not None
    table, frame, figures = analysis.tables["pearson"], _frame(analysis), {}
    grid = EvenGrid(frame.region, analysis.diagnosis.pearson.grid)
    for name, prefix in (("total", ""), ("background", "background_")):
        if f"{prefix}residual" in table:
            values = np.full(grid.size, np.nan)
            empty = np.maximum(table[f"{prefix}expected"], table[f"{prefix}observed"]) < 0.05
            values[table["cell"]] = np.where(empty, np.nan, table[f"{prefix}residual"])
            figure, axes = _map(frame, f"Pearson residuals, {name}", _events(analysis))
            # A large catalog's residuals would fill the usual scale's two ends.
            reach = max(4.0, float(np.ceil(np.quantile(np.abs(table[f"{prefix}residual"]), 0.97))))
            colours = _RESIDUALS | {"norm": Normalize(-reach, reach)}
            mesh = axes.pcolormesh(grid.x_edges, grid.y_edges, values.reshape(grid.side, -1), **colours)
            _colour_bar(axes, frame, mesh, "(Observed − expected) / √expected")
            figures[f"pearson_{name}"] = figure
    return figures


def voronoi(analysis: Analysis) -> dict[str, Figure]:
    table, region = analysis.tables["voronoi"], analysis.data.region
    events, whole, figures = _places(region, table), _frame(analysis), {}
    tree = KDTree(region.space.points(*region.project(*events)))
    detail = Frame.of(region, analysis.faults, _densest(whole.view, *events))
    for name, title, frame in (
        ("voronoi", "Voronoi residuals", whole),
        ("voronoi_detail", "Where events are densest", detail),
    ):
        figures[name], axes = _map(frame, title, events)
        x, y = (np.linspace(*ends, _PIXELS + 1) for ends in (frame.view[:2], frame.view[2:]))
        middles = (v.ravel() for v in np.meshgrid(x[:-1] + np.diff(x) / 2, y[:-1] + np.diff(y) / 2))
        nearest = tree.query(np.nan_to_num(region.space.points(*region.project(*middles)), posinf=0))[1]
        mesh = axes.pcolormesh(
            x, y, table["residual"][nearest].reshape(_PIXELS, -1), rasterized=True, **_RESIDUALS
        )
        _colour_bar(axes, frame, mesh, "Residual (normal score)")
    corners = np.array(detail.view)[[[0, 1, 1, 0, 0], [2, 2, 3, 3, 2]]]
    figures["voronoi"].axes[0].plot(*corners, "k", linewidth=0.8, zorder=5)
    return figures


def _densest(view: View, x: Floats, y: Floats) -> View:
    """A tenth of the view each way. The small cells that matter most are too small to see on the whole map."""
    counts, x, y = np.histogram2d(x, y, 40, [view[:2], view[2:]])
    blocks = np.lib.stride_tricks.sliding_window_view(counts, (4, 4)) * np.outer([2, 3, 3, 2], [2, 3, 3, 2])
    i, j = np.unravel_index(blocks.sum(axis=(2, 3)).argmax(), blocks.shape[:2])
    return View(*x[[i, i + 4]], *y[[j, j + 4]])


def super_thinning(analysis: Analysis) -> Figure:
    table = analysis.tables["super_thinning"]
    places = _places(analysis.data.region, table)
    figure, axes = _map(_frame(analysis), "Super-thinned points", places, bar=False)
    scatter_kinds(axes, *places, table["added"])
    return figure


def scatter_kinds(axes: Any, x: Any, y: Floats, added: Any) -> None:
    """The two kinds of super-thinned point, in marks of one size so that only their spread shows."""
    size = float(np.clip(9000 / max(len(y), 1), 1.5, 14))
    for rows, colour, label in ((added, ORANGE, "Point added"), (~added, BLUE, "Event kept")):
        axes.scatter(x[rows], y[rows], size, colour, linewidths=0, label=label, rasterized=len(y) > MANY)
    legend_below(axes.figure, 3, markerscale=np.sqrt(25 / size))
