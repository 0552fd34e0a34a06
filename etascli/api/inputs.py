"""From what a Python caller gives, which may be objects or their files, to what the library takes."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.reading import read_fit, read_start
from etascli.io.geojson import read_region, read_traces
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, paths
from etascli.io.periods import read_periods
from etascli.model.spec import ModelSpec, make_spec
from etascli.selection.select import Selection

if TYPE_CHECKING:
    from etascli.estimation.job import Job


def _given(keywords: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: keywords[name] for name in names if keywords.get(name) is not None}


def reading_from(keywords: Mapping[str, Any]) -> ReadOptions:
    """`reading`, with any reading flags that were given one by one."""
    given = _given(keywords, ReadOptions.__struct_fields__)
    for name in {"missing", "station", "series_hold", "series_sum"} & set(given):
        given[name] = [str(item) for item in ([given[name]] if isinstance(given[name], str) else given[name])]
    for name, value in given.items():
        try:
            given[name] = getattr(msgspec.convert({name: value}, ReadOptions), name)
        except msgspec.ValidationError as error:
            cause = str(error).partition(" - at ")[0]
            raise InputError(f"{name}: {cause}. Give what --{name.replace('_', '-')} takes.") from None
    return msgspec.structs.replace(keywords.get("reading") or ReadOptions(), **given)


def _is_auto(region: Any) -> bool:
    return isinstance(region, str) and region == "auto" and not os.path.isfile(region)


def selection_from(keywords: Mapping[str, Any]) -> Selection:
    given = _given(keywords, Selection.__struct_fields__)
    if "region" in given:
        given["region"] = None if _is_auto(given["region"]) else read_region(given["region"])
    if "completeness" in given:
        given["completeness"] = read_periods(given["completeness"], reading_from(keywords))
    return Selection(**given)


def job_from(keywords: Mapping[str, Any]) -> Job:
    """A job from `FitKeywords`. Each goes to the field of its name."""
    from etascli.estimation.job import Job

    how = _given(keywords, (field.name for field in dataclasses.fields(Job)))
    for name, read in (("init", read_start), ("background_from", read_fit)):
        if isinstance(how.get(name), str | Path):
            how[name] = read(how[name])
    how |= {"profile": words(how.get("profile", ())), "reading": reading_from(keywords)}
    how["auto_region"] = _is_auto(keywords.get("region"))
    form = _given(keywords, ModelSpec.__struct_fields__)
    if "rupture_traces" in form:
        form["rupture_traces"] = read_traces(form["rupture_traces"])
    if form.get("tie_alpha") and "alpha" in form.get("fix", {}):
        raise InputError("--tie-alpha and --fix alpha both set alpha. Omit one.")
    spec = make_spec(**form)
    return Job(selection=selection_from(keywords), spec=spec, **how)


def load(
    catalog: Catalog | Files, series: Mapping[str, Series | Files], reading: ReadOptions
) -> tuple[Catalog, dict[str, Series]]:
    """The catalog and the series, reading those that are given as files."""
    from etascli.io.catalogs.compiled import with_span
    from etascli.io.catalogs.reader import read_catalog, with_bin
    from etascli.io.series.reader import read_all_series

    for name, flag in reading.logs.items() if series else ():
        if name not in series:
            raise InputError(f"{flag}: there is no series '{name}'. Choose from {', '.join(series)}.")
    events = (
        with_span(with_bin(catalog, reading), reading)
        if isinstance(catalog, Catalog)
        else read_catalog(catalog, reading)
    )
    read = read_all_series({n: paths(s) for n, s in series.items() if not isinstance(s, Series)}, reading)
    return events, {name: s if isinstance(s, Series) else read[name] for name, s in series.items()}


def named(
    temperature: Series | Files | None, series: Mapping[str, Series | Files] | None
) -> dict[str, Series | Files]:
    return ({} if temperature is None else {"temperature": temperature}) | dict(series or {})


def files_in(*given: Any) -> list[str]:
    """The names of files among these arguments, which no output may replace."""
    found: list[str] = []
    for item in given:
        if isinstance(item, Catalog | Series):
            found += item.paths
        elif isinstance(item, str | Path):
            found.append(str(item))
        elif isinstance(item, Mapping | list | tuple):
            found += files_in(*(item.values() if isinstance(item, Mapping) else item))
    return found


def files_of(keywords: Mapping[str, Any]) -> list[str]:
    """The files that keywords name. `init` is not among them, as a fit may be refitted in place."""
    texts = (value for name, value in keywords.items() if name != "init" and isinstance(value, str | Path))
    return [str(text) for text in texts if os.path.isfile(text)]


def words(given: str | Sequence[str]) -> list[str]:
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else list(given)
