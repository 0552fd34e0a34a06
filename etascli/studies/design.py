"""A study's design, which is scenarios to simulate and models to fit to each catalog, from a config or a fit."""

# msgspec copies an empty default for each instance.
# ruff: noqa: RUF012

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

import msgspec
import numpy as np

from etascli.catalog.delays import Delay
from etascli.catalog.varying_mc import parse_rise
from etascli.errors import InputError
from etascli.estimation.results.density import StoredDensity
from etascli.estimation.results.fit import Fit
from etascli.io.options import ReadOptions
from etascli.io.settings import Settings, checked, flat, spelled
from etascli.io.toml import load_toml
from etascli.io.writing.checkpoint import fingerprint
from etascli.model.parameters import TREND, check_values, parameter_names
from etascli.model.productivity import MC_RISE, Term, resolve_terms
from etascli.model.spec import SHAPES, SMOOTHING_OPTIONS, ModelSpec, make_spec
from etascli.model.summation import Method
from etascli.records import as_dict, replace
from etascli.simulation.config import build, is_config, located, naming, read_settings, split_run
from etascli.simulation.config_model import merged
from etascli.simulation.process import EtasProcess, Process, typical_events
from etascli.simulation.schema import Etas, FromFit, Names, Seed

MAX_SCENARIOS, MAX_REPLICATES = 10_000, 10_000_000
_TRUTH_KEYS = {*Etas.__struct_encode_fields__, *FromFit.__struct_encode_fields__}


@dataclass(frozen=True, eq=False)
class Estimator:
    """A model to fit. `held` is a kernel background to keep fixed, and `init` holds starting values."""

    name: str
    spec: ModelSpec
    method: Method = "auto"
    init: dict[str, float] = field(default_factory=dict)
    held: StoredDensity | None = None
    # Changes to the truth's Mc(t): whether its periods are known, and another rise, "auto" or "none".
    completeness: bool = True
    short_term_mc: str | tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """One true process. `case` is its name in the config, if any, and `grid` its place in the grid."""

    case: str
    grid: dict[str, Any]
    process: Process
    estimators: tuple[Estimator, ...]

    @property
    def name(self) -> str:
        parts = [f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.grid.items()]
        return " ".join(filter(None, [self.case, *parts])) or "truth"

    def true_value(self, name: str, spec: ModelSpec) -> float | None:
        """What a parameter of a fitted model should come to; None where it means nothing in the truth."""
        if not isinstance(self.process, EtasProcess):
            return None
        model = self.process.model
        truth, family = model.spec, name.partition(".")[0]
        if name == f"beta.{MC_RISE}":
            return None
        if name == "b_value":
            return self.process.magnitudes.b_value
        if name == "background_rate":
            edges, rates = model.rate_steps(*self.process.domain.window)
            return float(np.average(rates, weights=np.diff(edges)))
        value = model.parameters.get(name, 0.0 if family in ("nu", "beta", *Delay._fields) else None)
        same_time = truth.time_kernel == spec.time_kernel
        same_space = truth.space_kernel == spec.space_kernel
        # The level is the rate where the series are 0, so it moves when an active one is left out.
        active = {n for n in truth.drivers if any(model.parameters[f"nu.{own}"] for own in truth.columns(n))}
        same_level = active <= set(spec.drivers) and (truth.link == spec.link or not active)
        mistimed = {
            series
            for series in active
            for kind, days in model.delay(series)._asdict().items()
            if getattr(spec, kind).get(series, 0.0) not in (days, "auto")
        }
        same_level = same_level and not mistimed and (model.drift is None or spec.time_background == "smooth")
        comparable = {
            "mu": same_level,
            "nu": (truth.link == spec.link or value == 0) and name[3:] not in mistimed,
            **dict.fromkeys(SHAPES, name.partition(".")[2] in active),
            "kappa0": same_time and same_space,
            "d": same_space,
            **dict.fromkeys(TREND, same_level and truth.background == spec.background),
        }
        return value if comparable.get(family, True) else None


@dataclass(frozen=True, eq=False)
class Design:
    """A whole study. `fingerprint` covers all that decides a replicate's outcome, but for the seed."""

    scenarios: tuple[Scenario, ...]
    replicates: int
    seed: int | None
    fingerprint: str
    config: dict[str, Any]
    inputs: tuple[str, ...] = ()


class StudySettings(Settings, frozen=True, kw_only=True):
    truth: dict[str, Any] | str
    replicates: Annotated[int, msgspec.Meta(ge=1)] = 100
    seed: Seed | None = None
    cases: list[dict[str, Any]] = []
    grid: dict[str, Any] = {}
    models: list[dict[str, Any]] = []


class _Fitting(Settings, frozen=True, kw_only=True):
    name: str | None = None
    completeness: bool = True
    short_term_mc: str | tuple[float, ...] | None = None
    hold_background: bool = False
    method: Method = "auto"
    init: Literal["data", "truth"] | dict[str, float] = "data"


# A model's table also takes the options of a model's form, as users give them. Rupture traces are the truth's.
_FORM = get_type_hints(ModelSpec) | {"series": Names, "productivity": Names, "bandwidth": float | list[float]}
_KEYS = [
    (name, kind | None, None) for name, kind in _FORM.items() if name not in ("rupture_traces", "located")
]
_ModelSettings: Any = msgspec.defstruct("ModelSettings", _KEYS, bases=(_Fitting,), kw_only=True)


class Range(Settings, frozen=True, kw_only=True):
    first: float
    last: float
    count: Annotated[int, msgspec.Meta(ge=2, le=MAX_SCENARIOS)]
    spacing: Literal["linear", "log"] = "linear"


def read_design(
    source: Fit | Mapping[str, Any] | str | Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    truth: Mapping[str, Any] | None = None,
    reading: ReadOptions | None = None,
) -> Design:
    """A checked design. A fit, or a simulation's config, is the truth of a study with one model, its own.

    The arguments override the config; `grid` and `truth` do so key by key.
    """
    folder = ""
    if isinstance(source, Mapping):
        table = dict(source)
    elif isinstance(source, Fit):
        table = {"truth": {"fit": source}}
    elif is_config(source):
        table, folder = load_toml(source), os.path.dirname(source)
        is_study = {"truth", "models", "grid", "cases"} & set(table)
        if not is_study and {"parameters", "fit", "process"} & set(table):
            kept = {key: table[key] for key in ("seed", "replicates") if key in table}
            table = {"truth": os.path.basename(source)} | kept
    else:
        table = {"truth": os.fspath(source)}
    overrides = {"replicates": replicates, "seed": seed}
    with naming(source):
        settings = checked(table | {k: v for k, v in overrides.items() if v is not None}, StudySettings)
        return _design(settings, folder, grid or {}, truth or {}, reading or ReadOptions())


def _design(
    settings: StudySettings,
    folder: str,
    grid: Mapping[str, Any],
    changes: Mapping[str, Any],
    reading: ReadOptions,
) -> Design:
    named = [os.path.join(folder, settings.truth)] if isinstance(settings.truth, str) else []
    base = split_run(read_settings(named[0]))[1] if named else located(settings.truth, folder)[0]  # type: ignore[arg-type]
    base, axes = merged(base, changes), _axes(settings.grid) | _axes(grid)
    cases = settings.cases or [{"name": ""}]
    size = len(cases) * math.prod(map(len, axes.values()))
    if size > MAX_SCENARIOS or size * settings.replicates > MAX_REPLICATES:
        raise InputError(
            f"{size:,} scenarios of {settings.replicates:,} replicates pass the limit of {MAX_SCENARIOS:,} scenarios "
            f"or {MAX_REPLICATES:,} replicates in all. Split the study."
        )
    models = [
        checked(table, _ModelSettings, f"model {k}: ") for k, table in enumerate(settings.models or [{}], 1)
    ]
    model_names = [m.name or (f"model{k}" if settings.models else "refit") for k, m in enumerate(models, 1)]
    case_names = [str(case.get("name", f"case{k}")) for k, case in enumerate(cases, 1)]
    for what, names in (("models", model_names), ("cases", case_names)):
        if len(set(names)) < len(names):
            raise InputError(f"two {what} have the same name. Give each its own.")
    scenarios, tables = [], []
    for (name, case), values in itertools.product(
        zip(case_names, cases, strict=True), itertools.product(*axes.values())
    ):
        point = dict(zip(axes, values, strict=True))
        table = merged(base, located({k: v for k, v in case.items() if k != "name"}, folder)[0])
        table = merged(table, located(_grid_changes(point, table), folder)[0])
        with naming(" ".join(filter(None, ["truth", name, *(f"{k}={v}" for k, v in point.items())]))):
            process = build(table, reading)
            if not isinstance(process, Process):
                raise InputError("a series has no events to fit. Give a process that has.")
        estimators = []
        for model_name, model in zip(model_names, models, strict=True):
            with naming(f"model '{model_name}'"):
                estimators.append(_estimator(model_name, model, process))
        scenarios.append(Scenario(name, point, process, tuple(estimators)))
        tables.append(table)
    files = sorted({file for table in tables for file in located(table, "")[1]})
    shown = base | ({"fit": "(in memory)"} if isinstance(base.get("fit"), Fit) else {})
    if isinstance(shown.get("series"), dict):
        # A table in memory is recorded by what it is called.
        shown["series"] = msgspec.to_builtins(shown["series"], enc_hook=str)
    return Design(
        tuple(scenarios),
        settings.replicates,
        settings.seed,
        fingerprint(tables, models, reading, [_unstated(s.process) for s in scenarios], files=files),
        {"truth": shown, "cases": settings.cases, "grid": axes, "models": settings.models},
        (*named, *files),
    )


def _unstated(process: Process) -> list[Any]:
    """Order decides which random numbers each covariate gets, and a fit may have read its series again."""
    if not isinstance(process, EtasProcess):
        return []
    order = [getattr(mark, "name", "") for mark in process.marks] if isinstance(process.marks, list) else []
    return [
        order,
        *(series.between(*process.domain.window).values for series in process.model.series.values()),
    ]


def _axes(grid: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each varied key with its values. A range is a table of first, last and count."""
    axes: dict[str, list[Any]] = {}
    for key, values in grid.items():
        if isinstance(values, Mapping) and not {"first", "last", "count"} & set(values):
            inner = {name if key == "parameters" else f"{key}.{name}": each for name, each in values.items()}
            axes |= _axes(inner)
        elif isinstance(values, Mapping):
            span = checked(values, Range, f"grid.{key}: ")
            if span.spacing == "log" and min(span.first, span.last) <= 0:
                raise InputError(f"grid.{key}: log spacing needs values above 0. Mend the range.")
            spaced = np.geomspace if span.spacing == "log" else np.linspace
            axes[key] = [float(f"{value:.12g}") for value in spaced(span.first, span.last, span.count)]
        else:
            axes[key] = spelled({"values": values})["values"]
            if not isinstance(axes[key], list) or not axes[key]:
                raise InputError(f"grid.{key}: expected a list of values, or first, last and count. Mend it.")
    return axes


def _grid_changes(point: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """A name in the grid is a key of the truth where there is one, and else a parameter."""
    keys = _TRUTH_KEYS | set(table)
    changes = {name: value for name, value in point.items() if name.replace("_", "-") in keys}
    parameters = flat({name: value for name, value in point.items() if name not in changes})
    return changes | ({"parameters": parameters} if parameters else {})


def _estimator(name: str, settings: _Fitting, process: Process) -> Estimator:
    """A model has the truth's form, except where its table says otherwise."""
    model = process.model if isinstance(process, EtasProcess) else None
    plain = make_spec(background="uniform", space_kernel=None if process.region else "none")
    own = as_dict(model.spec if model else plain)
    given = {key: value for key in own if (value := getattr(settings, key, None)) is not None}
    if given.get("space_kernel") == "none":
        given.setdefault("background", "uniform")
    if given.get("time_kernel") == "none":
        given.setdefault("productivity", ())
    kernels = {given.get("time_kernel"), given.get("space_kernel")}
    if given.get("ruptures") is False or kernels & {"none", "uniform"}:
        own |= {"ruptures": False, "rupture_traces": ()}
    if given.get("background", own["background"]) != own["background"]:
        own |= dict.fromkeys(SMOOTHING_OPTIONS)
    spec = make_spec(**(own | given))
    # Of the truth's lags and memories, those of the series that this model has.
    inherited = spec.with_series(spec.series)
    unset = {
        name: getattr(inherited, name)
        for name in (*SHAPES, "max_lag", "response", "located")
        if name not in given
    }
    spec = replace(spec, **unset).check()
    if spec.spatial and process.region is None:
        raise InputError('the truth has no places. Give it a region, or use space-kernel = "none".')
    for series in spec.series:
        if model is None or series not in model.series:
            raise InputError(
                f"the truth has no series '{series}'. Add it there, with nu.{series} = 0 for no effect."
            )
    terms: tuple[Term, ...] = ()
    if spec.productivity:
        sample = typical_events(
            process.domain, process.region, process.magnitudes, getattr(process, "marks", None)
        )
        terms = resolve_terms(spec.productivity, sample)
    known = {*parameter_names(spec, terms), *["K"] * spec.triggers}
    if "fix" not in given and model is not None:
        # What the fit held is held again, at the value that is true in this scenario.
        fix = {n: model.parameters.get(n, value) for n, value in spec.fix.items() if n in known}
        spec = replace(spec, fix=fix)
    check_values(spec.fix, spec, terms, "fix")
    init = settings.init if isinstance(settings.init, dict) else {}
    check_values(init, spec, terms, "init")
    if settings.init == "truth":
        if model is None:
            raise InputError('a textbook process has no parameters to start from. Omit init = "truth".')
        init = {n: value for n, value in model.parameters.items() if n in known and n not in spec.fix}
    held = None
    if settings.hold_background:
        if model is None or model.density is None or not spec.has_kernel_background:
            raise InputError("hold-background needs a truth that is a fit with a kernel background. Omit it.")
        held = StoredDensity.of(model.density, {}, held=True)
    if settings.short_term_mc not in (None, "auto", "none"):
        parse_rise(settings.short_term_mc)
    return Estimator(name, spec, settings.method, init, held, settings.completeness, settings.short_term_mc)
