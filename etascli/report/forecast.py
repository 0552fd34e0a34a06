"""A forecast as a table for people."""

from rich.console import Console
from rich.table import Table

from etascli.forecasting.result import Circle, Forecast, FutureSeries, Horizon, Outlook, Sequence, Swarm
from etascli.geometry.region import Region
from etascli.io.durations import span
from etascli.io.words import counted, place_text
from etascli.model.productivity import DEEP_KM
from etascli.records import replace
from etascli.report.console import number, plain_table
from etascli.report.fit import describe, short_time

_SHOWN, _RECENT_DAYS = 3, 30.0  # sequences that are described in full
_HELD = {"bound": "on a bound"}
_CHOICES: dict[object, str] = {
    "seasonal": "the mean for the time of year",
    "mean": "the mean of the fit's window",
}


def counted_region(forecast: Forecast) -> Region | None:
    domain = forecast.selection
    return replace(domain, region=forecast.region or domain.region).to_region()


def describe_region(forecast: Forecast) -> str:
    """Where the forecast counts events."""
    domain, region = forecast.selection, counted_region(forecast)
    if region is None:
        return "Region: all that the catalog covers"
    west, south, east, north = region.shape.bounds
    is_box = region.shape.area > (1 - 1e-9) * (east - west) * (north - south)
    shape, x, y = "the box" if is_box else "a polygon within", "x", "y"
    if domain.geographic:
        x, y = "longitude", "latitude"
        west, east = ((edge + 180) % 360 - 180 if abs(edge) > 180 else edge for edge in (west, east))
    whose = f", {'a part' if forecast.region else 'the whole'} of the fit's" * (not forecast.generic)
    return f"Region: {shape} {x} {west:.5g} to {east:.5g}, {y} {south:.5g} to {north:.5g}{whose}"


def _shock(magnitude: float, time: str | float) -> str:
    return f"M {magnitude:.3g} of {short_time(time)}"


def _times(ratio: float, interval: tuple[float, float]) -> str:
    low, high = (number(end, 2) for end in interval)
    return f"{number(ratio, 2)} times as productive as usual (90%: {low} to {high})"


def _zone(forecast: Forecast, circles: list[Circle]) -> str:
    geographic = forecast.selection.geographic
    places = (
        f"{number(c.radius, 3)}{' km' * geographic} round {place_text(c.x, c.y, geographic)}" for c in circles
    )
    return f"its zone is {next(places, 'the whole region')}"


def describe_swarm(forecast: Forecast, swarm: Swarm) -> str:
    usual = f", against the usual {number(swarm.usual_rate, 2)}" * bool(swarm.usual_rate)
    return (
        f"Since {short_time(swarm.start)}: {_zone(forecast, swarm.zone)}, with {counted(swarm.n_events, 'event')} "
        f"up to M {swarm.magnitude:.3g}. Its background is {number(swarm.rate, 2)} events a day{usual}. "
        f"The chance that it goes on, and is more than aftershocks, is {min(swarm.probability, 0.99):.0%}"
        f"{' or more' * (swarm.probability > 0.99)}."
    )


def describe_sequence(forecast: Forecast, sequence: Sequence) -> str:
    """A sequence, and what was learnt from it."""
    zone, past = _zone(forecast, sequence.zone), sequence.n_past_mainshocks
    usual = f"the {sequence.regime or forecast.regime} prior"
    usual += f" at a depth of {sequence.depth or 0:.0f} km" * ((sequence.depth or 0) > DEEP_KM[0])
    usual += f" and {counted(past, 'past mainshock')}" * bool(past)
    text = (
        f"{_shock(sequence.magnitude, sequence.mainshock)}: {zone}, with "
        f"{counted(sequence.n_events, 'aftershock')} so far, {sequence.n_complete:,} above Mc(t). It is "
        f"{_times(sequence.productivity, sequence.productivity_ci90)}, by {usual}, and p is {sequence.p:.2f}."
    )
    for event in sequence.other_large_events:
        text += f" Its {_shock(event.magnitude, event.time)} is "
        text += f"{_times(event.productivity, event.productivity_ci90)}."
    return text


def _sequences(console: Console, forecast: Forecast) -> None:
    if not forecast.model.triggers:
        return
    if forecast.swarms:
        console.print()
        console.print(f"Swarm{'s' * (len(forecast.swarms) > 1)} under way", style="bold")
        for swarm in forecast.swarms:
            console.print(describe_swarm(forecast, swarm))
    elif forecast.regime is None:
        console.print("With --no-update this is the regional model alone.")
    elif not forecast.sequences:
        console.print("No sequence or swarm is under way.")
    if not forecast.sequences:
        return
    console.print()
    console.print(f"Sequence{'s' * (len(forecast.sequences) > 1)} under way", style="bold")
    recent = forecast.selection.days(forecast.at) - _RECENT_DAYS
    first, *others = forecast.sequences[:_SHOWN]
    shown = [first, *(s for s in others if forecast.selection.days(s.mainshock) > recent)]
    for sequence in shown:
        console.print(describe_sequence(forecast, sequence))
    if more := [sequence for sequence in forecast.sequences if sequence not in shown]:
        brief = (f"{_shock(s.magnitude, s.mainshock)} ({number(s.productivity, 2)} times)" for s in more)
        console.print(f"Less active: {', '.join(brief)}.")


def show_forecast(console: Console, forecast: Forecast) -> None:
    instant = forecast.at if isinstance(forecast.at, str) else f"day {forecast.at!r}"
    instant = instant.replace(".000000Z", "Z") + ", the end of the data" * forecast.at_is_end_of_data
    console.print(f"Forecast from {instant}", style="bold")
    console.print(describe_model(forecast))
    console.print(describe_region(forecast))
    console.print(_sources(forecast))
    _sequences(console, forecast)
    for k, horizon in enumerate(forecast.horizons):
        console.print()
        stopped = f"; {horizon.runs_at_limit:,} runs stopped at the event limit" * bool(horizon.runs_at_limit)
        console.print(f"{span(horizon.days)}, to {short_time(horizon.end)}{stopped}", style="bold")
        console.print(_table(horizon, forecast.simulations))
        if forecast.what_if:
            console.print(f"With {forecast.what_if}", style="bold")
            console.print(_table(forecast.what_if_horizons[k], forecast.simulations))
    console.print()
    bounds = "; ≥ marks a lower bound" * any(horizon.runs_at_limit for horizon in forecast.horizons)
    console.print(
        f"± is the Monte Carlo error of {forecast.simulations:,} runs with --seed {forecast.seed}{bounds}."
    )
    for line in assumptions(forecast):
        console.print(line)


def describe_model(forecast: Forecast) -> str:
    generic = "Aftershocks alone, from a generic ETAS model that learns from the sequence"
    if not forecast.sequences:
        generic = "A burst alone, from a generic ETAS model that learns from its events"
    return generic if forecast.generic else describe(forecast.model)


def assumptions(forecast: Forecast) -> list[str]:
    corner = forecast.corner_magnitude
    end = f"stop at {forecast.max_magnitude:g}" if corner is None else f"taper off at a corner of {corner:g}"
    return [
        f"Magnitudes have a b-value of {forecast.b_value:.3g} and {end}.",
        _draws(forecast),
        *(_series(name, series) for name, series in forecast.series.items()),
        *forecast.notes,
    ]


def _sources(forecast: Forecast) -> str:
    sources = forecast.sources
    if not forecast.model.triggers:
        return "Past events trigger nothing in this model."
    if sources.last is None:
        return "No known source comes before that instant."
    new = f", {sources.n_new:,} of them new since the fit" * bool(sources.n_new and not forecast.generic)
    return f"{sources.n_events:,} known sources of M ≥ {forecast.mc:g}{new}; the last at {short_time(sources.last)}"


def _table(horizon: Horizon, runs: int) -> Table:
    levels = ["median" if q.level == 0.5 else f"{100 * q.level:g}%" for q in horizon.magnitudes[0].quantiles]
    rows = [
        [
            f"M ≥ {outlook.magnitude:g}",
            "≥ " * outlook.expected_events_is_lower_bound + number(outlook.expected_events, 3),
            _error(outlook.expected_events_se),
            *(f"{'≥ ' * q.is_lower_bound}{q.count}" for q in outlook.quantiles),
            *_probability(outlook, runs),
        ]
        for outlook in horizon.magnitudes
    ]
    return plain_table(
        ["events", "expected", "", *levels, "at least one", ""], rows, f"lrl{'r' * len(levels)}rl"
    )


def _error(se: float | None, unit: str = "") -> str:
    return f"± {number(se, 2)}{unit}" if se else ""


def _percent(share: float) -> str:
    return f"{100 * share:.{5 if share > 0.999 else 3}g}%"


def _probability(outlook: Outlook, runs: int) -> tuple[str, str]:
    low, high, se = outlook.probability, outlook.probability_upper, outlook.probability_se
    if low == high and low in (0, 1) and se and runs > 3:
        # The rule of three: what no run showed has, with 95% confidence, a chance below 3 / runs.
        return (f"> {_percent(1 - 3 / runs)}" if low else f"< {_percent(3 / runs)}"), ""
    text = _percent(low) if _percent(low) == _percent(high) else f"{_percent(low)} to {_percent(high)}"
    return text, _error(se and 100 * se, "%")


def _draws(forecast: Forecast) -> str:
    draws = forecast.parameter_draws
    if not draws.count:
        return "Parameters are held at their estimates, so their uncertainty is left out."
    held = ", ".join(f"{name} ({_HELD.get(why, why)})" for name, why in draws.held.items())
    return (
        f"Parameters were drawn {draws.count:,} times from their uncertainty"
        + f", besides {draws.rejected:,} impossible draws" * bool(draws.rejected)
        + (f". Held: {held}." if held else ".")
    )


def _series(name: str, series: FutureSeries) -> str:
    parts = [f"known values for {span(round(series.days_from_values, 2))}"] * bool(series.days_from_values)
    if series.choice is not None:
        parts.append(_CHOICES.get(series.choice) or f"a constant {float(series.choice):g}")
    return f"Series {name}: {', otherwise '.join(parts)}; on average {f'{series.mean:.4g} {series.unit}'.strip()}."
