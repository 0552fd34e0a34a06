"""A forecast as one HTML page."""

import os
import time
from collections.abc import Mapping
from datetime import UTC, datetime

from matplotlib.figure import Figure

from etascli.forecasting.result import Forecast, Sequence
from etascli.report import forecast as terminal
from etascli.report.bulletin import words
from etascli.report.bulletin.charts import RECENT_DAYS
from etascli.report.forecast_map import ForecastMap
from etascli.report.maps.frame import degrees
from etascli.report.pages import image, render


def mapped_horizon(forecast: Forecast) -> int:
    """The one nearest to a week."""
    return min(range(len(forecast.horizons)), key=lambda k: abs(forecast.horizons[k].days - 7))


def page(
    forecast: Forecast, magnitude: float, figures: Mapping[str, Figure], mapped: ForecastMap | None
) -> bytes:
    """It leads with the chances of `magnitude`, which is one of the forecast's."""
    # Reproducible builds set this variable in place of the clock.
    given = os.environ.get("SOURCE_DATE_EPOCH", "")
    now = int(given) if given.isdecimal() else int(time.time())
    domain, sequence = forecast.selection, next(iter(forecast.sequences), None)
    at, outlooks = domain.days(forecast.at), forecast.horizons[0].magnitudes
    late = now / 86_400 - at if domain.dated else 0.0
    if mapped is not None:
        figures = {**figures, "report_map": mapped.draw(mapped_horizon(forecast))}
    return render(
        "bulletin/page.html",
        forecast=forecast,
        words=words,
        lead=[outlook.magnitude for outlook in outlooks].index(magnitude),
        week=forecast.horizons[mapped_horizon(forecast)],
        issued=datetime.fromtimestamp(now, UTC).isoformat(),
        late=late if late > min(forecast.horizons[0].days, 1.0) / 4 else 0.0,
        sequence=sequence,
        since=at - domain.days(sequence.mainshock) if sequence else 0.0,
        where=lambda sequence: _where(forecast, sequence),
        region=words.area(terminal.counted_region(forecast)),
        model=terminal.describe_model(forecast),
        technical=[terminal.describe_sequence(forecast, s) for s in forecast.sequences[:1]]
        + terminal.assumptions(forecast),
        mapped=mapped,
        recent_days=RECENT_DAYS,
        images={name: image(figure, 220) for name, figure in figures.items()},
    )


def _where(forecast: Forecast, sequence: Sequence) -> str:
    if not (sequence.zone and forecast.selection.geographic):
        return ""
    x, y = sequence.zone[0].x, sequence.zone[0].y
    return words.place(x, y) or f"at {degrees(round(y, 1), 'NS')} {degrees(round(x, 1), 'EW')}"
