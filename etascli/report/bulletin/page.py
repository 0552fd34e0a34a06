"""A forecast as one HTML page. Its sentences, and the choice between them, are in `page.html`."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from etascli.forecasting.job import run_plan
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Forecast
from etascli.report import forecast as terminal
from etascli.report.bulletin import situation, words
from etascli.report.bulletin.agency import Agency
from etascli.report.bulletin.archive import Archive, Chances, Issue
from etascli.report.bulletin.language import Language
from etascli.report.bulletin.towns import SHOWN, TownChances
from etascli.report.forecast_map import PAGE_COLOURS, PAGE_LEVELS, ForecastMap
from etascli.report.pages import image, render
from etascli.shaking import equation

Folder = str | Path | None


class Bulletin:
    """What is settled before the runs. The page leads with the horizon `week`, and the magnitude `damaging` or more.

    `files` are those that no output may replace.
    """

    def __init__(self, plan: Plan, template: Folder, code: str, archive: Folder, inputs: Sequence[str]):
        language, self._plan, self._agency = Language(code, template), plan, Agency(template, code)
        self.words = words.Words(language, self._agency.zone, plan.job.simulations, plan.counted.dated)
        read = [*inputs, *map(str, (*self._agency.files, *language.files))]
        self.archive = None if archive is None else Archive(archive, plan.origin, read)
        self.files = [*read, *(self.archive.files if self.archive else ())]
        self.now = situation.situation(plan)
        self.week = min(range(len(plan.days)), key=lambda k: abs(plan.days[k] - 7))
        # Where a catalog is of tiny events, as at a volcano, smaller ones than usual are news.
        least, possible = min(situation.DAMAGING, plan.law.mc + 3), plan.law.survival(plan.thresholds) > 0
        *lower, highest = plan.thresholds[possible].tolist()
        self.damaging: float = next((magnitude for magnitude in lower if magnitude >= least), highest)

    def issue(
        self,
        forecast: Forecast,
        charts: Mapping[str, Figure],
        maps: Mapping[str, ForecastMap],
        towns: TownChances | None,
        chosen: float | None,
    ) -> bytes:
        """The page, which also goes into the archive. It leads with the `chosen` magnitude, if it has that."""
        plan, now, archive, _ = self._plan, self.now, self.archive, self.words.language.gettext
        area = whole = Chances(plan.counted, forecast.horizons)
        if outline := now.area if now.circle else None:
            # The seed gives the same runs again, this time counted in the stricken area.
            part = plan.asking(replace(plan.job, region=outline.geometry))
            area = Chances(part.counted, run_plan(part).forecast.horizons)
        # Reproducible builds set this variable in place of the clock.
        given = os.environ.get("SOURCE_DATE_EPOCH", "")
        clock = int(given if given.isdecimal() else time.time())
        issue = Issue(datetime.fromtimestamp(clock, UTC).isoformat(), forecast.at, area, whole)
        figures = {name: each.for_page(self.week, outline, _("Faults")) for name, each in maps.items()}
        self.words.least = words.resolution(forecast.simulations)
        page = render(
            "bulletin/page.html", _=_, ngettext=self.words.language.ngettext, say=self.words, agency=self._agency,
            forecast=forecast, plan=plan, now=now, issue=issue, issued=clock / 86_400, archive=archive, maps=maps,
            week=self.week, damaging=self.damaging, chosen=chosen, towns=towns, shown=SHOWN,
            key=list(zip(PAGE_LEVELS.tolist(), map(to_hex, PAGE_COLOURS), strict=False)),
            images={name: image(figure, 220) for name, figure in {**charts, **figures}.items()},
            likely_range=words.likely_range, situation=situation, equation=equation, terminal=terminal,
        )  # fmt: skip
        if archive:
            archive.add(issue, page, forecast, towns.columns() if towns else None)
        return page
