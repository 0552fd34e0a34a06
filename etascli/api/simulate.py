"""`etascli simulate` as a function."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypedDict, Unpack, overload

from etascli.api.inputs import files_in, reading_from
from etascli.api.keywords import ReadingKeywords, RegionLike, Time, Values, Words, named_keywords
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io.paths import Files, Output, is_table, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, check_table_path
from etascli.numerics.threads import limit
from etascli.simulation.job import Simulation, Source, prepare
from etascli.simulation.output import Written, file_names, write_simulation
from etascli.simulation.weather import Weather

Numbers = Sequence[float] | None


class ConfigKeywords(TypedDict, total=False):
    """The keys of a simulation's config. Each overrides the source's."""

    seed: Annotated[int | None, "Seed of the random numbers. Default: the config's, or a fresh one."]
    start: Annotated[Time, "Start of the window. This and the keywords below override the config's keys."]
    end: Annotated[Time, "End of the window, exclusive."]
    burn_in: Annotated[float | None, "Simulate this many days before the start, unwritten."]
    parameters: Annotated[Values, 'Parameters to change, as in {"p": 1.1}.']
    set: Annotated[Values, "The same, under the flag's name."]
    history: Annotated[bool | str | Path | Sequence[Any] | None, "Earlier sources: False, a file or a list."]
    no_history: Annotated[bool | None, "Let no earlier or outside source trigger, as history=False does."]
    with_history: Annotated[bool | None, "Include those sources in the catalog, as a refit needs them."]
    temperature: Annotated[
        Files | None, 'Files of daily high temperatures; short for series={"temperature": ...}.'
    ]
    series: Annotated[Mapping[str, Files] | None, "Files of the background rate's series, by name."]
    completeness: Annotated[
        str | Path | Sequence[Any] | None,
        'Mc by period: a file with `start` and `mc`, such pairs, or "none".',
    ]
    short_term_mc: Annotated[
        str | Sequence[float] | None,
        'Rise of Mc after large shocks: "california", "global", (F, G, H) or "none".',
    ]
    all_events: Annotated[bool | None, "Keep the events below Mc(t) too, and mark the others in `recorded`."]
    ruptures: Annotated[bool | None, "Let early aftershocks draw the ruptures of large events, as in `fit`."]
    max_events: Annotated[int | None, "Stop beyond this many events. Default: 5,000,000 per catalog."]
    process: Annotated[str | None, '"etas", the default, a textbook process such as "hawkes", or "weather".']
    fit: Annotated[Fit | str | Path | None, "The fit that a config draws from."]
    mc: Annotated[float | None, "Lowest magnitude."]
    b_value: Annotated[float | None, "Slope of the Gutenberg–Richter law."]
    max_magnitude: Annotated[float | None, "Cut of the magnitude law."]
    corner_magnitude: Annotated[float | None, "Corner of a tapered magnitude law."]
    magnitude_bin: Annotated[float | None, "Step to which magnitudes are rounded."]
    decimals: Annotated[int | None, "Decimals to which places and covariates are rounded."]
    region: Annotated[RegionLike, "(west, east, south, north), GeoJSON or its file."]
    planar: Annotated[bool | None, "The region is in x and y, not longitude and latitude."]
    projection: Annotated[str | None, "PROJ string or EPSG code. Default: equal-area."]
    background: Annotated[str | None, '"uniform", "linear" or "loglinear".']
    time_kernel: Annotated[str | None, "Decay in time, as in `fit`."]
    space_kernel: Annotated[str | None, "Decay with distance, as in `fit`."]
    link: Annotated[str | None, 'How series enter the background rate: "exp" or "linear".']
    lag: Annotated[Values, "Days by which each series acts later; the same as the parameter lag.NAME."]
    memory: Annotated[Values, "Days over which each series' past is averaged; the same as memory.NAME."]
    productivity: Annotated[Words, "Covariates of productivity, as in `fit`."]
    covariates: Annotated[Mapping[str, Mapping[str, Any]] | None, "How each such covariate is drawn."]
    noise: Annotated[str | None, "A term that no fitted model knows of, as in Schoenberg (2016)."]
    algorithm: Annotated[str | None, '"branching" or "thinning". Default: whichever suits the model.']
    rate: Annotated[float | None, "Compound Poisson: clusters per day."]
    sizes: Annotated[Numbers, "Compound Poisson: the probabilities of 1, 2, 3, ... events in a cluster."]
    intensity: Annotated[
        float | None, "Matérn, hard-core and Strauss: points per unit of area, before inhibition."
    ]
    radius: Annotated[float | None, "Matérn, hard-core and Strauss: the distance of inhibition."]
    interaction: Annotated[float | None, "Strauss: the factor for each close pair, from 0 to 1."]
    baseline: Annotated[Numbers, "Hawkes: each component's background rate."]
    excitation: Annotated[Sequence[Sequence[float]] | None, "Hawkes: the matrix of excitations."]
    decay: Annotated[Numbers, "Hawkes: each component's rate of decay."]
    mean: Annotated[float | None, "Weather: the yearly mean, in °C."]
    amplitude: Annotated[float | None, "Weather: the amplitude of the seasons."]
    peak_day: Annotated[float | None, "Weather: the warmest day of the year."]
    sd: Annotated[float | None, "Weather: the standard deviation about the seasons."]
    persistence: Annotated[float | None, "Weather: the correlation of one day with the next."]


class SimulateKeywords(ConfigKeywords, ReadingKeywords, total=False):
    """What changes a simulation's source, and how its files are read."""


@overload
def simulate(
    source: Source,
    *,
    output: None = None,
    replicates: int | None = None,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[SimulateKeywords],
) -> Catalog: ...
@overload
def simulate(
    source: Source,
    *,
    output: str | Path,
    replicates: int | None = None,
    workers: int = 1,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[SimulateKeywords],
) -> Written: ...
@named_keywords(SimulateKeywords)
def simulate(
    source: Source,
    *,
    output: Output = None,
    replicates: int | None = None,
    workers: int = 1,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[SimulateKeywords],
) -> Catalog | Written:
    """Draw a catalog and return it, or write catalogs to `output` as `etascli simulate` does.

    ETAS (Ogata 1988, 1998) is drawn generation by generation, or by thinning (Ogata 1981) where the model
    is no branching process. Raises `InputError` for bad input, and `NoAnswerError` beyond `max_events`.

    Args:
        source: A config's file, a config as a dict, or a fit or its file.
        output: Write here, as CSV or Parquet, and return a `Written`: the seed, the counts and any warnings.
        replicates: Catalogs to write; a file each if `output` has {n}. `simulate_many` returns them instead.
        workers: Processes for many catalogs. Results do not depend on it.
        force: Let an output replace a file of another kind.
        threads: Threads to use at most. Results do not depend on it.
    """
    if output is None:
        with limit(threads):
            return _prepared(source, replicates, keywords).catalog()
    check_table_path(output)
    if keywords.get("no_history") and keywords.get("with_history"):
        raise InputError("--no-history leaves nothing for --with-history to write. Omit one.")
    with limit(threads):
        simulation = _prepared(source, replicates, keywords)
        kind = kinds.WEATHER if isinstance(simulation.process, Weather) else kinds.CATALOG
        names = file_names(simulation, str(output))
        check_outputs([*files_in(source), *simulation.inputs], force, output=(names, kind))
        return write_simulation(simulation, str(output), workers)


@named_keywords(SimulateKeywords)
def simulate_many(
    source: Source, replicates: int, *, workers: int = 1, **keywords: Unpack[SimulateKeywords]
) -> list[Catalog]:
    """Independent catalogs, of which the first is that of `simulate`.

    Args:
        source: A config's file, a config as a dict, or a fit or its file.
        replicates: How many to draw.
        workers: Processes to draw them in. Results do not depend on it.
    """
    drawn = dict(_prepared(source, replicates, keywords).catalogs(workers))
    return [drawn[replicate] for replicate in range(replicates)]


def _prepared(source: Source, replicates: int | None, keywords: Mapping[str, Any]) -> Simulation:
    keys = {name: value for name, value in keywords.items() if name in ConfigKeywords.__annotations__}
    if values := keys.pop("set", None):
        keys["parameters"] = {**(keys.get("parameters") or {}), **values}
    if keys.pop("no_history", None):
        keys["history"] = False
    if isinstance(keys.get("series"), Mapping):
        keys["series"] = {
            n: paths(f) if isinstance(f, Path) or is_table(f) else f for n, f in keys["series"].items()
        }
    if is_table(keys.get("temperature")):
        keys["temperature"] = paths(keys["temperature"])
    return prepare(source, keys | {"replicates": replicates}, reading_from(keywords))
