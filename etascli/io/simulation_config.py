"""From a simulation's config, or a fit, to a process."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from etascli.catalog.clock import parse_time
from etascli.catalog.region import Region, box
from etascli.catalog.selection import Domain, stamp
from etascli.errors import InputError
from etascli.io import simulation_schema as schema
from etascli.io.options import ReadOptions
from etascli.io.regions import read_region
from etascli.io.settings import checked, spelled
from etascli.io.toml import load_toml
from etascli.io.words import suggestion
from etascli.model.magnitudes import GutenbergRichter
from etascli.simulation import textbook
from etascli.simulation.branching import MAX_EVENTS
from etascli.simulation.process import Process, TextbookProcess
from etascli.simulation.weather import Weather

_TEXTBOOK: dict[str, type[schema.Space]] = {
    "compound-poisson": schema.CompoundPoisson,
    "matern-1": schema.Inhibited,
    "matern-2": schema.Inhibited,
    "hard-core": schema.Inhibited,
    "strauss": schema.Strauss,
    "hawkes": schema.Hawkes,
}
PROCESSES = ("etas", *_TEXTBOOK, "weather")
_MAX_WEATHER_DAYS = 1e6


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the config's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | Path) or str(source) in str(error).partition(": ")[0]:
            raise
        raise InputError(f"{source}: {error}") from None


def is_config(path: str | Path) -> bool:
    """Whether a file is a TOML config and not a fit, by its ending or else by its first character."""
    ending = Path(path).suffix.lower()
    if ending in (".csv", ".gz", ".parquet", ".pq", ".xlsx", ".xml"):
        raise InputError(
            f"{path} is a catalog, not a model. Fit it first with `etascli fit -o FIT.json`, and give that file."
        )
    if ending in (".toml", ".json") or not os.path.isfile(path):
        return ending == ".toml"
    with open(path, "rb") as file:
        return not file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def read_settings(path: str | Path) -> dict[str, Any]:
    """A config's keys, with its paths taken from its folder. A fit is a config of one key."""
    if not is_config(path):
        return {"fit": str(path)}
    table = load_toml(path)
    with naming(path):
        return located(table, os.path.dirname(path))[0]


def located(table: Mapping[str, Any], folder: str) -> tuple[dict[str, Any], list[str]]:
    """A process's keys with every path taken from `folder`, and those paths."""
    table, files = spelled(table), []

    def beside(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: beside(item) for name, item in value.items()}
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return [beside(item) for item in value]
        if isinstance(value, str):
            files.append(value := os.path.join(folder, os.path.expanduser(value)))
        return value

    for key in {"fit", "temperature", "series"} & set(table):
        table[key] = beside(table[key])
    if isinstance(table.get("history"), str):
        table["history"] = beside(table["history"])
    if isinstance(table.get("region"), str) and table["region"].count(",") != 3:
        table["region"] = beside(table["region"])
    for entry in table["covariates"].values() if isinstance(table.get("covariates"), dict) else ():
        if isinstance(entry, dict) and "catalog" in entry:
            entry["catalog"] = beside(entry["catalog"])
    return table, sorted(files)


def merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`table` with `changes`. Parameters, series and covariates are replaced one by one."""
    found, changes = spelled(table), spelled(changes)
    if isinstance(found.get("parameters"), dict) and isinstance(changes.get("parameters"), dict):
        for twins in ({"K", "kappa0"}, {"mu", "background_rate"}):
            if twins & set(changes["parameters"]):
                found["parameters"] = {n: v for n, v in found["parameters"].items() if n not in twins}
    if isinstance(changes.get("series"), dict) and "temperature" in changes["series"]:
        found.pop("temperature", None)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(found.get(key), dict) and key != "region"
        found[key] = found[key] | value if both else value
    return found


def split_run(table: Mapping[str, Any]) -> tuple[schema.RunSettings, dict[str, Any]]:
    """The keys of the run, and those of the process."""
    keys = schema.RunSettings.__struct_encode_fields__
    run = checked({key: value for key, value in table.items() if key in keys}, schema.RunSettings)
    return run, {key: value for key, value in table.items() if key not in keys}


def build(table: Mapping[str, Any], reading: ReadOptions | None = None) -> Process | Weather:
    """The process that a config's keys describe."""
    from etascli.io.simulation_model import etas_process, fitted_process

    table = spelled(table)
    kind = table.pop("process", "etas")
    if kind not in PROCESSES:
        hint = suggestion(str(kind), PROCESSES) or f" Use {', '.join(PROCESSES)}."
        raise InputError(f"process = '{kind}' is unknown.{hint}")
    if kind == "weather":
        return _weather(checked(table, schema.WeatherSettings))
    if kind != "etas":
        return _textbook(kind, checked(table, _TEXTBOOK[kind]))
    if "fit" in table:
        return fitted_process(checked(table, schema.FromFit), reading or ReadOptions())
    if "truth" in table or "catalog" in table:
        command = "study" if "truth" in table else "fit --config"
        raise InputError(f"this is a config for `etascli {command}`. Give a simulation's config, or a fit.")
    return etas_process(checked(table, schema.Etas), reading or ReadOptions())


def window(
    start: str | float | None, end: str | float | None, dated: bool | None = None
) -> tuple[float, float, bool]:
    """Start and end in days, and whether they were dates. Plain days start at 0 by default."""
    if end is None:
        raise InputError("the key 'end' is missing. Give a date, or a number of days.")
    if dated is None:
        dated = any(_is_date(time) for time in (start, end))
    if start is None and dated:
        raise InputError("the key 'start' is missing. Give a date.")
    first, last = parse_time(start or 0.0, dated, "start"), parse_time(end, dated, "end")
    if first >= last:
        raise InputError(f"start, {start or 0}, is not before end, {end}. Swap or mend them.")
    return first, last, dated


def _is_date(time: str | float | None) -> bool:
    try:
        float(time or 0)
    except ValueError:
        return True
    return False


def domain_of(settings: schema.Space) -> Domain:
    """The window, region and Mc."""
    start, end, dated = window(settings.start, settings.end)
    region, geographic = None, not settings.planar and settings.region is not None
    if settings.region is not None:
        given = read_region(settings.region)
        if geographic and not isinstance(given, dict) and max(map(abs, given[2:])) > 90:
            raise InputError("the region lies beyond latitudes ±90°. If it is x and y, add planar = true.")
        geometry = given if isinstance(given, dict) else box(*given, geographic=geographic)
        region = Region(geometry, geographic=geographic, projection=settings.projection)
    return Domain(
        mc=settings.mc,
        start=stamp(start, dated),
        end=stamp(end, dated),
        region=None if region is None else msgspec.json.decode(msgspec.json.encode(region.geometry)),
        geographic=geographic,
        projection=region.projection.definition if region and region.projection else None,
    )


def shared(settings: schema.CatalogSettings, law: GutenbergRichter) -> dict[str, Any]:
    """The fields that every process has. `law` holds the magnitudes' defaults."""
    magnitudes = GutenbergRichter(
        settings.b_value or law.b_value,
        law.mc,
        law.max_magnitude if settings.max_magnitude is None else settings.max_magnitude,
        law.bin_width if settings.magnitude_bin is None else settings.magnitude_bin,
        settings.corner_magnitude,
    )
    return {
        "magnitudes": magnitudes,
        "max_events": settings.max_events or MAX_EVENTS,
        "decimals": settings.decimals,
    }


def _weather(settings: schema.WeatherSettings) -> Weather:
    start, end, dated = window(settings.start, settings.end)
    if end - start > _MAX_WEATHER_DAYS:
        raise InputError(f"a series has at most {_MAX_WEATHER_DAYS:,.0f} days. Shorten the window.")
    return Weather(
        start,
        end,
        dated,
        settings.mean,
        settings.amplitude,
        settings.peak_day,
        settings.sd,
        settings.persistence,
    )


def _textbook(kind: str, settings: schema.Space) -> TextbookProcess:
    domain, fields = domain_of(settings), shared(settings, GutenbergRichter(1.0, settings.mc))
    days, region = domain.window[1] - domain.window[0], domain.to_region()
    points: Callable[..., textbook.Points]
    if isinstance(settings, schema.CompoundPoisson):
        if not math.isclose(sum(settings.sizes), 1, abs_tol=1e-6):
            raise InputError("sizes are the probabilities of 1, 2, 3, ... events. Make them add up to 1.")
        points = functools.partial(
            textbook.compound_poisson, days=days, rate=settings.rate, sizes=np.array(settings.sizes)
        )
    elif isinstance(settings, schema.Hawkes):
        n = len(settings.baseline)
        if {len(settings.decay), len(settings.excitation), *map(len, settings.excitation)} != {n}:
            raise InputError(f"for {n} baselines, give {n} decays and {n} rows of {n} excitations.")
        if not any(settings.baseline):
            raise InputError("every baseline is 0, so nothing would happen. Raise one.")
        arrays: dict[str, Any] = {
            name: np.array(getattr(settings, name)) for name in ("baseline", "excitation", "decay")
        }
        points = functools.partial(textbook.hawkes, days=days, **arrays)
    else:
        assert isinstance(settings, schema.Inhibited)
        if region is None:
            raise InputError(
                "the key 'region' is missing. Give [WEST, EAST, SOUTH, NORTH] or a GeoJSON file."
            )
        pattern: dict[str, Any] = {
            "region": region,
            "intensity": settings.intensity,
            "radius": settings.radius,
        }
        if kind.startswith("matern"):
            points = functools.partial(textbook.matern, kind=int(kind[-1]), **pattern)
        else:
            points = functools.partial(
                textbook.strauss, interaction=getattr(settings, "interaction", 0.0), **pattern
            )
    return TextbookProcess(
        domain=domain, points=functools.partial(points, max_events=fields["max_events"]), **fields
    )
