"""The evidence for each series' effect: the declustered rate against time, and against the series' value."""

from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.steps import Steps
from etascli.estimation.results.fit import Z95, Fit
from etascli.model.intensity import Intensity
from etascli.report.figures import BLUE, ORANGE, label, new_figure, time_axis

_MOST_SPANS, _EVENTS_A_SPAN, _CLASSES = 80, 12, 10


def draw(fit: Fit, observed: Observed) -> Any:
    """A row for each series. Every event counts as its probability of being background."""
    model, rows, time = fit.to_model(), observed.target_rows, observed.targets.time
    intensity = Intensity(model, observed.sources, exposure=observed.recorded)
    background, triggered = intensity.parts(
        time, intensity.x[rows], intensity.y[rows], fit.density_at_targets(observed)
    )
    weight = background / (background + np.maximum(triggered, 0.0))
    rate = model.rate_steps(*observed.window)
    figure = new_figure(11, 4.2 * len(model.acting))
    panels = figure.subplots(len(model.acting), 2, width_ratios=(5, 3), squeeze=False)
    for (left, right), (name, series) in zip(panels, model.acting.items(), strict=True):
        driver = Steps(rate.edges, series.at(rate.edges[:-1]))
        title = label(name) + f" ({series.unit})" * bool(series.unit)
        _in_time(left, observed, weight, rate, driver, title)
        _by_value(right, fit, name, observed, weight, rate, driver)
        right.set_xlabel(title)
        if name in fit.effects:
            left.set_title(fit.effects[name].sentence.replace("$", r"\$"), fontsize=9)
    return figure


def _in_time(axes: Any, observed: Observed, weight: Floats, rate: Steps, driver: Steps, title: str) -> None:
    edges = np.linspace(
        rate.edges[0], rate.edges[-1], int(np.clip(weight.sum() / _EVENTS_A_SPAN, 5, _MOST_SPANS)) + 1
    )
    at, dated = (edges[:-1] + edges[1:]) / 2, observed.domain.dated
    counts = np.histogram(observed.targets.time, edges, weights=weight)[0]
    at = time_axis(axes, at, dated)
    axes.plot(
        at, counts / observed.exposed_days(edges), "o", color="black", markersize=3, label="Declustered rate"
    )
    axes.plot(at, np.diff(rate.cumulative(edges)) / np.diff(edges), color=BLUE, label="Fitted background")
    axes.set_ylabel("Events per day")
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(frameon=False, ncols=2, loc="upper left")
    beside = axes.twinx()
    beside.plot(at, np.diff(driver.cumulative(edges)) / np.diff(edges), color=ORANGE, linewidth=1)
    beside.set_ylabel(title, color=ORANGE)
    beside.grid(False)
    low, high = beside.get_ylim()
    beside.set_ylim(low, high + (high - low) / 4)


def _by_value(
    axes: Any, fit: Fit, name: str, observed: Observed, weight: Floats, rate: Steps, driver: Steps
) -> None:
    days, z = observed.exposed_days(driver.edges), driver.values
    cuts = np.unique(np.quantile(z, np.arange(1, _CLASSES) / _CLASSES, weights=days, method="inverted_cdf"))
    of_step, of_event = (np.searchsorted(cuts, values) for values in (z, driver.at(observed.targets.time)))
    exposed = np.bincount(of_step, days, len(cuts) + 1)
    count, squares = (np.bincount(of_event, w, len(exposed))[exposed > 0] for w in (weight, weight**2))
    middle, exposed = np.bincount(of_step, days * z, len(exposed))[exposed > 0], exposed[exposed > 0]
    axes.errorbar(
        middle / exposed,
        count / exposed,
        Z95 * np.sqrt(squares) / exposed,
        fmt="o",
        color="black",
        markersize=3,
        linewidth=0.8,
        label="Declustered rate",
    )
    low, high = np.quantile(z, [0.005, 0.995], weights=days, method="inverted_cdf")
    values, mean = np.linspace(low, high, 100), np.average(z, weights=days)
    level, estimate = np.average(rate.values, weights=days), fit.parameters[f"nu.{name}"]

    def curve(nu: float) -> Floats:
        """With the mean rate held."""
        if fit.model.link == "linear":
            return level + nu * (values - mean)
        growth = np.exp(np.clip(nu * (np.r_[values, z] - mean), -50, 50))
        return level * growth[: len(values)] / np.average(growth[len(values) :], weights=days)

    axes.plot(values, curve(estimate.value), color=BLUE, label="Fit, with the effect's 95% interval")
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    if estimate.ci95:
        band = np.array([curve(nu) for nu in np.linspace(estimate.ci95[0], estimate.ci95[1], 41)])
        axes.fill_between(values, band.min(axis=0), band.max(axis=0), color=BLUE, alpha=0.2, linewidth=0)
    axes.set_ylabel("Events per day")
    axes.legend(frameon=False, loc="upper left")
