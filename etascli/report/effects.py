"""The evidence for each driver's effect: the declustered events in time or space, and against its value."""

import textwrap
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.located import Wells
from etascli.catalog.steps import Steps
from etascli.estimation.attribution import attribute
from etascli.estimation.results.fit import Z95, Fit
from etascli.estimation.results.inference import ResponseCurve
from etascli.estimation.uncertainty.curves import Acting, events_by_well
from etascli.report.figures import BLUE, ORANGE, label, new_figure, time_axis
from etascli.report.maps.frame import RATES, Frame

_MOST_SPANS, _EVENTS_A_SPAN, _CLASSES = 80, 12, 10
_POINTS = {"fmt": "o", "color": "black", "markersize": 3, "linewidth": 0.8, "label": "Declustered rate"}


def draw(fit: Fit, observed: Observed) -> Any:
    """A row for each driver. Every event counts as its probability of being background."""
    model, weight = fit.to_model(), attribute(fit, observed).background_probability
    rate, drivers = model.rate_steps(*observed.window), model.spec.drivers
    figure = new_figure(11, 4.2 * len(drivers))
    panels = figure.subplots(len(drivers), 2, width_ratios=(5, 3), squeeze=False)
    for (left, right), name in zip(panels, drivers, strict=True):
        acting = Acting.of(fit, model, name, rate.times(observed.exposure))
        title = label(name) + f" ({acting.unit})" * bool(acting.unit)
        if name in model.spec.located:
            _on_map(left, acting, observed, weight, title)
        elif name in model.spec.cycle:
            _in_time(left, observed, weight, rate, None, title)
        else:
            driver = Steps(rate.edges, model.delayed[name].at((rate.edges[:-1] + rate.edges[1:]) / 2))
            _in_time(left, observed, weight, rate, driver, title)
        if name in fit.effects and (curve := fit.effects[name].curve):
            _response(right, acting, curve, acting.at_targets(observed), weight)
        elif name in model.delayed:
            _by_value(right, fit, name, observed, weight, rate, driver)
        right.set_xlabel(title)
        if name in fit.effects:
            left.set_title(textwrap.fill(fit.effects[name].sentence, 95).replace("$", r"\$"), fontsize=9)
    return figure


def wells_table(fit: Fit, observed: Observed) -> dict[str, Any]:
    """Every well with the events that it accounts for, the leading ones first."""
    weight, parts = attribute(fit, observed).background_probability, []
    for name, wells in fit.stored_series().items():
        if isinstance(wells, Wells) and name in fit.effects:
            events = events_by_well(fit, observed, name, weight)
            columns = np.full(len(events), name), np.array(wells.labels), wells.x, wells.y, events
            parts.append([column[np.argsort(-events)] for column in columns])
    names = "driver", "well", *(("longitude", "latitude") if fit.selection.geographic else "xy"), "events"
    return {
        name: np.concatenate([part[k] for part in parts] or [np.empty(0)]) for k, name in enumerate(names)
    }


def _on_map(axes: Any, acting: Acting, observed: Observed, weight: Floats, title: str) -> None:
    field, driver = acting.model.field, acting.model.series[acting.name]
    assert field is not None
    region, events, frame = field.region, observed.targets, Frame.of(field.region)
    assert events.x is not None
    axes.scatter(region.unwrap(events.x), events.y, 4 * weight, "black", linewidths=0, zorder=5)
    if isinstance(driver, Wells):
        counts = (
            events_by_well(acting.fit, observed, acting.name, weight)
            if acting.name in acting.fit.effects
            else 0 * driver.x
        )
        order, title = np.argsort(counts), "Events that the well accounts for"
        sizes = 3 + 90 * counts[order] / (counts.max() or 1.0)
        style = {"cmap": RATES, "edgecolors": "#555555", "linewidths": 0.2, "zorder": 6}
        drawn = axes.scatter(region.unwrap(driver.x)[order], driver.y[order], sizes, counts[order], **style)
    else:
        x, y = region.unproject(field.cells.x, field.cells.y)
        x, y, level = (v.reshape(field.cells.shape) for v in (region.unwrap(x), y, acting.values[: len(x)]))
        frame.clip(axes, drawn := axes.contourf(x, y, level, 12, cmap=RATES, zorder=1))
    axes.figure.colorbar(drawn, ax=axes, label=title, shrink=0.8)
    frame.draw(axes, 5.0)


def _response(axes: Any, acting: Acting, curve: ResponseCurve, at_targets: Floats, weight: Floats) -> None:
    """The points are the declustered events of each class of values, over those expected without the driver."""
    cuts = np.unique(
        np.quantile(
            acting.values, np.arange(1, _CLASSES) / _CLASSES, weights=acting.events, method="inverted_cdf"
        )
    )
    of_node, of_event = (np.searchsorted(cuts, values) for values in (acting.values, at_targets))
    effect = acting.effect(acting.values)
    without = acting.events * np.exp(np.average(effect, weights=acting.weights) - effect)
    expected, middle = (np.bincount(of_node, w, len(cuts) + 1) for w in (without, without * acting.values))
    count, squares = (np.bincount(of_event, w, len(expected))[expected > 0] for w in (weight, weight**2))
    middle, expected = middle[expected > 0], expected[expected > 0]
    axes.errorbar(middle / expected, count / expected, Z95 * np.sqrt(squares) / expected, **_POINTS)
    axes.plot(curve.values, curve.factor, color=BLUE, label="Fit, with its 95% band")
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    axes.fill_between(curve.values, curve.low, curve.high, color=BLUE, alpha=0.2, linewidth=0)
    axes.set_ylabel("Factor on the background")
    axes.legend(frameon=False, loc="upper left")


def _in_time(
    axes: Any, observed: Observed, weight: Floats, rate: Steps, driver: Steps | None, title: str
) -> None:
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
    if driver is None:
        return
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
    axes.errorbar(middle / exposed, count / exposed, Z95 * np.sqrt(squares) / exposed, **_POINTS)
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
