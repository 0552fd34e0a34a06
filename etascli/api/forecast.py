"""`etascli forecast` as a function."""

# mypy: disable-error-code="assignment"

import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from etascli.api.command import command, result_file, written
from etascli.api.forecast_figures import REPORT_DAYS, Pictures
from etascli.api.forecast_plan import Planning, plan_of
from etascli.api.inputs import (
    faults_option,
)
from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.forecasting import job
from etascli.forecasting import usgs as usgs_product
from etascli.forecasting.options import Job
from etascli.forecasting.result import Forecast
from etascli.geometry.grid import Grid
from etascli.io import csep
from etascli.io.geojson import Faults
from etascli.io.paths import Output
from etascli.io.writing import kinds
from etascli.io.writing.output import write_json, write_table
from etascli.options import option, output
from etascli.records import replace
from etascli.simulation.generations import Batch


@dataclass(frozen=True, kw_only=True)
class ForecastCall(Planning):
    grid: Output = output("Write the expected events in each cell, as CSV or Parquet.", kinds.GRID)
    map: Output = output("Draw them as PNG, SVG or PDF.", kinds.FIGURE)
    map_magnitude: float | None = option(None, "Map the chance of an event of at least this instead.", "M")
    faults: Faults | None = faults_option()
    report: Output = output("Write one HTML page for readers who are not seismologists.", kinds.BULLETIN)
    csep_grid: Output = output("Write a gridded forecast for pyCSEP (.dat).", kinds.CSEP_GRID)
    catalogs: Output = output("Write the runs as a catalog forecast for pyCSEP (.csv).")
    usgs: Output = output("Write the leading sequence's forecast as the USGS's forecast.json.", kinds.USGS)
    cell_size: float | None = option(
        None, "In degrees, or planar units. Default: up to 100 cells per side.", "SIZE"
    )
    on_figures: Callable[[dict[str, Any]], None] | None = option(
        None,
        "Is called with the map and the report's charts, as Matplotlib figures by name.",
        python_only=True,
    )
    warn: Callable[[str], None] | None = option(
        None,
        "Receives the one warning that depends on events after `at`. Default: `warnings.warn`.",
        python_only=True,
    )
    output: Output = result_file("forecast")

    def job(self) -> Job:
        by_default = self.report is not None and "days" not in self.given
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
    # A single run looks like a catalog exported for pyCSEP.
    call.check_outputs(catalogs=kinds.RUNS if call.simulations > 1 else kinds.CATALOG)
    outputs = {
        "--catalogs": call.catalogs,
        "--grid": call.grid,
        "--csep-grid": call.csep_grid,
        "--map": call.map,
    }
    plan, inputs = plan_of(call, call.job(), lambda fit: _check_outputs(fit, outputs))
    pictures = Pictures(call.map, call.map_magnitude, call.faults, call.report, call.on_figures)
    cells = _grid(plan, outputs, call.cell_size, is_drawn=pictures.wanted)
    in_files = call.grid is not None or call.csep_grid is not None
    cells = pictures.prepare(plan, cells, shared=in_files, chosen=call.cell_size is not None)
    for_usgs = None if call.usgs is None else usgs_product.usgs_plan(plan)
    call.check_outputs(inputs)
    if plan.origin.doubt:
        (call.warn or warnings.warn)(plan.origin.doubt)
    depths, sinks = _known_depths(plan), pictures.sinks

    def sink(batch: Batch) -> None:
        for each in sinks:
            each(batch)

    with ExitStack() as stack:
        if call.catalogs is not None:
            writer = stack.enter_context(
                csep.catalog_forecast(call.catalogs, depths, np.random.default_rng([plan.seed, 1]))
            )
            sinks.append(lambda batch: writer.write(batch.events, batch.replicate, len(batch.exploded)))
        outcome = plan.run(cells, sink if sinks else None)
    result, rates = outcome.forecast, outcome.rates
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
    result.notes += _notes(plan, outputs, cells if in_files else None, has_depths=bool(len(depths)))
    pictures.draw(outcome)
    return written(result, call.output)


def _check_outputs(fit: Fit, outputs: Mapping[str, Output]) -> None:
    """Refuse files that this model cannot fill."""
    domain, wanted = fit.selection, {flag: path for flag, path in outputs.items() if path is not None}
    for flag, path in wanted.items():
        if not fit.model.spatial:
            raise InputError(
                f"{flag} needs places, and a temporal fit (--space-kernel none) forecasts none. "
                f"Omit {flag}, or fit a model in space."
            )
        if flag in ("--catalogs", "--csep-grid"):
            csep.check_name(path, flag, ".csv" if flag == "--catalogs" else ".dat")
            if not domain.geographic:
                raise InputError(
                    f"{flag}: pyCSEP needs longitude and latitude, and this fit has planar x and y. "
                    f"Omit {flag}; --grid and --map work in the plane."
                )
            if flag == "--catalogs" and not domain.dated:
                raise InputError(
                    f"{flag}: pyCSEP needs dates, and this fit's times are plain days. "
                    f"Omit {flag}, or fit a catalog with dates."
                )


def _grid(
    plan: job.Plan, outputs: Mapping[str, Output], cell_size: float | None, *, is_drawn: bool
) -> Grid | None:
    """The cells of the counted region, if a file needs them."""
    region, wanted = plan.counted.to_region(), {flag for flag, path in outputs.items() if path is not None}
    if region is None or not (is_drawn or wanted - {"--catalogs"}):
        if cell_size is not None:
            raise InputError(
                "--cell-size needs something to cut into cells. Give --grid, --csep-grid, --map or --report."
            )
        return None
    grid = Grid(region, cell_size)
    if "--csep-grid" in wanted:
        csep.check_lattice(grid.bounds()[0], grid.size)
    return grid


def _known_depths(plan: job.Plan) -> Floats:
    depths = plan.origin.observed.targets.depth
    return np.empty(0) if depths is None else depths[~np.isnan(depths)]


def _notes(
    plan: job.Plan, outputs: Mapping[str, Output], grid: Grid | None, *, has_depths: bool
) -> list[str]:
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
    if outputs["--catalogs"] is not None:
        how = "are resampled from the known events" if has_depths else "are blank, as no known event has one"
        notes.append(f"Depths in the catalogs {how}.")
    if len(plan.days) > 1 and (outputs["--catalogs"] or outputs["--csep-grid"]):
        notes.append(f"Files for pyCSEP cover the longest horizon, {plan.days[-1]:g} days.")
    return notes
