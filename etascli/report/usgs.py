"""A forecast as the `forecast.json` of the USGS's aftershock product, version 3 of its specification."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from etascli.arrays import Ints
from etascli.catalog.clock import to_microseconds
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.forecasting.job import run_plan
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Outlook, Sequence
from etascli.geometry.shapes import as_geometry

PERIODS = {"1 Day": 1.0, "1 Week": 7.0, "1 Month": 30.0, "1 Year": 365.0}
FRACTILES = [round(0.01 + 0.005 * k, 3) for k in range(197)]
BARS = [0, 1, 2, 5, 10, 20, 50, 100, 200, 500]
# The days after a mainshock from which the USGS advises on a month, and on a year.
_MONTH_FROM, _YEAR_FROM = 26, 343


def usgs_plan(plan: Plan) -> Plan:
    """The forecast that the product holds: its periods and magnitudes, in the circle of the leading sequence."""
    domain, region = plan.fit.selection, plan.model.region
    if not (domain.dated and domain.geographic and plan.model.space_kernel.radial) or region is None:
        raise InputError(
            "--usgs needs dates, longitude and latitude, and a model whose aftershocks lie near their parents. Omit it."
        )
    record = plan.update.zones[0].record if plan.update else None
    if record is None or not len(record.zone.large):
        cause = "--no-update looks for none" if plan.job.no_update else "none is under way"
        raise InputError(f"--usgs writes the forecast of an aftershock sequence, and {cause}. Omit it.")
    zone = record.zone
    circle = as_geometry(region.disc(zone.x[0], zone.y[0], zone.radius[0]).shape)
    main = float(plan.origin.sources.magnitude[zone.large[0]])
    asked = replace(plan.job, days=tuple(PERIODS.values()), magnitudes=[*_magnitudes(domain.mc, main), main])
    return plan.asking(replace(asked, quantiles=FRACTILES, region=circle))


def _magnitudes(mc: float, main: float) -> list[float]:
    return [float(m) for m in range(3, 9 if main >= 8 else 8) if m >= mc - TOLERANCE]


def _milliseconds(days: float) -> int:
    return int(to_microseconds(np.array([days]))[0] // 1000)


def product(plan: Plan) -> tuple[dict[str, Any], list[str]]:
    """Run a `usgs_plan`. Returns the file's contents, and warnings about them."""
    outcome = run_plan(plan)
    forecast, events, region = outcome.forecast, plan.origin.sources, plan.counted.to_region()
    sequence, start = forecast.sequences[0], _milliseconds(plan.origin.at)
    assert region is not None and events.x is not None and events.y is not None
    since = plan.fit.selection.days(sequence.mainshock)
    so_far = events.magnitude[(events.time > since) & region.contains(events.x, events.y)]
    magnitudes, periods = _magnitudes(forecast.mc, sequence.magnitude), []
    columns = [int(np.abs(plan.thresholds - m).argmin()) for m in (*magnitudes, sequence.magnitude)]
    for (label, days), horizon, counts in zip(
        PERIODS.items(), forecast.horizons, outcome.counts, strict=True
    ):
        *bins, above = (_bin(horizon.magnitudes[k], counts[:, k]) for k in columns)
        above = {k: above[k] for k in ("magnitude", "probability", "fractileValues", "barPercentages")}
        times: dict[str, Any] = {"timeStart": start, "timeEnd": start + round(days * 864e5)}
        periods.append(times | {"label": label, "bins": bins, "aboveMainshockMag": above})
    age = plan.origin.at - since
    contents = {
        "creationTime": int(1000 * time.time()),
        "expireTime": periods[-1]["timeEnd"],
        "advisoryTimeFrame": "1 Week" if age < _MONTH_FROM else "1 Month" if age < _YEAR_FROM else "1 Year",
        "template": "Mainshock",
        "injectableText": "",
        "observations": [{"magnitude": m, "count": int((so_far >= m - TOLERANCE).sum())} for m in magnitudes],
        "model": {
            "name": "ETAS aftershock model (etascli, Bayesian combination)",
            "reference": "#url",
            "parameters": _parameters(sequence, forecast.mc, forecast.b_value, forecast.simulations),
        },
        "fractileProbabilities": FRACTILES,
        "barLabels": BARS,
        "forecast": periods,
    }
    return contents, [warning.replace("--region", "the sequence's circle") for warning in forecast.warnings]


def _parameters(sequence: Sequence, mc: float, b_value: float, runs: int) -> dict[str, Any]:
    circle = sequence.zone[0]
    return {
        "ams": sequence.a_main,
        "a": sequence.a,
        "b": round(b_value, 3),
        "magMain": sequence.magnitude,
        "p": sequence.p,
        "c": sequence.c,
        "Mcat": mc,
        **dict(zip("FGH", sequence.short_term_mc, strict=True)),
        "simCount": runs,
        "simDuration": PERIODS["1 Year"],
        "regionType": "circle",
        "regionCenterLat": circle.y,
        "regionCenterLon": circle.x,
        "regionRadius": circle.radius,
    }


def _bin(outlook: Outlook, counts: Ints) -> dict[str, Any]:
    fractiles = {q.level: q.count for q in outlook.quantiles}
    probability = float(f"{outlook.probability:.4g}")
    shares = np.histogram(counts, [*BARS, np.inf])[0] / len(counts)
    # A small probability comes from the magnitude law, not from the few runs that had such an event.
    others = shares[1:] / shares[1:].sum() if shares[1:].any() else np.eye(len(BARS) - 1)[0]
    bars = [0, *np.floor(100 * probability * others + 0.5).astype(int).tolist()]
    # The specification ties the first bar to the probability, rounded in its own way.
    bars[0] = 0 if probability > 0.99 else 100 if probability < 0.01 else 100 - int(100 * probability + 0.5)
    return {
        "magnitude": outlook.magnitude,
        "p95minimum": fractiles[0.025],
        "p95maximum": fractiles[0.975],
        "probability": probability,
        "median": fractiles[0.5],
        "fractileValues": list(fractiles.values()),
        "barPercentages": bars,
    }
