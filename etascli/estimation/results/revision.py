"""Using a fit with a catalog that has been revised since, or that holds only recent events."""

from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import format_day
from etascli.catalog.domain import Observed, observe
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit, StoredEvents
from etascli.estimation.results.hashes import source_hashes
from etascli.io.words import counted
from etascli.model.productivity import design

# A catalog that lacks more than this many events at one end was cut there. Fewer were withdrawn.
_FEW = 5
# A recent download is refused if this many events were due between the fit's end and its start.
_LONGEST_GAP = 20
_REFIT = "The estimates are still those of the old events; fit again to bring them up to date."
SAME_TIME = 16 / 86_400  # days; agencies take origins this close for one earthquake


@dataclass(frozen=True, eq=False)
class Reconciled:
    """The catalog to use with a fit. It is not `whole` if the early part of the fit's window is missing."""

    catalog: Catalog
    warnings: tuple[str, ...] = ()
    whole: bool = True


def reconcile(fit: Fit, catalog: Catalog) -> Reconciled:
    """Accept the fitted catalog, a revision of it or a recent download, and say what differs.

    Before a recent download come the events that the fit has stored. Any other catalog is refused.
    """
    try:
        fit.observe(catalog)
    except InputError:
        now = observe_now(fit, catalog)
    else:
        return Reconciled(catalog)
    if not len(catalog):
        raise _unrelated(catalog, "it is empty")
    known = _stored_sources(fit)
    return _by_hashes(fit, catalog, now) if known is None else _by_events(fit, catalog, known)


def observe_now(fit: Fit, catalog: Catalog, later: float = 0.0) -> Observed:
    """The fit's selection of a catalog, whatever it holds now, up to `later` days after the window."""
    domain = fit.selection
    if later:
        domain = domain.with_window(domain.window[0], domain.window[1] + later)
    observed = observe(catalog, domain)
    return observed.only_targets() if fit.model.integral == "approx" else observed


def _unrelated(catalog: Catalog, reason: str) -> InputError:
    return InputError(
        f"{catalog.name} no longer matches the fit, and does not look like a revision of its catalog: {reason}. "
        "Give the catalog that was fitted with --catalog, or fit again."
    )


def _stored_sources(fit: Fit) -> Catalog | None:
    """The fit's latest sources, if it has them."""
    if fit.record is not None:
        return fit.record.sources.to_catalog(fit.selection)
    if fit.marks is None or fit.marks.count + fit.history.count != fit.n_sources:
        return None
    return _in_order([stored.to_catalog(fit.selection) for stored in (fit.history, fit.marks)])


def _in_order(parts: list[Catalog]) -> Catalog:
    events = joined(parts)
    return events.take(np.argsort(events.time, kind="stable"))


def _by_events(fit: Fit, catalog: Catalog, known: Catalog) -> Reconciled:
    (start, end), first = fit.selection.window, float(catalog.time[0])
    observed = observe_now(fit, catalog, SAME_TIME)  # the last event may have moved past the window's end
    lacks = known.time < first - SAME_TIME
    is_recent = lacks.sum() > _FEW
    old = known.take(~lacks) if is_recent else known
    shared = observed.sources.time >= known.time[0] - SAME_TIME
    new = observed.sources.take(shared)
    was, now = _pairs(old, new)
    targets = int((observed.is_target & shared).sum())
    if is_recent and max(len(old), targets) <= 2 and not len(was):
        _check_sequel(fit, catalog, known)
    elif len(was) < max(len(old), targets) / 2:
        counts = f"where the fit has {counted(len(old), 'event')} it has {len(new):,}"
        raise _unrelated(catalog, f"{counts}, and they share {len(was):,}")
    if (after := int((old.time > catalog.time[-1] + SAME_TIME).sum())) > _FEW:
        raise _unrelated(
            catalog, f"it ends at {_day(fit, catalog.time[-1])}, before {after:,} of the fitted events"
        )

    found = _differences(fit, old, new, was, now, end)
    unstored, earlier = fit.n_sources - len(known), int((~shared).sum())
    whole = not unstored or (not is_recent and (first <= start or earlier >= 0.9 * unstored))
    if whole and earlier != unstored:
        found.append(
            f"{counted(earlier, 'source')} before {_day(fit, known.time[0])}, where the fit had {unstored:,}"
        )
    if whole and not is_recent and not found:
        found.append(
            f"the {' and '.join(_changed_fields(fit, catalog)) or 'selection'} of some earlier events"
        )
    warnings = [_differs(catalog, "; ".join(found))] * bool(found)
    if whole and not is_recent:
        return Reconciled(catalog, tuple(warnings))
    return _continued(fit, catalog, known.take(lacks & is_recent), warnings, whole=whole)


def _by_hashes(fit: Fit, catalog: Catalog, now: Observed) -> Reconciled:
    """For a fit that has only counts and hashes of its targets."""
    (start, end), changed = fit.selection.window, _changed_fields(fit, catalog)
    counts = (len(now.target_rows), len(now.sources))
    numbers = (
        f"{counts[0]:,} targets and {counts[1]:,} sources, "
        f"where the fit had {fit.n_events:,} and {fit.n_sources:,}"
    )
    if abs(counts[0] - fit.n_events) <= 0.1 * fit.n_events + 2:
        same_count = counts[1] == fit.n_sources
        if not ((same_count and "times" not in changed) or _looks_fitted(fit, now, whole=True)):
            raise _unrelated(catalog, f"it has {numbers}, and they do not look like the same events")
        what = (
            f"some events' {' and '.join(changed)} differ" if same_count and changed else f"it has {numbers}"
        )
        return Reconciled(catalog, (_differs(catalog, f"{what}. This fit does not record which"),))
    if counts[0] > fit.n_events or catalog.time[0] < start + 0.05 * (end - start):
        raise _unrelated(catalog, f"it has {numbers}")
    if not (alike := _looks_fitted(fit, observe_now(fit, catalog, SAME_TIME), whole=False)):
        if alike is not None and counts[0] > 2:
            raise _unrelated(catalog, "its events in the fit's window do not look like the fitted ones")
        _check_sequel(fit, catalog, fit.history.to_catalog(fit.selection))
    return _continued(fit, catalog, catalog.take(np.arange(0)), [], whole=False)


def _check_sequel(fit: Fit, catalog: Catalog, known: Catalog) -> None:
    """With no event in common, a catalog must at least be of the same place, and follow soon."""
    (start, end), first = fit.selection.window, catalog.time[0]
    if not _lies_in_region(fit, catalog, known):
        raise _unrelated(
            catalog, "it has none of the fitted events, and nothing shows it to be of their region"
        )
    if fit.n_events / (end - start) * (first - end) > _LONGEST_GAP:
        raise _unrelated(catalog, f"it starts {first - end:,.4g} days after the fit's end")


def _continued(
    fit: Fit, catalog: Catalog, stored: Catalog, warnings: list[str], *, whole: bool
) -> Reconciled:
    """A recent download, after the `stored` sources and any of the fit's history before those."""
    first, end = float(catalog.time[0]), fit.selection.window[1]
    history = fit.history.to_catalog(fit.selection)
    history = history.take(history.time < (stored.time[0] if len(stored) else first - SAME_TIME))
    events = _in_order([StoredEvents.of(catalog, fit.terms).to_catalog(fit.selection), history, stored])
    told = f"{catalog.name} starts only at {_day(fit, first)}."
    if taken := len(history) + len(stored):
        told += f" {counted(taken, 'earlier event')} came from the fit."
    if first > end:
        told += f" Nothing is known of the {first - end:,.3g} days since the fit's end, which count as quiet."
    if not whole:
        missing = max(fit.n_sources - int((observe_now(fit, events).sources.time <= end).sum()), 0)
        told += (
            f" About {missing:,} earlier events are not stored in the fit and trigger nothing, so rates are too low. "
            "Give the fitted catalog too, with a second --catalog."
        )
    events = replace(events, paths=catalog.paths, notes=catalog.notes)
    return Reconciled(events, (told, *warnings), whole)


def _day(fit: Fit, time: float) -> str:
    return format_day(float(time), fit.selection.dated)


def _differs(catalog: Catalog, how: str) -> str:
    return f"{catalog.name} was revised after the fit: {how}. {_REFIT}"


def _changed_fields(fit: Fit, catalog: Catalog) -> list[str]:
    hashes = source_hashes(observe_now(fit, catalog).sources, fit.terms)
    return [name for name, value in fit.inputs.source_hashes.items() if hashes.get(name) != value]


def _places(events: Catalog) -> Floats:
    return np.zeros((len(events), 2)) if events.x is None else np.array([events.x, events.y]).T


def _pairs(old: Catalog, new: Catalog) -> tuple[Ints, Ints]:
    """The rows of the events that both have: first the identical ones, then those close in time and place."""
    with_places = old.x is not None and new.x is not None
    here, there = (_places(events) * with_places for events in (old, new))
    keys = [
        map(tuple, np.column_stack([np.round(e.time * 864e5), e.magnitude.round(6), xy.round(9)]).tolist())
        for e, xy in ((old, here), (new, there))
    ]
    rows: dict[tuple[float, ...], list[int]] = {}
    for row, key in enumerate(keys[1]):
        rows.setdefault(key, []).append(row)
    partner = np.array([rows[key].pop() if rows.get(key) else -1 for key in keys[0]], int)
    free = np.ones(len(new), bool)
    free[partner[partner >= 0]] = False
    # In a dense catalog, unrelated events would fall within seconds of one another.
    steps = np.diff(np.unique(old.time))
    slack = min(SAME_TIME, 0.1 * float(np.median(steps))) if len(steps) > 20 else SAME_TIME
    low = np.searchsorted(new.time, old.time - slack)
    high = np.searchsorted(new.time, old.time + slack, "right")
    reach = 0.5 if old.geographic else 50.0  # degrees or km
    for row in np.flatnonzero((partner < 0) & (high > low)).tolist():
        near = np.arange(low[row], high[row])
        offset = np.abs(there[near] - here[row])
        offset = np.minimum(offset, np.abs(360 - offset)) if old.geographic else offset
        cost = np.maximum(offset.max(axis=1) / reach, np.abs(new.time[near] - old.time[row]) / slack)
        cost[~free[near]] = np.inf
        if cost.min() <= 1:
            partner[row] = near[cost.argmin()]
            free[partner[row]] = False
    was = np.flatnonzero(partner >= 0)
    return was, partner[was]


def _differences(fit: Fit, old: Catalog, new: Catalog, was: Ints, now: Ints, end: float) -> list[str]:
    a, b = old.take(was), new.take(now)
    step = np.abs(a.magnitude - b.magnitude)
    fields = {
        f"magnitude, by up to {step.max(initial=0):.2g}": step > 1e-6,
        "time": np.abs(a.time - b.time) * 864e5 > 0.5,
        "place": (np.abs(_places(a) - _places(b)) > 1e-9).any(axis=1),
        "covariates": (np.abs(design(fit.terms, a) - design(fit.terms, b)) > 1e-9).any(axis=1),
    }
    found = [
        f"{counted(int(rows.sum()), 'event')} changed in {name}"
        for name, rows in fields.items()
        if rows.any()
    ]
    added = np.delete(np.where(new.time <= end, new.magnitude, np.nan), now)
    for magnitudes, what in (
        (added[~np.isnan(added)], "added"),
        (np.delete(old.magnitude, was), "withdrawn or no longer selected"),
    ):
        if len(magnitudes):
            found.append(f"{counted(len(magnitudes), 'event')} {what}, up to M {magnitudes.max():g}")
    return found


def _looks_fitted(fit: Fit, now: Observed, *, whole: bool) -> bool | None:
    """Whether `now` holds the fitted events: the `whole` of them, or only the latest. None is unknown.

    A fit that did not store its targets still keeps traces of them.
    """
    (start, end), signs = fit.selection.window, []
    if fit.background is not None and not fit.background.held and now.region is not None:
        density = fit.background.to_density()
        signs += _shares_half(density.x + 1j * density.y, now.xy[0] + 1j * now.xy[1])
    history = fit.history.to_catalog(fit.selection).time
    if whole and len(history) > 5:
        signs += _shares_half(history * 86_400, now.sources.time * 86_400, decimals=0)
    # By default the window runs from one event to another.
    slack = min(SAME_TIME, 0.02 * (end - start) / fit.n_events)
    edges = [end] * fit.selection.end_included + [start] * (whole and bool(start % 1))
    at_edge = any(np.abs(now.targets.time - edge).min(initial=np.inf) <= slack for edge in edges)
    if any(signs) or at_edge:
        return True
    if signs or fit.selection.end_included:
        return False
    return _same_magnitudes(fit, now) if whole else None


def _shares_half(stored: Floats, found: Floats, decimals: int = 3) -> list[bool]:
    """Whether half of the smaller set is in the larger, or nothing where they are too few to tell."""
    one, other = (np.unique(values.round(decimals)) for values in (stored, found))
    least = min(len(one), len(other))
    return [len(np.intersect1d(one, other)) >= least / 2] if least >= 3 else []


def _same_magnitudes(fit: Fit, now: Observed) -> bool:
    """The last resort: a few revisions move the count, b-value and largest event less than chance would."""
    b_value = fit.derived.get("b_value")
    if b_value is None or b_value.se is None or not len(now.target_rows):
        return False
    largest = fit.magnitudes.max_magnitude - 0.5
    return bool(
        abs(len(now.target_rows) - fit.n_events) <= 2 + np.sqrt(fit.n_events) / 2
        and abs(now.b_value()[0] - b_value.value) <= b_value.se / 2
        and abs(now.sources.magnitude.max() - largest) <= 0.3 + 1e-6
    )


def _lies_in_region(fit: Fit, catalog: Catalog, known: Catalog) -> bool:
    """Whether the catalog has an event in the fit's region, or without one in the box of the `known` events."""
    if catalog.x is None or catalog.y is None:
        return False
    if (region := fit.selection.to_region()) is not None:
        return bool(region.contains(catalog.x, catalog.y).any())
    if known.x is None or known.y is None or not len(known):
        return False
    x, y = ((v >= k.min()) & (v <= k.max()) for v, k in ((catalog.x, known.x), (catalog.y, known.y)))
    return bool((x & y).any())
