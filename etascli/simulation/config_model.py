"""The ETAS part of a simulation's config: parameters, series, covariates and history."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from etascli.catalog.clock import parse_time
from etascli.catalog.delays import Delay, cover_delayed
from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.gaps import check_alike
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.series import Series
from etascli.catalog.varying_mc import Completeness, parse_rise
from etascli.completeness.choose import with_periods
from etascli.completeness.periods import from_table
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, reading_of, rebinned, series_of
from etascli.geometry.region import Region
from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions
from etascli.io.periods import read_periods
from etascli.io.series.reader import read_all_series
from etascli.io.settings import checked, spelled
from etascli.model.etas import EtasModel, step_edges
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import TREND, complete
from etascli.model.productivity import Term, column, design, resolve_terms
from etascli.model.spec import SHAPES, ModelSpec, make_spec
from etascli.records import replace
from etascli.simulation import schema
from etascli.simulation.marks import LAWS, Drawn, FaultDistance, Mark, Resampled
from etascli.simulation.process import EtasProcess, typical_events
from etascli.simulation.thinning import check_thinning
from etascli.simulation.what_if import rescheduled

# The columns that a simulated catalog may have of its own.
_PLACES = ("longitude", "latitude", "x", "y")
_RESERVED = ("time", "magnitude", *_PLACES, "event", "parent", "generation", "replicate", "recorded")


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


def etas_process(settings: schema.Etas, reading: ReadOptions) -> EtasProcess:
    """The process of a config that gives the whole model."""
    given, series = settings.values, read_all_series(settings.files, settings.reading(reading))
    names = (
        "background",
        "time_kernel",
        "space_kernel",
        "link",
        "productivity",
        "ruptures",
        "cycle",
        "response",
    )
    spec = make_spec(**{name: getattr(settings, name) for name in names})
    # A config's wells act at once unless it says otherwise, and a model that is fitted to them searches, as `fit` does.
    spec = _with_delays(spec.driven_by(series), given)
    along = [f"The distance {name}" for name, table in settings.covariates.items() if "line" in table]
    region = (domain := schema.domain_of(settings, spec.needs_map or "".join(along[:1]))).to_region()
    given = {f"{kind}.{n}": 0.0 for kind in Delay._fields for n in spec.searched} | given
    series = _covering(series, given, domain, reading)
    if spec.spatial and region is None:
        raise InputError("the key 'region' is missing. Give one, or space-kernel = \"none\" for time alone.")
    law = settings.magnitudes(GutenbergRichter(1.0, settings.mc))
    marks = _marks(settings.covariates, region, reading)
    terms: tuple[Term, ...] = ()
    if spec.productivity:
        sample = typical_events(domain, region, law, marks)
        design(terms := resolve_terms(spec.productivity, sample), sample)
    model = _valued(EtasModel(spec, {}, settings.mc, region, None, series, terms), given, domain)
    model, changed = _rescheduled(model, settings, domain, reading)
    history, warnings = _history(settings.history, domain, reading), _notes(series)
    if history is not None:
        design(terms, history)
        history = _before(history, model, domain, settings.burn_in, warnings)
    thinning = settings.algorithm == "thinning" or settings.noise != "none"
    if thinning:
        check_thinning(model, settings.noise)
        if settings.algorithm == "branching" or history is not None or marks:
            raise InputError(
                "noise is simulated by thinning, which takes no history or covariates. Omit one."
            )
    return EtasProcess(
        **_recording(settings, domain, law, reading),
        model=model, marks=marks, history=history, warnings=tuple(warnings), notes=changed,
        noise=settings.noise, thinning=thinning,
    )  # fmt: skip


def fitted_process(settings: schema.FromFit, reading: ReadOptions) -> EtasProcess:
    """The process of a fit, with a config's changes."""
    if not isinstance(settings.fit, Fit | str | Path):
        raise InputError("key 'fit': expected the name of a fit's file. Mend it.")
    path = None if isinstance(settings.fit, Fit) else settings.fit
    fit: Fit = settings.fit if isinstance(settings.fit, Fit) else read_fit(settings.fit)
    if reading.bin_width not in (None, fit.magnitudes.bin_width):
        fit = rebinned(fit, catalog_of(fit, path, None, reading), reading)
    own, model = fit.selection, fit.to_model()
    first = own.start if settings.start is None else settings.start
    start, end, _ = schema.window(first, own.end if settings.end is None else settings.end, own.dated)
    domain = own if (start, end) == own.window else own.with_window(start, end)
    changes, files = settings.values, settings.files
    series = _fitted_series(
        fit, model.series, path, files, fit.values | changes, domain, settings.reading(reading)
    )
    spec = replace(fit.model, link=settings.link or fit.model.link, cycle=fit.model.cycle | settings.cycle)
    spec = _with_delays(replace(spec, response=spec.response | settings.response).driven_by(series), changes)
    if settings.link not in (None, fit.model.link) and fit.model.series:
        raise InputError(
            f"the fit's coefficients belong to the {fit.model.link} link. Omit 'link', or fit again."
        )
    values, rate = merged({"parameters": fit.values}, {"parameters": changes})["parameters"], None
    changed = {name.partition(".")[0] for name in changes}
    if "nu" in changed and not changed & {"mu", "background_rate", *TREND}:
        # mu is the rate where a series is 0, so a new coefficient alone would change the number of events.
        rate = fit.derived.get("background_rate")
    if rate is not None:
        values = {"background_rate": rate.value} | {n: v for n, v in values.items() if n != "mu"}
    model = _valued(replace(model, spec=spec, series=series), values, domain)
    model, of_wells = _rescheduled(model, settings, domain, reading_of(fit, reading))
    warnings = _notes(series)
    if not fit.converged:
        warnings.append("The fit did not converge, so its parameters mean little.")
    if fit.time_background is not None and end > own.window[1]:
        warnings.append(fit.time_background.continuation())
    if fit.time_background is not None and start < own.window[0]:
        warnings.append("Before the fit's window the smooth background is held at its first level.")
    history = None
    if settings.history and fit.history.count:
        history = _before(fit.history.to_catalog(own), model, domain, settings.burn_in, warnings)
    if settings.history and spec.triggers and start - settings.burn_in > own.window[0]:
        warnings.append(
            "The fit's own events before --start are not stored in it, so they trigger nothing here. "
            "`etascli forecast` continues the observed catalog."
        )
    has_outside = history is not None and (history.time >= own.window[0]).any()
    if has_outside and spec.triggers and end > own.window[1]:
        warnings.append(
            "The fit's sources outside the region end with its window, so none triggers after that."
        )
    notes = ("The background's level follows the new coefficient, so that its mean rate stays the fit's.",)
    marks: Catalog | list[Mark] | None = fit.marks.to_catalog(own) if fit.marks else None
    if settings.covariates:
        resampled = [Resampled.of(marks)] if isinstance(marks, Catalog) else []
        marks = [*resampled, *_marks(settings.covariates, model.region, reading)]
    known = fit.derived.get("b_value") is not None or settings.b_value is None
    law = fit.magnitude_law() if known else GutenbergRichter(1.0, own.mc, fit.magnitudes.max_magnitude)
    return EtasProcess(
        **_recording(settings, domain, settings.magnitudes(law), reading),
        model=model, marks=marks, history=history, warnings=tuple(warnings),
        notes=notes * (rate is not None) + of_wells,
    )  # fmt: skip


def _rescheduled(
    model: EtasModel, settings: schema.EtasSettings, domain: Domain, reading: ReadOptions
) -> tuple[EtasModel, tuple[str, ...]]:
    """The model under another schedule for its wells, if any, and a note that sets it beside the present."""
    if not settings.what_if and settings.cut == []:
        return model, ()
    series, words = rescheduled(
        model, settings.what_if, np.ravel(settings.cut).tolist(), domain.window[0], reading
    )
    other = replace(model, series={**model.series, **series})
    now, then = (each.rate_steps(*domain.window).total for each in (model, other))
    return other, (
        f"With {words}, {then:,.1f} background events are expected, against {now:,.1f} as things stand.",
    )


def _recording(
    settings: schema.EtasSettings, domain: Domain, law: GutenbergRichter, reading: ReadOptions
) -> dict[str, Any]:
    """The fields of a process that say which events are drawn and written."""
    fields = {name: getattr(settings, name) for name in ("all_events", "burn_in", "decimals")}
    domain = _with_completeness(domain, settings, law, reading)
    return fields | {"domain": domain, "magnitudes": law, "max_events": settings.limit}


def _with_completeness(
    domain: Domain, settings: schema.EtasSettings, law: GutenbergRichter, reading: ReadOptions
) -> Domain:
    """With the Mc(t) of a config's keys, which change a fit's own."""
    rule = replace(
        (domain.completeness or Completeness()).without_factors(),
        bin_width=law.bin_width,
        b_value=law.b_value,
    )
    if settings.completeness == "none":
        rule = replace(rule, starts=(), mc=(), until=None, zones=())
    elif settings.completeness is not None:
        table = read_periods(settings.completeness, reading)
        if isinstance(table, str):
            raise InputError(
                f"completeness: {settings.completeness} does not exist. Give a table with start and mc."
            )
        periods = from_table(table, domain.dated)
        periods.check(domain.mc, domain.window, domain.dated)
        rule = with_periods(rule, periods, domain.mc, domain.dated)
    if settings.short_term_mc == "auto":
        raise InputError("short-term-mc: a simulation has no magnitudes to estimate it from. Give F,G,H.")
    if settings.short_term_mc is not None:
        rise = None if settings.short_term_mc == "none" else parse_rise(settings.short_term_mc)
        rule = replace(rule, short_term=rise)
    return replace(domain, completeness=rule if rule.starts or rule.zones or rule.short_term else None)


def _with_delays(spec: ModelSpec, values: Mapping[str, float]) -> ModelSpec:
    """The checked spec, with the lags and memories among `values`. One that a fit estimated stays so for refits."""
    changes = {}
    for kind in SHAPES:
        given = {name.partition(".")[2]: days for name, days in values.items() if name.startswith(f"{kind}.")}
        own = getattr(spec, kind)
        changes[kind] = own | {name: days for name, days in given.items() if own.get(name) != "auto"}
    return replace(spec, **changes).check()


def _fitted_series(
    fit: Fit,
    stored: Mapping[str, Series],
    path: str | Path | None,
    files: dict[str, list[str]],
    values: Mapping[str, float],
    domain: Domain,
    reading: ReadOptions,
) -> dict[str, Series]:
    """The fit's stored series where they will do, and the others read as the fit's were."""
    start, end = domain.window
    needed = {n: (start - Delay.of(values, n).reach, end - Delay.of(values, n).lag) for n in stored}
    needed |= dict.fromkeys(fit.model.located, (start, end))
    short = tuple(n for n, s in stored.items() if needed[n][0] < s.edges[0] or needed[n][1] > s.edges[-1])
    short = tuple(n for n in short if n not in fit.model.located or fit.inputs.series.get(n))
    lacking = replace(fit, model=replace(fit.model, series=short))
    fresh = series_of(lacking, path, files, reading)
    for name in fresh.keys() & stored.keys():
        check_alike(fresh[name], dated=domain.dated, unit=stored[name].unit)
    return _covering(
        {**stored, **fresh}, values, domain, reading if reading.gaps != "refuse" else fit.inputs.reading
    )


def _covering(
    series: Mapping[str, Series], values: Mapping[str, float], domain: Domain, reading: ReadOptions
) -> dict[str, Series]:
    return {
        name: cover_delayed(steps, domain.window, Delay.of(values, name), reading.gaps, dated=domain.dated)
        for name, steps in series.items()
    }


def _notes(series: Mapping[str, Series]) -> list[str]:
    return [note for steps in series.values() for note in steps.notes]


def _valued(model: EtasModel, given: Mapping[str, float], domain: Domain) -> EtasModel:
    """The model with checked parameters. `background_rate`, the window's mean of b, may set the level."""
    spec, values = model.spec, dict(given)
    rate = values.pop("background_rate", None)
    if rate is not None:
        if "mu" in values or rate < 0 or (rate == 0 and spec.has_trend):
            raise InputError("parameters: background_rate stands in for mu. Give one of them, above 0.")
        values |= {} if spec.has_trend else {"mu": 1.0}
    theta = complete(values, spec, model.terms, "parameters")
    model = replace(model, parameters=theta)
    # A fit's own drivers keep what was usual in its window.
    if not (spec.response.keys() | spec.located.keys()) <= model.responses.keys():
        fresh = model.settled(domain.window)
        model = replace(fresh, responses={**fresh.responses, **model.responses})
    if spec.background == "linear" and model.region is not None:
        plane = theta["intercept"] + model.region.corners @ [theta["slope_x"], theta["slope_y"]]
        if plane.min() < -1e-9 * np.abs(plane).max() or plane.max() <= 0:
            raise InputError("parameters: the linear background is negative in the region. Raise intercept.")
    if rate is not None:
        edges = step_edges(model.acting, *domain.window, model.drift, model.field)
        middles, shares = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / (edges[-1] - edges[0])
        if spec.link == "linear":
            shares = shares if model.drift is None else shares * model.drift.at(middles)
            effects = sum(theta[f"nu.{n}"] * (s.at(middles) @ shares) for n, s in model.acting.items())
            theta["mu"] = (rate - effects) / (1.0 if model.drift is None else shares.sum())
        elif spec.background == "loglinear":
            theta["intercept"] += math.log(rate / (model.rate(middles) @ shares))
        else:
            factor = rate / (model.rate(middles) @ shares)
            theta |= {name: float(theta[name] * factor) for name in (TREND if spec.has_trend else ("mu",))}
    with np.errstate(all="ignore"):
        if not np.isfinite(model.rate_steps(*domain.window)[1]).all():
            raise InputError("parameters: the background rate is too large to be a number. Lower them.")
    return model


def _marks(
    tables: Mapping[str, Mapping[str, Any]], region: Region | None, reading: ReadOptions
) -> list[Mark]:
    marks: list[Mark] = []
    donors: dict[str, tuple[Catalog, Resampled]] = {}
    for name, table in tables.items():
        where = f"covariates.{name}: "
        given = checked(table, schema.Covariate, where)
        keys = {"resample": ("catalog", "column"), "fault-distance": ("line", "unit")}.get(given.draw)
        needed = keys[:1] if keys else LAWS[given.draw][0]
        if name.lower() in _RESERVED:
            raise InputError(f"{where}every catalog has such a column already. Choose another name.")
        if not set(needed) <= set(table) - {"draw"} <= set(keys or needed):
            raise InputError(
                f"{where}{given.draw} takes {' and '.join(keys or needed) or 'no other key'}. Mend it."
            )
        if given.catalog is not None:
            if given.catalog not in donors:
                donors[given.catalog] = read_catalog(given.catalog, reading), Resampled({})
                marks.append(donors[given.catalog][1])
            catalog, rows = donors[given.catalog]
            rows.columns[name] = column(catalog, given.column or name)
        elif given.line is not None:
            if region is None or region.curved:
                raise InputError(f"{where}a distance needs places. Give a region that fits on one map.")
            line = np.column_stack(region.project(*np.array(given.line).T))
            if not np.isfinite(line).all():
                raise InputError(f"{where}the line is off the map. Give its points as [longitude, latitude].")
            marks.append(FaultDistance(name, line, given.unit or 1.0))
        else:
            values = tuple(getattr(given, key) for key in needed)
            if (given.draw == "gamma" and values[0] <= 0) or (
                given.draw == "uniform" and values[0] > values[1]
            ):
                raise InputError(f"{where}no {given.draw} law has these values. Mend them.")
            marks.append(Drawn(name, given.draw, values))
    return marks


def _history(
    given: bool | str | list[dict[str, Any]], domain: Domain, reading: ReadOptions
) -> Catalog | None:
    if given is True:
        raise InputError("key 'history': expected a catalog's file or a list of events. Mend it.")
    if not given:
        return None
    events = read_catalog(given, reading) if isinstance(given, str) else _listed(given, domain)
    placed = events.x is not None and events.geographic == domain.geographic
    if events.dated != domain.dated or (domain.region is not None and not placed):
        raise InputError("the history needs the same kind of time as the window, and of place as the region.")
    complete_events = events.take(events.magnitude >= domain.mc - TOLERANCE)
    if not len(complete_events):
        raise InputError(f"the history has no event at or above mc = {domain.mc:g}. Omit it, or lower mc.")
    return complete_events


def _listed(rows: list[dict[str, Any]], domain: Domain) -> Catalog:
    if any(set(row) != set(rows[0]) for row in rows) or not {"time", "magnitude"} <= set(rows[0]):
        raise InputError("history: every event needs a time, a magnitude, and the same other keys.")
    time = np.array([parse_time(row["time"], domain.dated, "history") for row in rows])
    try:
        columns = {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "time"}
    except (TypeError, ValueError):
        raise InputError(
            "history: a listed event holds only numbers. Give a catalog's file for text."
        ) from None
    x, y = (columns.pop(key, None) for key in (("longitude", "latitude") if domain.geographic else "xy"))
    magnitude, depth = columns.pop("magnitude"), columns.pop("depth", None)
    events = Catalog(
        time, magnitude, None if y is None else x, y, depth, domain.dated, domain.geographic, columns
    )
    return events.take(np.argsort(time, kind="stable"))


def _before(
    history: Catalog, model: EtasModel, domain: Domain, burn_in: float, warnings: list[str]
) -> Catalog:
    """The history without the events that the simulation replaces, which would otherwise count twice."""
    start, end = domain.window
    history = history.take(history.time < end)
    replaced = history.time > start if burn_in == 0 else history.time >= start - burn_in
    if model.region is not None and history.x is not None and history.y is not None:
        replaced &= model.region.contains(history.x, history.y)
    if replaced.any():
        warnings.append(
            f"{replaced.sum():,} events of the history lie in the simulated time and region, and are left out."
        )
    return history.take(~replaced)
