"""`etascli forecast` as a function."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
from msgspec.structs import replace

from etascli.api.forecast_figures import REPORT_DAYS, Pictures
from etascli.api.inputs import files_in, load, named, reading_from
from etascli.api.keywords import ReadingKeywords, RegionLike, named_keywords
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
from etascli.forecasting.result import Forecast
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.geometry.grid import Grid
from etascli.io import csep
from etascli.io.geojson import Faults, read_region
from etascli.io.paths import Files, Output, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, write_json, write_table
from etascli.numerics.threads import limit
from etascli.report.figures import check_figure_path
from etascli.simulation.branching import Batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@named_keywords(ReadingKeywords)
def forecast(
    fit: Fit | str | Path | None = None,
    days: float | str | Sequence[float | str] = job.DAYS,
    *,
    at: str | float | None = None,
    catalog: Catalog | Files | None = None,
    region: RegionLike = None,
    mc: float | str | None = None,
    no_update: bool = False,
    regime: str | None = None,
    sequence_magnitude: float | None = None,
    simulations: int = job.SIMULATIONS,
    magnitudes: float | Sequence[float] = (),
    quantiles: float | Sequence[float] = job.QUANTILES,
    max_magnitude: float | None = None,
    b_value: float | None = None,
    max_events: int = job.MAX_EVENTS,
    fixed_parameters: bool = False,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    future: Choice | Mapping[str, Choice] | None = None,
    output: Output = None,
    catalogs: Output = None,
    grid: Output = None,
    csep_grid: Output = None,
    map: Output = None,
    map_magnitude: float | None = None,
    faults: Faults | None = None,
    report: Output = None,
    usgs: Output = None,
    cell_size: float | None = None,
    seed: int | None = None,
    force: bool = False,
    threads: int | None = None,
    on_figures: Callable[[dict[str, Figure]], None] | None = None,
    warn: Callable[[str], None] = warnings.warn,
    **keywords: Unpack[ReadingKeywords],
) -> Forecast:
    """Forecast by simulating many continuations of a catalog, as `etascli forecast` does.

    Each run draws its parameters from their uncertainty, and then its events from the ETAS model (Ogata
    1988, 1998). Aftershock sequences that are under way get parameters of their own, learnt from their events
    (after Reasenberg and Jones 1989, and van der Elst et al. 2022). Raises `InputError` for bad input.

    Args:
        fit: A fit, or its file. Without one, the aftershocks in `catalog` are forecast from a generic prior.
        days: How far ahead; one horizon or several, in days or as text like "1h" and "2w". Default: 7, and with
            `report` 1, 7 and 30.
        at: Start at this time, or "now", from the events before it. Default: the end of the data.
        catalog: The catalog, which may have grown. Default: it is read again from the fit's files.
        region: Count events in this part of the fit's region: (west, east, south, north), GeoJSON or its file.
        mc: Without a fit, the lowest magnitude used. Default: "auto".
        no_update: Use the regional model alone, and learn nothing from the sequences that are under way.
        regime: The tectonic regime of the generic prior, like "subduction". Default: "global".
        sequence_magnitude: The least magnitude that starts a sequence. Default: 5, but 1 to 2.5 above Mc.
        simulations: Runs to simulate.
        magnitudes: Report on events of at least these. Default: whole or half magnitudes.
        quantiles: Quantiles of the count.
        max_magnitude: Largest simulated magnitude. Default: the one that the fit was given, or else the largest
            known plus 0.5, and for longitudes and latitudes at least 7.5.
        b_value: Hold the b-value at this. Default: the fit's.
        max_events: Stop a run beyond this many events.
        fixed_parameters: Use the estimates as they are, without their uncertainty.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: The fit's series over the time of the forecast, by name.
        future: What stands in for a series' future values: "seasonal", "mean" or a number, for all or by name.
        output: Write the result here as JSON.
        catalogs: Write the runs here, as a catalog forecast for pyCSEP (.csv).
        grid: Write the expected events in each cell here, as CSV or Parquet.
        csep_grid: Write them here as a gridded forecast for pyCSEP (.dat).
        map: Draw them here, as PNG, SVG or PDF.
        map_magnitude: Map the chance of an event of at least this magnitude instead.
        faults: GeoJSON lines, or their file, to draw on the maps.
        report: Write one HTML page here, for readers who are not seismologists.
        usgs: Write the leading sequence's forecast here, as the USGS's forecast.json.
        cell_size: In degrees, or planar units. Default: up to 100 cells per side.
        seed: Seed of the random numbers. Default: a fresh one, which the result records.
        force: Let an output replace a file of another kind.
        threads: Threads to use. Default: all cores. Results do not depend on it.
        on_figures: Is called with the map and the report's charts, as Matplotlib figures by name.
        warn: Receives the one warning that depends on events after `at`, and so is not in the result.
    """
    reading = reading_from(keywords)
    asked = job.Job(
        days=REPORT_DAYS if report is not None and days is job.DAYS else parse_days(days, "--days"),
        at=at,
        simulations=simulations,
        magnitudes=_numbers(magnitudes),
        quantiles=_numbers(quantiles),
        max_magnitude=max_magnitude,
        b_value=b_value,
        max_events=max_events,
        fixed_parameters=fixed_parameters,
        future={} if future is None else future if isinstance(future, Mapping) else {EVERY: future},
        seed=seed,
        no_update=no_update,
        regime=regime,
        sequence_magnitude=sequence_magnitude,
        region=None if region is None else read_region(region),
    )
    outputs = {"--catalogs": catalogs, "--grid": grid, "--csep-grid": csep_grid, "--map": map}
    files = {
        "output": (output, kinds.result("forecast")),
        # A single run looks like a catalog exported for pyCSEP.
        "catalogs": (catalogs, kinds.RUNS if simulations > 1 else kinds.CATALOG),
        "grid": (grid, kinds.GRID),
        "csep_grid": (csep_grid, kinds.CSEP_GRID),
        "map": (map, kinds.FIGURE),
        "usgs": (usgs, kinds.USGS),
        "report": (report, kinds.BULLETIN),
    }
    check_outputs(files_in(fit, catalog, temperature, series, faults), force, **files)
    if fit is None:
        if not (isinstance(catalog, Catalog) or paths(catalog)):
            raise InputError("Give a fit, or for aftershocks alone the sequence so far with --catalog FILE.")
        if no_update:
            raise InputError("--no-update leaves the regional model alone, and there is none. Give a fit.")
        path, catalog = None, load(() if catalog is None else catalog, {}, reading)[0]
        stored = generic_fit(catalog, REGIMES[asked.regime_name], at, mc, sequence_magnitude, asked.region)
    else:
        path, stored = (None, fit) if isinstance(fit, Fit) else (fit, read_fit(fit))
        if mc is not None and mc != stored.selection.mc:
            raise InputError(
                f"--mc is for a forecast without a fit. This fit has Mc = {stored.selection.mc:g}; "
                "report on larger events with --magnitudes."
            )
    _check_outputs(stored, outputs)
    catalog = catalog_of(stored, path, catalog, reading)
    stored = rebinned(stored, catalog, reading)

    def read(name: str, files: Files = ()) -> Series:
        names = paths(files)
        alone = replace(stored, model=replace(stored.model, series=() if names else (name,)))
        return series_of(alone, path, {name: names} if names else {}, reading)[name]

    given = {
        name: s if isinstance(s, Series) else read(name, s) for name, s in named(temperature, series).items()
    }
    with limit(threads), ExitStack() as stack:
        plan = job.Plan(stored, catalog, asked, given, read, generic=fit is None)
        pictures = Pictures(map, map_magnitude, faults, report, on_figures)
        cells = _grid(plan, outputs, cell_size, is_drawn=pictures.wanted)
        in_files = grid is not None or csep_grid is not None
        cells = pictures.prepare(plan, cells, shared=in_files, chosen=cell_size is not None)
        for_usgs = None if usgs is None else usgs_product.usgs_plan(plan)
        check_outputs(files_in(path, catalog, plan.future.series, faults), force, **files)
        if plan.origin.doubt:
            warn(plan.origin.doubt)
        depths, sinks = _known_depths(plan), pictures.sinks
        if catalogs is not None:
            writer = stack.enter_context(
                csep.catalog_forecast(catalogs, depths, np.random.default_rng([plan.seed, 1]))
            )
            sinks.append(lambda batch: writer.write(batch.events, batch.replicate, len(batch.exploded)))

        def sink(batch: Batch) -> None:
            for each in sinks:
                each(batch)

        outcome = plan.run(cells, sink if sinks else None)
        result, rates = outcome.forecast, outcome.rates
        if rates is not None and grid is not None:
            write_table(grid, rates.columns())
        if rates is not None and csep_grid is not None:
            layer = csep.depth_range(depths, stored.selection.max_depth)
            csep.write_gridded_forecast(
                csep_grid,
                rates.grid.bounds(),
                layer,
                rates.magnitude_edges,
                rates.magnitude_shares,
                rates.expected[-1],
            )
        if usgs is not None and for_usgs is not None:
            contents, doubts = usgs_product.product(for_usgs)
            write_json(usgs, contents)
            result.warnings += [f"--usgs: {doubt}" for doubt in doubts if doubt not in result.warnings]
        result.notes += _notes(plan, outputs, cells if in_files else None, has_depths=bool(len(depths)))
        pictures.draw(outcome)
        if output is not None:
            write_json(output, result)
    return result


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
        if flag == "--map":
            check_figure_path(path)
        elif flag != "--grid":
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
