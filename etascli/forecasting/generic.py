"""A model of aftershocks from generic parameters, in the form of a fit, for when no regional fit can be trusted."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_time, parse_instant
from etascli.catalog.domain import Domain, Observed, observe
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import least_mainshock, rupture_length
from etascli.catalog.magnitudes import LN10, TOLERANCE
from etascli.catalog.varying_mc import RISES, Rise, short_term_mc
from etascli.errors import InputError
from etascli.estimation.results import fit as result
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.results.hashes import events_hash, source_hashes
from etascli.forecasting.constants import BURST, FIRST_DAYS, YEAR
from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Sequence
from etascli.forecasting.sequences.regimes import Generic, Regime
from etascli.geometry.projection import KM_A_DEGREE
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.geometry.sphere import km_between
from etascli.model.spec import ModelSpec
from etascli.records import replace
from etascli.selection.coverage import check_mc
from etascli.selection.select import Selection, select

TELESEISMIC_MC = 4.0  # a catalog that is complete only from here up comes from distant stations
_Q = 1.75
_QUIET_DAYS, _FRESH_DAYS = 30.0, 60.0


def _space(mc: float) -> dict[str, float]:
    """A kernel of the size that regional fits give: a kilometre at M 3, or ten at M 5 from distant stations."""
    if mc >= TELESEISMIC_MC:
        return {"d": 50 * math.exp(mc - 5), "q": _Q, "gamma": 1.0}
    return {"d": 0.6 * math.exp(1.2 * (mc - 3)), "q": _Q, "gamma": 1.2}


def _model(domain: Domain, generic: Generic, *, spatial: bool, d: float | None = None) -> dict[str, Any]:
    """The fields of a fit that hold its model. `d` replaces the kernel's usual size, and keeps its mass."""
    theta = {"mu": 0.0, "kappa0": 10**generic.a, "c": generic.c, "p": generic.p, "alpha": LN10}
    if spatial:
        theta |= _space(domain.mc)
        theta["kappa0"] *= (_Q - 1) * theta["d"] ** (_Q - 1) / math.pi
    if d is not None:
        theta |= {"d": d, "kappa0": theta["kappa0"] * (d / theta["d"]) ** (_Q - 1)}
    held = partial(Estimate, fixed=True, status="fixed")
    return {
        "model": ModelSpec(background="uniform", space_kernel="power" if spatial else "none", fix=theta),
        "parameters": {name: held(value=value) for name, value in theta.items()},
        "derived": {"b_value": held(value=1.0), "background_rate": held(value=0.0)},
        "covariance": result.Covariance(names=[], matrix=[]),
    }


def in_place_of(fit: Fit, generic: Generic) -> Fit:
    """The generic model on a fit's events and region."""
    region, d = fit.selection.to_region(), None
    if fit.model.spatial and region is not None and not region.geographic:
        # Planar units are unknown, so only the fit can say how far aftershocks reach.
        d = min(fit.values.get("d", math.inf), region.area / 1000)
    kept = {field.name: getattr(fit, field.name) for field in msgspec.structs.fields(Fit) if field.required}
    return Fit(**kept | _model(fit.selection, generic, spatial=fit.model.spatial, d=d))


def generic_fit(
    catalog: Catalog,
    regime: Regime,
    at: str | float | None,
    mc: float | str | None,
    threshold: float | None,
    part: Any = None,
) -> Fit:
    """The generic model round the most active sequence or burst before `at`, and round the `part` that is asked for."""
    catalog.check()
    instant = math.inf if at is None else parse_instant(at, catalog.dated, "--at")
    known = catalog.take(catalog.time <= instant)
    if len(catalog) and not len(known):
        raise InputError(f"{catalog.name} has no event before --at. Give a time after the mainshock.")
    if isinstance(mc, str) and mc != "auto":
        raise InputError(f"--mc '{mc}' is not a magnitude. Give a number or auto.")
    chosen = select(
        known, Selection(mc="auto" if mc is None or isinstance(mc, str) else float(mc)), spatial=False
    )
    mc, events = chosen.domain.mc, chosen.sources
    end = float(known.time[-1])
    # Just after a large shock, small events are missing in any catalog.
    raised = short_term_mc(events.time, events.magnitude, mc, RISES["global"], 0.0, (known.time[0], end + 1))
    check_mc(known, mc, events.magnitude[raised.at(events.time) <= mc + TOLERANCE])
    domain = chosen.domain.with_window(min(float(known.time[0]), end - 1e-6), end, end_included=True)
    asked = None
    if part is not None and catalog.geographic:
        asked = Region(part if isinstance(part, dict) else box(*part, geographic=True), geographic=True)
    threshold = least_mainshock(mc) if threshold is None else threshold
    row = _leading(events, mc, threshold, end if at is None else instant, asked)
    if catalog.geographic:
        size = max(events.magnitude[row], threshold + 1)
        region = Region(_box_round(events, row, size, mc, asked), geographic=True)
        domain = replace(domain.with_region(region), source_buffer=0.0)
    return _stored(observe(known, domain), regime.above(mc))


def _reach(magnitude: Floats, mc: float) -> Floats:
    """In km, a little beyond the zone of an event."""
    space = _space(mc)
    kernel = 4.6 * np.sqrt(space["d"] * np.exp(space["gamma"] * (magnitude - mc)))
    return np.minimum(1.2 * (rupture_length(magnitude) + np.maximum(kernel, 10.0)), 1200.0)


def _leading(events: Catalog, mc: float, threshold: float, at: float, asked: Region | None) -> int:
    """The row of the mainshock whose sequence is the most active, or without a fresh one the largest of a burst."""
    recent = np.flatnonzero(events.time >= at - YEAR)
    if asked is not None and events.x is not None and events.y is not None:
        distance = asked.distance(*asked.project(events.x[recent], events.y[recent]))
        recent = recent[distance <= _reach(events.magnitude[recent], mc) / 2]
    rows = recent[events.magnitude[recent] >= threshold - TOLERANCE]
    lately = recent[events.time[recent] >= at - FIRST_DAYS][-1000:]
    if len(lately) >= BURST and not (events.time[rows] >= at - _FRESH_DAYS).any():
        near = np.ones((1, len(lately)), bool)
        if events.geographic and events.x is not None and events.y is not None:
            x, y = events.x[lately], events.y[lately]
            distance = np.array([km_between(x, y, *each) for each in zip(x, y, strict=True)])
            near = distance <= _reach(np.full(1, threshold), mc) / 2
        if len(burst := lately[near[near.sum(axis=1).argmax()]]) >= BURST:
            return int(burst[events.magnitude[burst].argmax()])
    if not len(rows):
        where = " near --region" * (asked is not None)
        has = f"has no event{where} in the year before {format_time(at, events.dated)}"
        if len(recent):
            has = f"has no event{where} above M {events.magnitude[recent].max():g} in its last year"
        raise InputError(
            f"Without a fit a forecast takes a mainshock of M ≥ {threshold:g}, or a burst of {BURST} events in the "
            f"last {FIRST_DAYS:g} days. {events.name} {has}, and no burst. "
            "Fit the region with `etascli fit`, and forecast from that. "
            "--sequence-magnitude lets a smaller event start a sequence."
        )
    row = rows[np.argmax(10 ** events.magnitude[rows] / (at - events.time[rows] + 0.01))]
    if events.geographic and events.x is not None and events.y is not None:
        distance = km_between(events.x[rows], events.y[rows], events.x[row], events.y[row])
        rows = rows[distance <= _reach(events.magnitude[rows], mc)]
    return int(rows[events.magnitude[rows].argmax()])


def _box_round(events: Catalog, row: int, size: float, mc: float, asked: Region | None) -> dict[str, Any]:
    """A box of whole tenths of a degree, for an event of the magnitude `size` at that row."""
    assert events.x is not None and events.y is not None
    x, y = float(events.x[row]), float(events.y[row])
    north = float(_reach(np.full(1, size), mc)[0]) / KM_A_DEGREE
    east = north / math.cos(math.radians(min(abs(y) + north, 89.9)))
    if east > 80:
        return box(
            -180,
            180,
            *sorted([math.copysign(90, y), math.copysign(math.floor(abs(y) - north), y)]),
            geographic=True,
        )
    low, high = np.array([x - east, y - north]), np.array([x + east, y + north])
    if asked is not None:
        corners = np.reshape(asked.shape.bounds, (2, 2)) + np.array([x - asked.unwrap(np.array(x)), 0.0])
        low, high = np.minimum(low, corners[0]), np.maximum(high, corners[1])
    low, high = np.floor(10 * low) / 10, np.ceil(10 * high) / 10
    return box(low[0], high[0], low[1], high[1], geographic=True)


def _stored(observed: Observed, generic: Generic) -> Fit:
    sources, targets = observed.sources, observed.targets
    # A few magnitudes may lie on a coarse grid by chance.
    width = observed.bin_width if len(targets) >= 20 else min(observed.bin_width, 0.1)
    return Fit(
        **_model(observed.domain, generic, spatial=observed.region is not None),
        converged=True,
        warnings=[],
        n_events=len(targets),
        n_sources=len(sources),
        n_parameters=0,
        expected_events=math.nan,
        log_likelihood=math.nan,
        aic=math.nan,
        bic=math.nan,
        selection=observed.domain,
        magnitudes=result.Magnitudes.of(observed, width, round(float(sources.magnitude.max()) + 0.5, 9)),
        estimation=result.Estimation(method="exact", steps=0, passes=0, rounds=0, newton_decrement=0.0),
        inputs=result.Inputs(events_hash=events_hash(targets), source_hashes=source_hashes(sources, ())),
        history=result.StoredEvents.of(sources.take(~observed.is_target), ()),
    )


def rise_for(domain: Domain, automatic: Collection[str] = ()) -> Rise:
    """How Mc rises after a large event: as the user told the fit, or else as in a local or in the global catalog.

    A rise that was left to the data rests mostly on small shocks, and says little of a great one.
    """
    own = domain.completeness.short_term if domain.completeness and "short_term_mc" not in automatic else None
    return own or RISES["global" if domain.mc >= TELESEISMIC_MC else "california"]


def holds_one_sequence(fit: Fit, origin: Origin, threshold: float) -> bool:
    """Whether a fit's window is mostly the first weeks of a sequence that is still under way."""
    start, end = fit.selection.window
    if not fit.model.triggers or not origin.n_fitted:
        return False
    fitted = origin.sources.take(np.arange(origin.n_fitted))
    recent = fitted.take(fitted.time >= end - _FRESH_DAYS)
    if not len(recent) or recent.magnitude.max() < threshold - TOLERANCE:
        return False
    since = recent.time[recent.magnitude >= threshold - TOLERANCE][0]
    times = origin.observed.targets.time[origin.observed.targets.time <= end]
    if start < since - _QUIET_DAYS or origin.at - since > YEAR or not len(times):
        return False
    # Unlike a steady background, a sequence crowds into the first half of its time.
    after = times[times >= since]
    return bool(
        len(after) > len(times) / 2 and np.median(after) < (max(start, since) + min(end, origin.known)) / 2
    )


def without_fit(warnings: tuple[str, ...]) -> list[str]:
    """An origin's warnings, as they apply to the generic model."""
    return [
        w.replace("the fit's region", "the region").replace("fit again with --region auto or", "give")
        for w in warnings
    ]


def generic_warnings(origin: Origin, sequence: Sequence) -> list[str]:
    """What a forecast without a regional model may miss."""
    times, found = origin.sources.time, []
    age = origin.at - origin.observed.domain.days(sequence.mainshock)
    if age > _FRESH_DAYS:
        found.append(
            f"The mainshock was {age:.0f} days ago, so other earthquakes may outnumber its aftershocks, and this "
            "forecast leaves them out. Fit the region with `etascli fit`, and forecast from that."
        )
    if not sequence.n_events and origin.known - times[-1] > 0.1:
        found.append(
            "The catalog holds no aftershock, which counts as a quiet sequence. If any are missing, update it."
        )
    return found
