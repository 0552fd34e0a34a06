"""`etascli forecast` as a function."""

# mypy: disable-error-code="assignment"

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from etascli.api.command import Call, command, result_file, written
from etascli.api.forecast_figures import REPORT_DAYS, Pictures
from etascli.api.inputs import (
    RegionLike,
    WithSeries,
    faults_option,
    load,
)
from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, rebinned, series_of
from etascli.forecasting import job
from etascli.forecasting import usgs as usgs_product
from etascli.forecasting.days import parse_days
from etascli.forecasting.future import EVERY, Choice
from etascli.forecasting.generic import generic_fit
from etascli.forecasting.options import Job, Question, Runs
from etascli.forecasting.result import Forecast
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.geometry.grid import Grid
from etascli.io import csep
from etascli.io.geojson import Faults, read_region
from etascli.io.paths import Files, Output, files_in, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import write_json, write_table
from etascli.options import among, option, output
from etascli.records import as_dict, replace
from etascli.simulation.generations import Batch


@dataclass(frozen=True, kw_only=True)
class Running(Call, Runs):
    magnitudes: float | Sequence[float] = ()
    future: Choice | Mapping[str, Choice] | None = None

    def runs(self) -> dict[str, Any]:
        """The options of `Runs`, as a `Job` takes them."""
        future = (
            self.future if self.future is None or isinstance(self.future, Mapping) else {EVERY: self.future}
        )
        return among(as_dict(self) | {"future": future, "magnitudes": _numbers(self.magnitudes)}, Runs)


@dataclass(frozen=True)
class _First:
    """Fields keep the order of their first declaration, and the fit comes before `days`."""

    fit: Fit | str | Path | None = option(
        None,
        "A fit, or its file. Without one, the aftershocks in `catalog` are forecast from a generic prior.",
        "FIT.json",
    )


@dataclass(frozen=True)
class ForecastCall(WithSeries, Running, Question, _First):
    days: float | str | Sequence[float | str] = Question.days
    _: KW_ONLY
    region: RegionLike = None
    catalog: Catalog | Files | None = option(
        None, "The catalog, if it has moved or grown. Without a fit, the sequence so far.", "FILE..."
    )
    mc: float | str | None = option(None, "Without a fit, the lowest magnitude used.", "M|auto")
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
        days = (
            REPORT_DAYS
            if self.report is not None and "days" not in self.given
            else parse_days(self.days, "--days")
        )
        region = None if self.region is None else read_region(self.region)
        own: dict[str, Any] = {"days": days, "quantiles": _numbers(self.quantiles), "region": region}
        return Job(**among(self.given, Question) | self.runs() | own)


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
    plan, inputs = _plan(call, outputs)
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


def _plan(call: ForecastCall, outputs: Mapping[str, Output]) -> tuple[job.Plan, list[str]]:
    """The forecast ready to run, and the files that were read for it."""
    asked, reading, catalog = call.job(), call.read_options(), call.catalog
    if call.fit is None:
        if catalog is None or not (isinstance(catalog, Catalog) or paths(catalog)):
            raise InputError("Give a fit, or for aftershocks alone the sequence so far with --catalog FILE.")
        if call.no_update:
            raise InputError("--no-update leaves the regional model alone, and there is none. Give a fit.")
        path, catalog = None, load(catalog, {}, reading)[0]
        fit = generic_fit(
            catalog, REGIMES[asked.regime_name], call.at, call.mc, call.sequence_magnitude, asked.region
        )
    else:
        path, fit = (None, call.fit) if isinstance(call.fit, Fit) else (call.fit, read_fit(call.fit))
        if call.mc not in (None, fit.selection.mc):
            raise InputError(
                f"--mc is for a forecast without a fit. This fit has Mc = {fit.selection.mc:g}; "
                "report on larger events with --magnitudes."
            )
    _check_outputs(fit, outputs)
    catalog = catalog_of(fit, path, catalog, reading)
    fit = rebinned(fit, catalog, reading)

    def read(name: str, files: Files = ()) -> Series:
        names = paths(files)
        alone = replace(fit, model=replace(fit.model, series=() if names else (name,)))
        return series_of(alone, path, {name: names} if names else {}, reading)[name]

    given = {name: s if isinstance(s, Series) else read(name, s) for name, s in call.all_series().items()}
    plan = job.Plan(fit, catalog, asked, given, read, generic=call.fit is None)
    return plan, files_in(catalog, plan.future.series)


def _numbers(given: float | Sequence[float]) -> tuple[float, ...]:
    return tuple(np.atleast_1d(np.asarray(given, float)).tolist())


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
