"""Where a forecast starts: its instant, and the events known by then."""

from dataclasses import dataclass

import numpy as np

from etascli.catalog.clock import format_day, parse_instant
from etascli.catalog.domain import Domain, Observed, observe
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import least_mainshock
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.revision import reconcile
from etascli.forecasting.carried import Carried
from etascli.geometry.region import Region
from etascli.io.durations import span
from etascli.io.words import counted
from etascli.records import replace
from etascli.simulation.events import on_clock

# A silence in which this many events were due suggests that the catalog is out of date.
_SUSPECT_SILENCE = 7.0
_RECENT = 1000  # so does one twice as long as any between this many of the latest events
# Events of the last days, this near the region (as a share of its width), may be what the user has in mind.
_LAST_DAYS, _NEARBY = 30.0, 0.25


@dataclass(frozen=True, eq=False)
class Origin:
    """A forecast counts from `at`. Its `sources` are known up to `known`, and each run simulates the time between.

    The first `n_fitted` sources were in the fit. Of later events only their being there matters, which shows that
    the catalog is complete up to `at`. `doubt` says that the catalog differs from the fit's, where that cannot be
    traced to before or after `at`.
    """

    at: float
    known: float
    observed: Observed
    sources: Catalog
    n_fitted: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    doubt: str | None


def find_origin(fit: Fit, catalog: Catalog, at: str | float | None, carried: Carried) -> Origin:
    """The origin at a time as users give it, "now", or by default the end of the data."""
    domain = fit.selection
    start, end = domain.window
    fitted_to = _just_after(end, domain.dated) if domain.end_included else end
    known = catalog.complete_until
    data_end = max([fitted_to, *(_just_after(last, domain.dated) for last in catalog.time[-1:])])
    instant = max(data_end, known or -np.inf) if at is None else parse_instant(at, domain.dated, "--at")
    notes, doubt = [], None
    if len(tied := catalog.magnitude[(catalog.time == instant) & (catalog.magnitude >= domain.mc)]):
        notes.append(
            f"An event of M {tied.max():g} falls exactly at --at, so the forecast starts just after it."
        )
        instant = _just_after(instant, domain.dated)
    known = min(data_end if known is None else _stated(catalog, known, instant, fitted_to), instant)
    revised: tuple[str, ...] = ()
    if carried.replayed:
        pass
    elif instant >= end:
        reconciled = reconcile(fit, catalog)
        catalog, revised = reconciled.catalog, reconciled.warnings
    else:
        try:
            fit.observe(catalog)
        except InputError:
            doubt = (
                f"{catalog.name} differs from the catalog that was fitted. That is harmless if it differs only "
                "after --at; its events before then are used as they are."
            )
    region = carried.get("region", domain.to_region)
    observed = observe(catalog, domain.with_window(start, known), region)
    if fit.model.integral == "approx":
        observed = observed.only_targets()
    if fit.model.spatial:
        _ = observed.xy  # refuses sources that lie off the map
    sources, warnings = observed.sources, [*catalog.notes, *revised]
    if instant < end:
        warnings.append(
            f"The fit's window runs to {format_day(end, domain.dated)}, past --at, so its parameters and "
            "background have seen what is forecast. For a fair test, fit with --end at that instant."
        )
    if fit.model.triggers and not len(sources):
        warnings.append("No selected event comes before --at, so the forecast starts without any history.")
    warnings += _outside(domain, region, catalog, known)
    if fit.model.triggers and known < instant:
        is_stale = _is_long(fit, catalog, known, instant - known)
        (warnings if is_stale else notes).append(
            f"The catalog ends at {format_day(known, domain.dated)}, {span(float(f'{instant - known:.2g}'))} before "
            "the forecast starts. That time is unknown, so each run simulates it. "
            + ("Update the catalog; or if it was" if is_stale else "If it was")
            + " quiet, say so with --complete-until."
        )
    fitted = int((sources.time < fitted_to).sum())
    known = known if fit.model.triggers else instant
    return Origin(instant, known, observed, sources, fitted, tuple(warnings), tuple(notes), doubt)


def _stated(catalog: Catalog, until: float, at: float, fitted_to: float) -> float:
    """The instant after which a catalog that is complete `until` then holds nothing more."""
    if later := int(((catalog.time > until) & (catalog.time < at)).sum()):
        raise InputError(
            f"--complete-until is {format_day(until, catalog.dated)}, but {catalog.name} has "
            f"{counted(later, 'event')} between then and the forecast's start. Give a later time, or omit it."
        )
    return max(_just_after(until, catalog.dated) if (catalog.time == until).any() else until, fitted_to)


def _just_after(days: float, dated: bool) -> float:
    """The next instant that a file can hold, so that `--at` with it gives the same forecast again."""
    return float(on_clock(np.array([days]), dated, after=np.array([days]))[0])


def _outside(domain: Domain, region: Region | None, catalog: Catalog, at: float) -> list[str]:
    """A warning of a large shock or a busy sequence just outside the region, which the forecast does not count."""
    if region is None:
        return []
    anywhere = replace(domain, region=None, source_buffer=None, completeness=None)
    recent = observe(
        catalog.take(catalog.time >= at - _LAST_DAYS), anywhere.with_window(at - _LAST_DAYS, at)
    ).targets
    assert recent.x is not None and recent.y is not None
    inside = region.contains(recent.x, recent.y)
    distance = region.distance(*region.project(recent.x, recent.y))
    near = np.flatnonzero(~inside & (distance <= _NEARBY * np.sqrt(region.area)))
    if not len(near):
        return []
    largest = near[recent.magnitude[near].argmax()]
    large = max(least_mainshock(domain.mc), recent.magnitude[inside].max(initial=-np.inf))
    if recent.magnitude[largest] < large and len(near) < max(20, 3 * inside.sum()):
        return []
    return [
        f"The last {_LAST_DAYS:g} days had {counted(len(near), 'event')} just outside the fit's region, and "
        f"{int(inside.sum()):,} in it. The largest is M {recent.magnitude[largest]:g}, {distance[largest]:,.3g}"
        f"{' km' * region.geographic} from its edge. The forecast counts only events inside. To count these too, "
        "fit again with --region auto or a larger --region."
    ]


def _is_long(fit: Fit, catalog: Catalog, since: float, days: float) -> bool:
    """Whether the catalog would hardly have been silent for so many days."""
    recent, rate = catalog.time[catalog.time < since][-_RECENT:], fit.derived.get("background_rate")
    unheard_of = len(recent) > _RECENT / 10 and days > 2 * np.diff(recent).max()
    return bool(unheard_of or (rate is not None and rate.value * days > _SUSPECT_SILENCE))
