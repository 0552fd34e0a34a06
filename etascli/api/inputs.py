"""The options that several commands share, as a caller may give them, and turning them into what the library takes.

A field here without help only widens an option that is declared elsewhere, so that it also takes a file or one item.
"""

# mypy: disable-error-code="assignment"

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from etascli.api.command import Call
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import AllFailedError, InputError
from etascli.estimation.options import AUTOMATIC, Estimator, FurtherFits, Job
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import read_fit, read_start
from etascli.io.geojson import read_region, read_traces
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, Output, paths
from etascli.io.periods import PeriodsLike, read_periods
from etascli.io.writing import kinds
from etascli.io.writing.checkpoint import default_path
from etascli.io.writing.output import check_outputs
from etascli.io.writing.replacing import replace_now
from etascli.model.spec import ModelSpec, make_spec
from etascli.numerics.threads import count
from etascli.options import among, flag, option, output
from etascli.records import replace
from etascli.selection.select import Selection

R = TypeVar("R")
RegionLike = str | Path | Sequence[float] | dict[str, Any] | None
Named = dict[str, Series | Files]


def catalog_argument(default: Any = MISSING) -> Any:
    return option(default, "The events, or one or more files that are read as one catalog.", "CATALOG...")


def faults_option() -> Any:
    return option(None, "GeoJSON lines to draw on the maps.", "FILE")


def seed_option(default: str) -> Any:
    return option(None, f"Seed of the random numbers. Default: {default}.", "N", limits=(0, None))


@dataclass(frozen=True, kw_only=True)
class Reading(Call, ReadOptions):
    reading: ReadOptions | None = option(
        None, "The reading keywords as one object. They override it.", python_only=True
    )
    missing: Sequence[str] = ()
    station: Sequence[str] = ()
    series_hold: Sequence[str] = ()
    series_sum: Sequence[str] = ()
    series_volume: Sequence[str] = ()
    series_kinds: dict[str, str] = field(default_factory=dict, init=False)

    def read_options(self) -> ReadOptions:
        given = among(self.given, ReadOptions)
        for name, value in given.items():
            if getattr(ReadOptions(), name) == ():
                value = [str(item) for item in ([value] if isinstance(value, str) else value)]
            try:
                given[name] = getattr(msgspec.convert({name: value}, ReadOptions), name)
            except msgspec.ValidationError as error:
                cause = str(error).partition(" - at ")[0]
                raise InputError(f"{name}: {cause}. Give what {flag(name)} takes.") from None
        return replace(self.reading or ReadOptions(), **given)


@dataclass(frozen=True, kw_only=True)
class WithSeries(Reading):
    temperature: Series | Files | None = option(
        None, "Daily high temperatures; short for the series named temperature.", "FILE..."
    )
    series: Mapping[str, Series | Files] | None = option(
        None, "Covariates that vary in time, by name.", "NAME=FILE"
    )

    def all_series(self) -> Named:
        return ({} if self.temperature is None else {"temperature": self.temperature}) | dict(
            self.series or {}
        )


@dataclass(frozen=True, kw_only=True)
class WithDrivers(WithSeries):
    wells: Mapping[str, Series | Files] | None = option(
        None, "Places, times and rates or volumes that act on the background near them, by name.", "NAME=FILE"
    )
    map_covariate: Mapping[str, Series | Files] | None = option(
        None,
        "Covariates that vary in space: points on a grid, or GeoJSON for the distance to it.",
        "NAME=FILE",
    )

    def all_series(self) -> Named:
        given = [super().all_series(), self.wells or {}, self.map_covariate or {}]
        if len(found := {name: each for some in given for name, each in some.items()}) < sum(map(len, given)):
            raise InputError("A series, wells or a map share one name. Give each its own.")
        return found

    def read_options(self) -> ReadOptions:
        kinds = dict.fromkeys(self.wells or (), "wells") | dict.fromkeys(self.map_covariate or (), "map")
        reading = super().read_options()
        return replace(reading, series_kinds=reading.series_kinds | kinds)


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    what_if: Mapping[str, Files] | None = option(
        None, "Another schedule for some wells, to set beside the present one.", "NAME=FILE"
    )
    cut: Sequence[float] | float | None = option(
        None,
        "Cut all wells by a percentage, or as in 40,LON,LAT,20 those within 20 km of a place.",
        "PERCENT,...",
    )


@dataclass(frozen=True, kw_only=True)
class Selecting(WithSeries, Selection):
    region: RegionLike = None
    completeness: PeriodsLike | None = None

    @property
    def auto_region(self) -> bool:
        return isinstance(self.region, str) and self.region == "auto" and not os.path.isfile(self.region)

    def selection(self) -> Selection:
        given = among(self.given, Selection)
        if self.region is not None:
            given["region"] = None if self.auto_region else read_region(self.region)
        if self.completeness is not None and not _is_word(self.completeness, "auto", "none"):
            given["completeness"] = read_periods(self.completeness, self.read_options())
        return Selection(**{name: value for name, value in given.items() if not _is_word(value, "none")})


@dataclass(frozen=True, kw_only=True)
class Fitting(Selecting, WithDrivers, ModelSpec, Estimator):  # type: ignore[misc]
    located: dict[str, str] = field(default_factory=dict, init=False)
    productivity: Sequence[str] = ()
    bandwidth: float | Sequence[float] | None = None
    rupture_traces: str | Path | Mapping[str, Any] | None = None
    init: Fit | str | Path | Mapping[str, float] | None = None
    background_from: Fit | str | Path | None = None
    plain: bool = option(
        False,
        "The textbook model: Omori's kernel, one Mc and round kernels. Other flags add to it.",
        section="Model",
    )

    def job(self) -> Job:
        how = among(self.given, Estimator) | among(self.given, FurtherFits)
        form = among(self.given, ModelSpec)
        for name, read in (("init", read_start), ("background_from", read_fit)):
            if isinstance(how.get(name), str | Path):
                how[name] = read(how[name])
        if self.rupture_traces is not None:
            form["rupture_traces"] = read_traces(self.rupture_traces)
        if self.tie_alpha and "alpha" in self.fix:
            raise InputError("--tie-alpha and --fix alpha both set alpha. Omit one.")
        how |= {"profile": words(how.get("profile", ())), "auto_region": self.auto_region}
        named = {*self.given, *["ruptures"] * (self.rupture_traces is not None)}
        how["automatic"] = () if self.plain else tuple(name for name in AUTOMATIC if name not in named)
        return Job(selection=self.selection(), spec=make_spec(**form), reading=self.read_options(), **how)


@dataclass(frozen=True, kw_only=True)
class OnWorkers(Call):
    """For a command that runs many tasks, and can resume."""

    workers: int | None = option(
        1,
        "Local processes. Results do not depend on it. Default: one per core, but in Python one, unless it is None.",
        "N",
        limits=(1, 4096),
    )
    scheduler: str | None = option(
        None, "Run on this Dask scheduler, or that of a scheduler file.", "ADDRESS"
    )
    checkpoint: str | Path | bool | None = output(
        "Save finished work here, and resume from it. The command, like True in Python, keeps one beside the "
        "output until the end."
    )
    restart: bool = option(False, "Discard the checkpoint's work instead of resuming.")

    def resumable(
        self, job: str, stem: str, result: Output, run: Callable[..., R], finish: Callable[[R], None]
    ) -> R:
        """`run` on the workers and then `finish`, after which a checkpoint that was not named is deleted."""
        temporary = default_path(stem, result) if self.checkpoint is True else None
        saved = temporary if isinstance(self.checkpoint, bool) else self.checkpoint
        check_outputs([], self.force, checkpoint=(saved, kinds.checkpoint(job)))
        try:
            found = run(
                workers=count() if self.workers is None else self.workers,
                scheduler=self.scheduler,
                checkpoint=saved,
                restart=self.restart,
            )
            finish(found)
        except AllFailedError:
            if temporary:
                os.unlink(temporary)
            raise
        if temporary:
            replace_now()
            os.unlink(temporary)
        return found


def load(
    catalog: Catalog | Files, series: Mapping[str, Series | Files], reading: ReadOptions
) -> tuple[Catalog, dict[str, Series]]:
    """The catalog and the series, reading those that are given as files."""
    from etascli.io.catalogs.compiled import with_span
    from etascli.io.catalogs.reader import read_catalog, with_bin
    from etascli.io.series.reader import read_all_series

    for name, log_flag in reading.logs.items() if series else ():
        if name not in series:
            raise InputError(f"{log_flag}: there is no series '{name}'. Choose from {', '.join(series)}.")
    events = (
        with_span(with_bin(catalog, reading), reading)
        if isinstance(catalog, Catalog)
        else read_catalog(catalog, reading)
    )
    read = read_all_series({n: paths(s) for n, s in series.items() if not isinstance(s, Series)}, reading)
    return events, {name: s if isinstance(s, Series) else read[name] for name, s in series.items()}


def _is_word(value: object, *known: str) -> bool:
    return isinstance(value, str) and value in known


def words(given: str | Sequence[str]) -> list[str]:
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else list(given)
