"""`etascli simulate` as a function."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass
from pathlib import Path
from typing import Any

from etascli.api.command import command
from etascli.api.inputs import (
    RegionLike,
    WhatIf,
    WithDrivers,
    seed_option,
)
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io.paths import Output, files_in, is_table, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, check_table_path
from etascli.options import among, option, output
from etascli.simulation.job import Simulation, Source, file_names, prepare, write_simulation
from etascli.simulation.textbook import Weather

Numbers = Sequence[float] | None


def _key(help: str) -> Any:
    return option(None, help, python_only=True)


@dataclass(frozen=True, kw_only=True)
class ConfigKeys:
    """The keys of a simulation's config, which override the source's. The first ones are flags too."""

    seed: int | None = seed_option("the config's, or a fresh one")
    start: str | float | None = option(
        None, "Start of the window. Default: the config's or the fit's.", "TIME"
    )
    end: str | float | None = option(None, "End of the window, exclusive.", "TIME")
    burn_in: float | None = option(
        None, "Simulate this many days before the start, unwritten.", "DAYS", limits=(0, None)
    )
    set: Mapping[str, float] | None = option(None, "Change parameters.", "NAME=VALUE,...")
    no_history: bool = option(False, "Let no earlier or outside source trigger.")
    with_history: bool = option(False, "Include those sources in the catalog, as a refit needs them.")
    completeness: str | Path | Sequence[Any] | None = option(
        None, "Mc by period: a table with the columns start and mc, or none.", "TABLE|none"
    )
    short_term_mc: str | Sequence[float] | None = option(
        None, "Rise of Mc after large shocks: california, global, F,G,H or none.", "RISE"
    )
    all_events: bool = option(False, "Keep the events below Mc(t) too, and mark the others in `recorded`.")
    max_events: int | None = option(
        None, "Stop beyond this many events. Default: 5,000,000 per catalog.", "N", limits=(1, 10**9)
    )
    max_magnitude: float | None = option(None, "Cut of the magnitude law.", "M")
    parameters: Mapping[str, float] | None = _key('Parameters to change, as in {"p": 1.1}.')
    history: bool | str | Path | Sequence[Any] | None = _key("Earlier sources: False, a file or a list.")
    ruptures: bool | None = _key("Let early aftershocks draw the ruptures of large events, as in `fit`.")
    process: str | None = _key('"etas", the default, a textbook process such as "hawkes", or "weather".')
    fit: Fit | str | Path | None = _key("The fit that a config draws from.")
    mc: float | None = _key("Lowest magnitude.")
    b_value: float | None = _key("Slope of the Gutenberg–Richter law.")
    corner_magnitude: float | None = _key("Corner of a tapered magnitude law.")
    magnitude_bin: float | None = _key("Step to which magnitudes are rounded.")
    decimals: int | None = _key("Decimals to which places and covariates are rounded.")
    region: RegionLike = _key("(west, east, south, north), GeoJSON or its file.")
    planar: bool | None = _key("The region is in x and y, not longitude and latitude.")
    projection: str | None = _key("PROJ string or EPSG code. Default: equal-area.")
    background: str | None = _key('"uniform", "linear" or "loglinear".')
    time_kernel: str | None = _key("Decay in time, as in `fit`.")
    space_kernel: str | None = _key("Decay with distance, as in `fit`.")
    link: str | None = _key('How series enter the background rate: "exp" or "linear".')
    lag: Mapping[str, float] | None = _key(
        "Days by which each series acts later; the same as the parameter lag.NAME."
    )
    memory: Mapping[str, float] | None = _key(
        "Days over which each series' past is averaged; the same as memory.NAME."
    )
    reach: Mapping[str, float] | None = _key("The distance over which wells act; the same as reach.NAME.")
    cycle: Mapping[str, float] | None = _key(
        "The period of each cycle, whose parameters are nu.NAME.cos and .sin."
    )
    response: Mapping[str, str] | None = _key("The shape of each driver's effect, as in `fit`.")
    productivity: Sequence[str] | None = _key("Covariates of productivity, as in `fit`.")
    covariates: Mapping[str, Mapping[str, Any]] | None = _key("How each such covariate is drawn.")
    noise: str | None = _key("A term that no fitted model knows of, as in Schoenberg (2016).")
    algorithm: str | None = _key('"branching" or "thinning". Default: whichever suits the model.')
    rate: float | None = _key("Compound Poisson: clusters per day.")
    sizes: Numbers = _key("Compound Poisson: the probabilities of 1, 2, 3, ... events in a cluster.")
    intensity: float | None = _key(
        "Matérn, hard-core and Strauss: points per unit of area, before inhibition."
    )
    radius: float | None = _key("Matérn, hard-core and Strauss: the distance of inhibition.")
    interaction: float | None = _key("Strauss: the factor for each close pair, from 0 to 1.")
    baseline: Numbers = _key("Hawkes: each component's background rate.")
    excitation: Sequence[Sequence[float]] | None = _key("Hawkes: the matrix of excitations.")
    decay: Numbers = _key("Hawkes: each component's rate of decay.")
    mean: float | None = _key("Weather: the yearly mean, in °C.")
    amplitude: float | None = _key("Weather: the amplitude of the seasons.")
    peak_day: float | None = _key("Weather: the warmest day of the year.")
    sd: float | None = _key("Weather: the standard deviation about the seasons.")
    persistence: float | None = _key("Weather: the correlation of one day with the next.")


@dataclass(frozen=True)
class Drawing(WithDrivers, WhatIf, ConfigKeys):
    source: Source = option(
        MISSING, "A config's file, a config as a dict, or a fit or its file.", "CONFIG.toml|FIT.json"
    )
    replicates: int | None = option(
        None, "Draw this many catalogs; a file each if the output has {n}.", "N", limits=(1, 10**7)
    )
    _: KW_ONLY
    workers: int = option(
        1, "Processes for many catalogs. Results do not depend on it.", "N", limits=(1, 4096)
    )

    def prepared(self) -> Simulation:
        keys: dict[str, Any] = (
            among(self.given, ConfigKeys) | among(self.given, WhatIf) | {"replicates": self.replicates}
        )
        if self.what_if:
            keys["what_if"] = {name: paths(files) for name, files in self.what_if.items()}
        if values := keys.pop("set", None):
            keys["parameters"] = {**(self.parameters or {}), **values}
        if keys.pop("no_history", None):
            keys["history"] = False
        series: dict[str, Any] = self.all_series()
        if series:
            keys["series"] = {
                n: paths(f) if isinstance(f, Path) or is_table(f) else f for n, f in series.items()
            }
        return prepare(self.source, keys, self.read_options())


@dataclass(frozen=True, kw_only=True)
class SimulateCall(Drawing):
    output: Output = output(
        "Write CSV or Parquet here. Python then returns the seed, the counts and any warnings."
    )


@command(SimulateCall)
def simulate(call: SimulateCall) -> Any:
    """Draw a catalog and return it, or write catalogs to `output` as `etascli simulate` does.

    ETAS (Ogata 1988, 1998) is drawn generation by generation, or by thinning (Ogata 1981) where the model
    is no branching process. Raises `InputError` for bad input, and `NoAnswerError` beyond `max_events`.

    Example:
        >>> catalog = etascli.simulate("configs/simulations/fault-quakes.toml", parameters={"mu": 0.05})
        >>> catalog.geographic and len(catalog) > 100
        True
    """
    if call.output is None:
        return call.prepared().catalog()
    check_table_path(call.output)
    if call.no_history and call.with_history:
        raise InputError("--no-history leaves nothing for --with-history to write. Omit one.")
    simulation = call.prepared()
    kind = kinds.WEATHER if isinstance(simulation.process, Weather) else kinds.CATALOG
    inputs = [*files_in(call.source), *simulation.inputs]
    check_outputs(inputs, call.force, output=(file_names(simulation, str(call.output)), kind))
    return write_simulation(simulation, str(call.output), call.workers)


@command(Drawing)
def simulate_many(call: Drawing) -> list[Catalog]:
    """Independent catalogs, of which the first is that of `simulate`.

    Example:
        >>> len(etascli.simulate_many("configs/simulations/hawkes.toml", 3))
        3
    """
    drawn = dict(call.prepared().catalogs(call.workers))
    return [drawn[replicate] for replicate in range(len(drawn))]
