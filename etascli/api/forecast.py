"""`etascli forecast` as a function."""

# mypy: disable-error-code="assignment"

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from etascli.api.command import command, result_file, written
from etascli.api.forecast_outputs import REPORT_DAYS, Outputs
from etascli.api.forecast_plan import Planning, plan_of
from etascli.api.inputs import WhatIf
from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.estimation.results.reading import reading_of
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Forecast
from etascli.forecasting.runs import Sink
from etascli.geometry.grid import Grid
from etascli.io import csep
from etascli.io.paths import Output, files_in
from etascli.io.writing import kinds
from etascli.io.writing.output import write_json, write_table
from etascli.options import option
from etascli.records import replace
from etascli.report import usgs as usgs_product
from etascli.simulation.generations import Batch
from etascli.simulation.what_if import rescheduled


@dataclass(frozen=True, kw_only=True)
class ForecastCall(Outputs, WhatIf, Planning):
    warn: Callable[[str], None] | None = option(
        None,
        "Receives the one warning that depends on events after `at`. Default: `warnings.warn`.",
        python_only=True,
    )
    output: Output = result_file("forecast")

    def job(self) -> Job:
        by_default = self.has_page and "days" not in self.given
        return replace(super().job(), days=REPORT_DAYS) if by_default else super().job()


@command(ForecastCall)
def forecast(call: ForecastCall) -> Forecast:
    """Forecast by simulating many continuations of a catalog, as `etascli forecast` does.

    Each run draws its parameters from their uncertainty, and then its events from the ETAS model (Ogata
    1988, 1998). Aftershock sequences that are under way get parameters of their own, learnt from their events
    (after Reasenberg and Jones 1989, and van der Elst et al. 2022). Raises `InputError` for bad input.

    Example:
        >>> fit = etascli.fit("sample_catalogs/fault_quakes.csv", space_kernel="none")
        >>> month = etascli.forecast(fit, 30, simulations=200, seed=1).horizons[0]
        >>> month.days, month.magnitudes[0].magnitude
        (30.0, 2.5)
    """
    if call.floatcsep is not None:
        from etascli.api.floatcsep import request

        return forecast(**request(call.floatcsep, call.given))
    # A single run looks like a catalog exported for pyCSEP.
    call.check_outputs(catalogs=kinds.RUNS if call.simulations > 1 else kinds.CATALOG)
    plan, inputs = plan_of(call, call.job(), call.check_against)
    call.check_sampled(plan.whole())
    cells, pictures = _grid(plan, call), None
    if call.is_drawn or call.shaking is not None:
        from etascli.api.forecast_figures import Pictures

        pictures = Pictures(
            call, plan, cells, inputs + files_in(call.fit, call.region, call.places, call.faults)
        )
        cells, inputs = pictures.grid, pictures.bulletin.files
    other = None
    if call.what_if or call.cut is not None:
        cut = np.ravel(() if call.cut is None else call.cut).tolist()
        reading = reading_of(plan.fit, call.read_options())
        other = rescheduled(plan.model, call.what_if or {}, cut, plan.origin.at, reading)
        inputs += files_in(call.what_if or {})
    for_usgs = None if call.usgs is None else usgs_product.usgs_plan(plan)
    call.check_outputs(inputs)
    if plan.origin.doubt:
        (call.warn or warnings.warn)(plan.origin.doubt)
    depths, least, sinks = _known_depths(plan), call.catalogs_magnitude, pictures.sinks if pictures else []

    with ExitStack() as stack:
        if call.catalogs is not None:
            writer = stack.enter_context(
                csep.catalog_forecast(call.catalogs, depths, np.random.default_rng([plan.seed, 1]))
            )

            def write(batch: Batch) -> None:
                writer.write(batch.events, batch.replicate, len(batch.exploded), least)

            sinks.append(Sink(write, -np.inf if least is None else least))
        outcome = run_plan(plan, cells, sinks)
    result, rates = outcome.forecast, outcome.rates
    if other is not None:
        result.what_if = other[1]
        result.what_if_horizons = run_plan(plan.asking(plan.job, other[0])).forecast.horizons
    if rates is not None and call.grid is not None:
        write_table(call.grid, rates.columns())
    if rates is not None and call.csep_grid is not None:
        layer = csep.depth_range(depths, plan.fit.selection.max_depth)
        bins = rates.magnitude_edges, rates.magnitude_shares
        csep.write_gridded_forecast(call.csep_grid, rates.grid.bounds(), layer, *bins, rates.expected[-1])
    if call.usgs is not None and for_usgs is not None:
        contents, doubts = usgs_product.product(for_usgs)
        write_json(call.usgs, contents)
        result.warnings += [f"--usgs: {doubt}" for doubt in doubts if doubt not in result.warnings]
    result.notes += _notes(plan, call, cells if call.has_grid_file else None, has_depths=bool(len(depths)))
    if pictures:
        pictures.draw(outcome)
    return written(result, call.output)


def _grid(plan: Plan, asked: Outputs) -> Grid | None:
    """The cells of the counted region, if a file needs them."""
    region = plan.counted.to_region()
    if region is None or not (asked.is_drawn or asked.has_grid_file):
        if asked.cell_size is not None:
            raise InputError(
                "--cell-size needs something to cut into cells. Give --grid, --csep-grid, --map or --report."
            )
        return None
    grid = Grid(region, asked.cell_size)
    if asked.csep_grid is not None:
        csep.check_lattice(grid.bounds()[0], grid.size)
    return grid


def _known_depths(plan: Plan) -> Floats:
    depths = plan.origin.observed.targets.depth
    return np.empty(0) if depths is None else depths[~np.isnan(depths)]


def _notes(plan: Plan, asked: Outputs, grid: Grid | None, *, has_depths: bool) -> list[str]:
    notes = []
    if plan.fit.model.productivity:
        names = ", ".join(plan.fit.model.productivity)
        notes.append(f"Covariates of productivity ({names}) are resampled from the fitted events.")
    if grid is not None:
        size, cut = f"{grid.size:g}{'°' * grid.region.geographic}", int((grid.coverage < 1 - 1e-6).sum())
        notes.append(
            f"The grid has {len(grid):,} cells of {size}"
            + (f"; {cut:,} reach past the region, and count only the events inside it." if cut else ".")
        )
    if asked.catalogs is not None:
        how = "are resampled from the known events" if has_depths else "are blank, as no known event has one"
        notes.append(f"Depths in the catalogs {how}.")
    if len(plan.days) > 1 and (asked.catalogs or asked.csep_grid):
        notes.append(f"Files for pyCSEP cover the longest horizon, {plan.days[-1]:g} days.")
    return notes
