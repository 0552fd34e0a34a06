"""The figures that are not maps."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from etascli.arrays import Floats
from etascli.evaluation.checks.magnitudes import LARGE
from etascli.evaluation.diagnose import Analysis
from etascli.evaluation.diagnostic_views import Profile, kernel_profiles
from etascli.report.diagnosis import maps
from etascli.report.diagnosis.maps import HEIGHT, MANY, WIDTH
from etascli.report.figures import BLUE, GREY, ORANGE, RED, label, legend_below, new_figure, time_axis

_BAND = {"color": "#d9d9d9", "linewidth": 0}
# The 95% point of the Kolmogorov–Smirnov distance, times √n.
_KS = 1.358
_CURVE_POINTS = 2000


def _chart(title: str, **settings: Any) -> tuple[Figure, Any]:
    figure = new_figure(WIDTH, HEIGHT)
    axes = figure.subplots()
    axes.set(title=title, **settings)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _legend(figure: Figure) -> Figure:
    legend_below(figure, 3, fontsize=9, columnspacing=1.2)
    return figure


def _band(axes: Any, x: Any, expected: Floats, spread: Floats, **style: Any) -> None:
    axes.fill_between(x, np.maximum(expected - spread, 0), expected + spread, **_BAND, **style)


def _observed(
    axes: Any, x: Any, y: Any, marker: str = "o", size: float = 3.5, label: str = "Observed"
) -> None:
    axes.plot(x, y, marker, color="black", markersize=size, label=label)


def _plain_log_ticks(axis: Any, span: float) -> None:
    """Logarithmic ticks as plain numbers. `span` is the ratio of the axis's ends."""
    if span > 3e4:
        return  # powers of ten are shorter
    axis.get_major_locator().set_params(subs=(1, 2, 5) if span < 60 else (1,))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _some(size: int) -> Any:
    """Rows enough to draw a smooth curve."""
    return np.unique(np.linspace(0, size - 1, min(size, _CURVE_POINTS)).round().astype(int))


def rate(analysis: Analysis) -> dict[str, Figure]:
    data = analysis.data
    edges = np.linspace(*data.window, int(np.clip(data.n // 5, 10, 150)) + 1)
    width = edges[1] - edges[0]
    background = np.diff(data.background_until(edges)) / width
    observed, expected = np.histogram(data.t, edges)[0] / width, np.diff(data.expected_until(edges)) / width
    ylabel = f"Events per day, over {width:.3g}-day steps"
    figure, axes = _chart("Rate through time", ylabel=ylabel, yscale="log")
    times = time_axis(axes, edges, data.dated)
    for values, colour, name in ((background, ORANGE, "Background"), (expected, BLUE, "Fitted")):
        axes.step(times, np.r_[values, values[-1]], where="post", color=colour, linewidth=1.1, label=name)
    middle = time_axis(axes, edges[:-1] + width / 2, data.dated)
    _observed(axes, middle[observed > 0], observed[observed > 0], ".")
    low = max(min(background.min(), expected.min(), observed[observed > 0].min()), 0.05 / width) / 1.3
    high = 1.3 * max(observed.max(), expected.max(), background.max())
    axes.set_ylim(low, high)
    _plain_log_ticks(axes.yaxis, high / low)

    sizes, by_time = _chart("Magnitudes through time", ylabel="Magnitude")
    _dots(by_time, time_axis(by_time, data.t, data.dated), data.observed.targets.magnitude)
    return {"rate": _legend(figure), "magnitudes_in_time": sizes}


def _dots(axes: Any, x: Any, y: Floats, **style: Any) -> None:
    size = float(np.clip(150 / np.sqrt(len(y) + 1), 1.2, 5))
    axes.plot(x, y, ".", color=GREY, markersize=size, markeredgewidth=0, rasterized=len(y) > MANY, **style)


def kernels(analysis: Analysis) -> dict[str, Figure]:
    data = analysis.data
    by_lag, by_distance = kernel_profiles(data)

    def draw(profile: Profile, size: Floats, title: str, xlabel: str, ylabel: str) -> Figure:
        figure, axes = _chart(title, xlabel=xlabel, ylabel=ylabel, xscale="log", yscale="log")
        middle, used = np.sqrt(profile.edges[:-1] * profile.edges[1:]), profile.expected > 0
        model = (profile.expected / size)[used]
        axes.plot(middle[used], model, color=BLUE, label="Fitted")
        sampled = f", from {profile.events:,} events drawn at random" * (profile.events < data.n)
        observed = np.where(profile.observed > 0, profile.observed / size, np.nan)
        _observed(axes, middle, observed, label=f"Observed{sampled}")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], model.min() / 100))
        _plain_log_ticks(axes.xaxis, middle[-1] / middle[0])
        return _legend(figure)

    lag_labels = "Time kernel", "Time since the parent (days)", "Triggered events per day"
    figures = {"time_kernel": draw(by_lag, np.diff(by_lag.edges), *lag_labels)}
    if by_distance is not None:
        area = "km²" if data.region.geographic else "unit of area"
        labels = f"Distance from the parent ({data.length_unit})", f"Triggered events per {area}"
        rings = np.pi * np.diff(by_distance.edges**2)
        figures["space_kernel"] = draw(by_distance, rings, "Space kernel", *labels)
    return figures


def count(analysis: Analysis) -> dict[str, Figure]:
    data, table = analysis.data, analysis.tables["count"]
    blocks, domain = analysis.diagnosis.count.blocks, data.observed.domain
    edges = np.array([*(domain.days(block.start) for block in blocks), data.window[1]])
    figure, axes = _chart("Events by block of time", ylabel="Events")
    times, expected = time_axis(axes, edges, data.dated), np.r_[table["expected"], table["expected"][-1]]
    _band(axes, times, expected, 2 * np.sqrt(expected), step="post", label="± 2 √expected")
    axes.step(times, expected, where="post", color=BLUE, label="Expected")
    middle = (edges[:-1] + edges[1:]) / 2
    _observed(axes, time_axis(axes, middle, data.dated), table["observed"], "o", 4)
    axes.set_ylim(bottom=0)
    residuals, bars = _chart("Residuals by block of time", ylabel="(Observed − expected) / √expected")
    bars.axhspan(-2, 2, label="± 2", **_BAND)
    width = min(4, 150 / len(blocks))
    bars.vlines(time_axis(bars, middle, data.dated), 0, table["residual"], BLUE, linewidth=width)
    bars.axhline(0, color="black", linewidth=0.6)
    return {"count": _legend(figure), "count_residuals": _legend(residuals)}


def time_rescaling(analysis: Analysis) -> dict[str, Figure]:
    data, check = analysis.data, analysis.diagnosis.time_rescaling
    table = analysis.tables["time_rescaling"]
    assert check is not None
    n, total, rows = data.n, data.expected, _some(data.n)
    tau, rank, band = table["transformed_time"][rows], table["rank"][rows], _KS * np.sqrt(data.n)
    ranks, axes = _chart(
        "Transformed times", xlabel="Transformed time (expected events)", ylabel="Rank (events)"
    )
    axes.fill_between([0, total], [-band, n - band], [band, n + band], label="95% band", **_BAND)
    axes.plot([0, total], [0, n], color=BLUE, linewidth=0.8, label="Model")
    axes.plot(tau, rank, color="black", linewidth=1.2, label="Observed")
    axes.set(xlim=(0, total), ylim=(0, n))
    axes.locator_params(axis="x", nbins=5)

    drift, axes = _chart("Departure from the line", ylabel="Observed − expected events so far")
    axes.axhspan(-band, band, label="95% band", **_BAND)
    axes.axhline(0, color=BLUE, linewidth=0.8)
    times = time_axis(axes, data.t[rows], data.dated)
    axes.plot(times, rank - tau * n / total, color="black", linewidth=1.2)
    for k, period in enumerate(check.departures):
        ends = np.array([data.observed.domain.days(time) for time in (period.start, period.end)])
        name = None if k else "Worst stretches"
        axes.axvspan(*time_axis(axes, ends, data.dated), color=ORANGE, alpha=0.4, label=name)
    figures = {"time_rescaling": _legend(ranks), "time_rescaling_departure": _legend(drift)}
    if check.gaps is None:
        return figures

    gaps = np.sort(table["gap"][1:][np.diff(data.t) > 0])
    # The long tail is drawn in full.
    rows = np.union1d(_some(len(gaps)), np.arange(len(gaps))[-200:])
    figure, axes = _chart("Transformed gaps", xlabel="Gap (expected events)", yscale="log")
    axes.set_ylabel("Share of gaps at least as long")
    line = [0, np.log(len(gaps)) + 0.5], [1, np.exp(-0.5) / len(gaps)]
    axes.plot(*line, color=BLUE, label="Exponential law")
    _observed(axes, gaps[rows], 1 - rows / len(gaps), ".", 3)
    _plain_log_ticks(axes.yaxis, len(gaps))
    lags = np.arange(1, len(check.autocorrelation) + 1)
    serial, axes = _chart(
        "Dependence between gaps", xlabel="Lag (events)", ylabel="Rank correlation", xticks=lags
    )
    axes.axhspan(-1.96 / np.sqrt(len(gaps)), 1.96 / np.sqrt(len(gaps)), label="95% band", **_BAND)
    axes.bar(lags, check.autocorrelation, 0.3, color=BLUE)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.use_sticky_edges = False
    return figures | {"time_rescaling_gaps": _legend(figure), "time_rescaling_serial": _legend(serial)}


def k_function(analysis: Analysis) -> dict[str, Figure]:
    check, figures = analysis.diagnosis.k_function, {}
    assert check is not None
    for k, lag in enumerate(check.lags):
        figure, axes = _chart(
            f"Weighted K, within {lag:g} days", xlabel=f"Distance ({analysis.data.length_unit})",
            ylabel="K over its expectation", xscale="log",
        )  # fmt: skip
        figure.set_figheight(3.1)
        observed, lower, upper = (
            np.divide(v[k], check.expected[k]) for v in (check.observed, check.lower, check.upper)
        )
        # Linear below 0.01, so that a K of zero has a place.
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
        axes.fill_between(check.distances, lower, upper, label="95% envelope", **_BAND)
        axes.axhline(1, color=BLUE, linewidth=0.8, label="Expected")
        _observed(axes, check.distances, observed, "o-")
        _plain_log_ticks(axes.xaxis, check.distances[-1] / check.distances[0])
        low, high = min(observed.min(), lower.min(), 1.0), max(observed.max(), upper.max(), 1.0)
        if high < 8 * low:
            axes.set_yscale("linear")
        else:
            axes.set_ylim(low / 1.5 - 0.002 * (low < 0.01), 1.5 * high)
            axes.yaxis.get_major_locator().set_params(subs=(1, 3) if high < 100 * low else (1,))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        figures[f"k_function_{k + 1}"] = _legend(figure)
    return figures


def super_thinning(analysis: Analysis) -> dict[str, Figure]:
    data, table = analysis.data, analysis.tables["super_thinning"]
    days = table["time"]
    if data.dated:
        days = np.char.rstrip(days, "Z").astype("datetime64[us]").astype(float) / 86400e6
    if not data.fit.model.spatial:
        figure, axes = _chart("Super-thinned points", ylabel="Random height, to spread the points", yticks=[])
        height, figures = data.rng("heights").random(len(days)), {}
    else:
        name, ylabel = ("latitude", "Latitude (°)") if data.region.geographic else ("y", "y (catalog units)")
        figure, axes = _chart("Super-thinned points in time", ylabel=ylabel)
        height, figures = table[name], {"super_thinning_map": maps.super_thinning(analysis)}
    maps.scatter_kinds(axes, time_axis(axes, days, data.dated), height, table["added"])
    return figures | {"super_thinning": figure}


def magnitudes(analysis: Analysis) -> dict[str, Figure]:
    data, check, table = analysis.data, analysis.diagnosis.magnitudes, analysis.tables["magnitudes"]
    assert check is not None
    figure, axes = _chart("Frequency and magnitude", xlabel="Magnitude", ylabel="Events", yscale="log")
    m, used = table["magnitude"], table["observed"] > 0
    axes.plot(m, table["expected_at_least"], color=BLUE, label=f"Fitted, b = {check.b_value:.2f}")
    axes.plot(m, table["expected"], color=BLUE, linewidth=0.8, linestyle="--")
    _observed(axes, m, table["observed_at_least"], label="At least as large")
    axes.plot(m[used], table["observed"][used], "^", color=ORANGE, markersize=3.5, label="In each bin")
    axes.set_ylim(bottom=0.5)
    _plain_log_ticks(axes.yaxis, 2 * data.n)
    figures, sources, mc = {"magnitudes": _legend(figure)}, data.observed.sources, data.model.mc

    shocks = sources.time[sources.magnitude >= mc + LARGE - 1e-9]
    latest = np.searchsorted(shocks, data.t) - 1
    if np.count_nonzero(latest >= 0) < 20:
        return figures
    lag, values = data.t[latest >= 0] - shocks[latest[latest >= 0]], data.observed.targets.magnitude
    figure, axes = _chart(
        "Magnitudes after large shocks", xlabel=f"Time since the latest M ≥ {mc + LARGE:g} (days)",
        ylabel="Magnitude", xscale="log",
    )  # fmt: skip
    after = values[latest >= 0]
    _dots(axes, lag, after, alpha=0.6)
    axes.axhline(values.mean(), color=BLUE, linewidth=1, label="Mean of all events")
    # Groups that double in size resolve the first minutes, where events go missing.
    groups = np.split(np.argsort(lag), 8 * 2 ** np.arange(int(np.log2(len(lag) / 10))))
    means = [np.median(lag[g]) for g in groups], [after[g].mean() for g in groups]
    axes.plot(*means, "o-", color=RED, markersize=3.5, label="Mean at that time")
    return figures | {"magnitudes_after_shocks": _legend(figure)}


def series(analysis: Analysis, name: str) -> dict[str, Figure]:
    data, check, table = analysis.data, analysis.diagnosis.series[name], analysis.tables[f"series.{name}"]
    values, title = table["value"], label(name + (f" ({check.unit})" if check.unit else ""))
    days = np.clip(np.floor(data.window[0]) + 0.5 + np.arange(len(values)), *data.window)
    history, axes = _chart("The series and the days with an event", ylabel=title)
    times, active = time_axis(axes, days, data.dated), table["observed"] > 0
    axes.plot(times, values, color="#bbbbbb", linewidth=0.5, label="Every day", rasterized=len(days) > MANY)
    axes.plot(
        times[active], values[active], ".", color=BLUE, markersize=3 if check.event_days < 500 else 1.5,
        label="Day with an event", rasterized=check.event_days > MANY,
    )  # fmt: skip

    figure, axes = _chart("Events against the series", xlabel=title, ylabel="Background events per day")
    group = np.searchsorted(np.unique(np.quantile(values, np.arange(1, 8) / 8)), values)
    size = np.bincount(group)
    middle, observed, expected, variance = (
        np.bincount(group, table[column])[size > 0] / size[size > 0]
        for column in ("value", "background_observed", "background_expected", "background_variance")
    )
    _band(axes, middle, expected, 2 * np.sqrt(variance / size[size > 0]), label="± 2 standard errors")
    axes.plot(middle, expected, color=BLUE, label="Expected")
    _observed(axes, middle, observed, "o", 4)
    return {f"series_{name}": _legend(history), f"series_{name}_rate": _legend(figure)}
