"""From a forecast's options and files to its plan."""

# mypy: disable-error-code="assignment"

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from etascli.api.command import Call
from etascli.api.inputs import (
    RegionLike,
    WithDrivers,
    load,
)
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, rebinned, series_of
from etascli.forecasting.future import EVERY, Choice
from etascli.forecasting.generic import generic_fit
from etascli.forecasting.options import Job, Question, Runs
from etascli.forecasting.plan import Plan
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.io.durations import parse_days
from etascli.io.geojson import read_region, read_traces
from etascli.io.paths import Files, files_in, paths
from etascli.model.rupture_kernel import Trace
from etascli.options import among, option
from etascli.records import as_dict, replace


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
        "A fit, or its file. Without one, the sequence or swarm in `catalog` is forecast from a generic prior.",
        "FIT.json",
    )


@dataclass(frozen=True)
class Planning(WithDrivers, Running, Question, _First):
    days: float | str | Sequence[float | str] = Question.days
    _: KW_ONLY
    region: RegionLike = None
    rupture_traces: str | Path | Mapping[str, Any] | None = None
    catalog: Catalog | Files | None = option(
        None, "The catalog, if it has moved or grown. Without a fit, the sequence so far.", "FILE..."
    )
    mc: float | str | None = option(None, "Without a fit, the lowest magnitude used.", "M|auto")

    def job(self) -> Job:
        region = None if self.region is None else read_region(self.region)
        days = parse_days(self.days, "--days")
        own: dict[str, Any] = {"days": days, "quantiles": _numbers(self.quantiles), "region": region}
        if self.rupture_traces is not None:
            own["rupture_traces"] = msgspec.convert(read_traces(self.rupture_traces), tuple[Trace, ...])
        return Job(**among(self.given, Question) | self.runs() | own)


def plan_of(call: Planning, asked: Job, check: Callable[[Fit], None]) -> tuple[Plan, list[str]]:
    """The forecast ready to run, and the files that were read for it. `check` may refuse the fit."""
    reading, catalog = call.read_options(), call.catalog
    if call.fit is None:
        if catalog is None or not (isinstance(catalog, Catalog) or paths(catalog)):
            raise InputError(
                "Give a fit, or for aftershocks or a swarm alone the events so far with --catalog FILE."
            )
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
    check(fit)
    catalog = catalog_of(fit, path, catalog, reading)
    fit = rebinned(fit, catalog, reading)

    def read(name: str, files: Files = ()) -> Series:
        names = paths(files)
        alone = replace(fit, model=replace(fit.model, series=() if names else (name,)))
        return series_of(alone, path, {name: names} if names else {}, reading)[name]

    given = {name: s if isinstance(s, Series) else read(name, s) for name, s in call.all_series().items()}
    plan = Plan(fit, catalog, asked, given, read, generic=call.fit is None)
    return plan, files_in(catalog, plan.future.series)


def _numbers(given: float | Sequence[float]) -> tuple[float, ...]:
    return tuple(np.atleast_1d(np.asarray(given, float)).tolist())
