"""A forecast's maps, page and shaking: what they need of its runs, and writing them afterwards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etascli.api.forecast_outputs import Outputs
from etascli.errors import InputError
from etascli.forecasting import zoom
from etascli.forecasting.job import Outcome, run_plan
from etascli.forecasting.plan import Plan
from etascli.forecasting.rates import Rates
from etascli.forecasting.result import Forecast
from etascli.forecasting.runs import Sink
from etascli.forecasting.surfaces import LargeEvents, chance_surface, rate_surface
from etascli.geometry.grid import Box, Grid
from etascli.io.geojson import read_faults
from etascli.io.places import read_places
from etascli.io.writing.output import write_bytes, write_table
from etascli.report.bulletin.charts import charts
from etascli.report.bulletin.page import Bulletin
from etascli.report.bulletin.situation import Shock
from etascli.report.bulletin.towns import TownChances
from etascli.report.figures import drawing, save_figure
from etascli.report.forecast_map import ForecastMap
from etascli.report.maps.frame import Frame
from etascli.shaking.equation import DAMAGE, LEAST_MAGNITUDE

# The runs for each sequence that a map of the world shows apart, and how far its map reaches at least.
_RUNS, _LEAST_KM = 1000, 300.0


class Pictures:
    """Run with its `grid` and `sinks`, and then `draw`. `inputs` are the files that the forecast has read."""

    def __init__(self, asked: Outputs, plan: Plan, cells: Grid | None, inputs: Sequence[str]) -> None:
        self._asked, self._plan, self.grid, self._maps, self._towns = asked, plan, cells, None, None
        self.bulletin = Bulletin(plan, asked.template, asked.language or "en", asked.archive, inputs)
        self.sinks: list[Sink] = []
        least = max(self.bulletin.damaging, plan.whole() or plan.law.mc)
        self._magnitude = least if asked.map_magnitude is None else asked.map_magnitude
        if (region := plan.counted.to_region()) is None or not plan.fit.model.spatial:
            return
        now = self.bulletin.now
        region = region.centred(now.circle.x) if now.circle else region
        box = now.box(region)
        frame = Frame.of(region, read_faults(asked.faults, geographic=region.geographic), box)
        if asked.is_drawn and cells is not None:
            self._maps = _Maps(plan, asked, cells, frame, box, self._magnitude)
            self.grid = self._maps.grid
            self.sinks += [self._maps.sink] * (asked.has_page or asked.map_magnitude is not None)
        intensity = asked.map_intensity or (DAMAGE if asked.has_page else None)
        if region.geographic and (intensity or asked.shaking is not None):
            given = None if asked.places is None else read_places(asked.places)
            self._towns = TownChances(plan, frame, given, intensity, self.bulletin.week)
            self.sinks.append(Sink(self._towns.sink, LEAST_MAGNITUDE))

    def draw(self, outcome: Outcome) -> None:
        asked, bulletin, maps, towns, figures = self._asked, self.bulletin, self._maps, self._towns, {}
        outcome.forecast.warnings += [w for part in (towns, bulletin.archive) if part for w in part.warnings]
        if towns and asked.shaking is not None:
            write_table(asked.shaking, towns.columns())
        with drawing():
            if asked.has_page or asked.on_figures is not None:
                figures = charts(bulletin.now, outcome.origin, bulletin.words)
            if asked.has_page:
                shown = {"epicentres": maps.of(outcome, self._magnitude, for_page=True)} if maps else {}
                if towns:
                    shown["shaking"] = towns.map(outcome)
                    shown["epicentres"] = replace(shown["epicentres"], first=shown["shaking"].first)
                page = bulletin.issue(outcome.forecast, figures, shown, towns, asked.map_magnitude)
                if asked.report is not None:
                    write_bytes(asked.report, page)
            if maps and (asked.map is not None or asked.on_figures is not None):
                of_shaking = towns.map(outcome) if towns and asked.map_intensity else None
                shown_map = of_shaking or maps.of(outcome, asked.map_magnitude)
                frame = shown_map.frame
                figures["map"] = shown_map.draw(
                    self._sequences(outcome.forecast, frame) if frame.world else ()
                )
            if asked.map is not None:
                save_figure(figures["map"], asked.map)
        if asked.on_figures is not None:
            asked.on_figures(figures)

    def _sequences(self, forecast: Forecast, world: Frame) -> list[tuple[Shock, ForecastMap]]:
        """The longest horizon round each sequence under way, from runs of its own."""
        plan, asked, region, found = self._plan, self._asked, self._plan.counted.to_region(), []
        assert region is not None
        job = replace(plan.job, days=plan.days[-1:], simulations=min(plan.job.simulations, _RUNS))
        listed = [
            s
            for s in forecast.sequences
            if s.zone and region.contains(*np.array([[s.zone[0].x], [s.zone[0].y]]))[0]
        ]
        for sequence in listed:
            circle, time = sequence.zone[0], forecast.selection.days(sequence.mainshock)
            west, south, east, north = region.disc(
                *region.project(np.array(circle.x), np.array(circle.y)), max(1.5 * circle.radius, _LEAST_KM)
            ).shape.bounds
            own = plan.asking(replace(job, region=(west, east, south, north)))
            area = own.counted.to_region() or region
            maps = _Maps(
                own,
                asked,
                Grid(area, (north - south) / 30),
                Frame.of(area, world.faults),
                None,
                self._magnitude,
            )
            shock = Shock(time, sequence.magnitude, circle.x, circle.y, np.nan)
            found.append((shock, maps.of(run_plan(own, maps.grid, [maps.sink]), asked.map_magnitude)))
        return found


class _Maps:
    """The grid and the simulated events that the maps need. The `frame` shows the `box`, if there is one."""

    def __init__(self, plan: Plan, asked: Outputs, cells: Grid, frame: Frame, box: Box | None, least: float):
        law, region = plan.law, frame.region
        if not (law.mc <= least and law.survival(least) > 0):
            raise InputError(
                f"--map-magnitude {least:g}: the forecast has events from M {law.mc:g} to "
                f"{law.max_magnitude:g}. Give a magnitude between them."
            )
        self._plan, self._frame, self._box, self._whole = (
            plan,
            frame,
            box,
            Frame.of(cells.region, frame.faults),
        )
        self.large, self._has_page = LargeEvents(least, region), asked.has_page
        self.sink = Sink(self.large.add, least)
        is_own = region.goes_round or not asked.cell_size
        self._finer = Grid(region, None, zoom.with_margin(box, region)) if box and is_own else None
        needs_all = asked.has_grid_file or (self._whole.world and (asked.map or asked.on_figures))
        self.grid = cells if needs_all or self._finer is None else self._finer
        self._rates: Rates | None = None

    def of(self, outcome: Outcome, magnitude: float | None, *, for_page: bool = False) -> ForecastMap:
        """The map of the chance of `magnitude`, or of the expected events. Only a page closes in on the world."""
        assert outcome.rates is not None
        box, frame, plan, rates = self._box, self._frame, self._plan, outcome.rates
        if not (
            box and (for_page or (not self._whole.world and (self._has_page or zoom.holds_most(rates, box))))
        ):
            box, frame = None, self._whole
        elif self._finer not in (None, self.grid):
            # The seed gives the same runs again, this time summed on the finer cells.
            rates = self._rates = self._rates or run_plan(plan, self._finer).rates or rates
        region = frame.region
        west, south, east, north = region.shape.bounds
        covered = zoom.with_margin(box, region) if box else (west, east, south, north)
        surfaces = [rate_surface(rates, k, covered) for k in range(len(plan.days))]
        if magnitude is None:
            return ForecastMap(outcome.forecast, outcome.origin, frame, surfaces)
        share, radius = float(plan.law.survival(magnitude)), zoom.nearby(box or covered, region)
        chances = [
            chance_surface(surface, share, self.large, radius, float(end))
            for surface, end in zip(surfaces, plan.ends, strict=True)
        ]
        return ForecastMap(outcome.forecast, outcome.origin, frame, chances, (), None, magnitude, radius)
