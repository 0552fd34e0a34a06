"""Whether two fits' likelihoods describe the same data, and so may be ranked."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely

from etascli.catalog.clock import format_day
from etascli.catalog.events import Catalog
from etascli.catalog.local_steps import LocalSteps
from etascli.catalog.magnitudes import TOLERANCE, lowest_bin
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.packing import unpack
from etascli.model.intensity import Intensity
from etascli.model.parameters import delay_names
from etascli.records import replace

_SAME_SELECTION = "Fit both to one catalog with the same selection flags."


def why_unranked(a: Fit, b: Fit, names: tuple[str, str]) -> str | None:
    """None for fits that can be ranked, and the reason for two of one catalog at different times.

    The estimates of those still mean the same. Any other pair is refused, naming the difference.
    """
    difference = _in_kind(a, b) or _in_selection(a, b) or _in_events(a, b)
    if not difference:
        return None
    message = f"{names[0]} and {names[1]} cannot be ranked"
    if _in_kind(a, b) or not _are_successive(a, b):
        raise InputError(f"{message}: {difference}")
    return f"{message}: {_in_selection(a, b) or _in_events(a, b)}".removesuffix(f" {_SAME_SELECTION}")


def _are_successive(a: Fit, b: Fit) -> bool:
    """Whether they differ as when a catalog grows or is revised: in their events, and so perhaps their bounds."""
    first, second = a.selection, b.selection
    kinds = [(round(d.mc, 9), d.max_depth, d.dated, d.geographic, d.region is None) for d in (first, second)]
    starts, ends = zip(first.window, second.window, strict=True)
    if kinds[0] != kinds[1] or (a.inputs.events_hash == b.inputs.events_hash and ends[0] == ends[1]):
        return False
    if min(ends) - max(starts) < min(np.subtract(ends, starts)) / 2:
        return False
    one, other = first.to_region(), second.to_region()
    if one is None or other is None:
        return True
    return bool(one.shape.intersection(other.shape).area >= min(one.shape.area, other.shape.area) / 2)


def edited_estimates(fit: Fit) -> list[str]:
    """The parameters whose values are no longer those at which the likelihood was computed."""
    values = fit.values
    if fit.record is not None:
        fitted = unpack(fit.record.estimates)
        if len(fitted) != len(values):
            return list(values)
        return [n for n, v in zip(sorted(values), fitted, strict=True) if not math.isclose(values[n], v)]
    # Without a record, an estimate should still be the middle of its interval, or the value that was fixed.
    found = [
        name for name, value in fit.model.fix.items() if not math.isclose(values.get(name, value), value)
    ]
    # The intervals of lags, memories and effects come from tests, and have no such middle.
    lopsided = {*delay_names(fit.model), *(effect.parameter for effect in fit.effects.values())}
    for name, estimate in fit.parameters.items():
        if estimate.ci95 is not None and estimate.se is not None and name not in lopsided:
            low, high = estimate.ci95
            middles = [(low + high) / 2, *([math.sqrt(low) * math.sqrt(high)] if low > 0 else [])]
            found += [name] * all(abs(estimate.value - middle) > 1e-3 * estimate.se for middle in middles)
    return found


def _in_kind(a: Fit, b: Fit) -> str | None:
    if a.model.spatial != b.model.spatial:
        return (
            "one likelihood is temporal and the other is in space and time. "
            "Fit the temporal model with --space-kernel uniform --background uniform instead."
        )
    if a.model.integral != b.model.integral:
        return "one uses the approximate integral and the other the exact one. Give both the same --integral."
    return None


def _in_selection(a: Fit, b: Fit) -> str | None:
    first, second = a.selection, b.selection
    found = []
    if (first.dated, first.window) != (second.dated, second.window):
        spans = [" to ".join(format_day(t, d.dated) for t in d.window) for d in (first, second)]
        found.append(f"their windows differ ({spans[0]} against {spans[1]})")
    one, other = first.to_region(), second.to_region()
    if one is None or other is None:
        found += ["their regions differ, as only one has a region"] * (one is not other)
    elif one.geographic != other.geographic or not one.shape.equals(other.shape):
        boxes = ["{0:g},{2:g},{1:g},{3:g}".format(*region.shape.bounds) for region in (one, other)]
        how = f"{boxes[0]} against {boxes[1]}" if boxes[0] != boxes[1] else f"both within {boxes[0]}"
        found.append(f"their regions differ ({how})")
    elif a.model.spatial and first.projection != second.projection:
        # One projection has many spellings.
        points = shapely.get_coordinates(one.shape).T
        if not np.allclose(one.project(*points), other.project(*points), rtol=0, atol=1e-6):
            found.append(f"their projections differ ('{first.projection}' against '{second.projection}')")
    return f"{'; '.join(found)}. {_SAME_SELECTION}" if found else None


def share_mc(a: Fit, b: Fit) -> bool:
    return abs(a.selection.mc - b.selection.mc) < 1e-9


def share_completeness(a: Fit, b: Fit) -> bool:
    """Whether both take the same share of the events as recorded, so that their likelihoods count alike."""
    first, second = (fit.selection.completeness for fit in (a, b))
    return share_mc(a, b) and (first and first.without_factors()) == (second and second.without_factors())


def on_common_events(fits: Sequence[Fit], catalogs: Sequence[Catalog]) -> list[Fit]:
    """The fits with the likelihood of the events that all of them count: those above the highest Mc(t).

    Each predicts those as its λ times the share of magnitudes that its b-value puts that high.
    """
    selected = [fit.observe(catalog) for fit, catalog in zip(fits, catalogs, strict=True)]
    mc, window = max(fit.selection.mc for fit in fits), fits[0].selection.window
    highest, found, counted = LocalSteps(np.array(window), np.full((1, 1), mc)), [], []
    for each in selected:
        highest = highest.joined(each.local_mc, np.maximum)
    for fit, observed in zip(fits, selected, strict=True):
        rule, model, rows = fit.selection.completeness, fit.to_model(), observed.target_rows
        b_value = rule.b_value if rule else fit.model.b_value or observed.b_value()[0]
        # An Mc between two bins stands for the upper one.
        own, common = (
            lowest_bin(observed.targets.magnitude, m, observed.bin_width) for m in (fit.selection.mc, mc)
        )
        share = LocalSteps(
            highest.edges, 10 ** (-b_value * (highest.values - mc + common - own)), highest.zones
        )
        factors = rule.local_factors(observed.zones) if rule else None
        t, x, y = (v[rows] for v in (observed.sources.time, *observed.xy))
        kept = observed.targets.magnitude >= highest.at(t, x, y) - TOLERANCE
        counted.append(np.c_[t, observed.targets.magnitude][kept])
        if not np.array_equal(counted[0], counted[-1]):
            raise InputError(
                f"The fits cannot be ranked: their events differ even above the highest Mc. {_SAME_SELECTION}"
            )
        lost = t[~kept], x[~kept], y[~kept], fit.density_at_targets(observed)[~kept]
        at_lost = Intensity(model, observed.sources, exposure=factors).at(*lost)
        before, after = (
            Intensity(model, observed.sources, exposure=steps).in_time(np.array(window))[1][-1]
            for steps in (observed.recorded, share.joined(factors, np.multiply))
        )
        value = float(
            fit.log_likelihood
            - np.log(at_lost).sum()
            + np.log(share.at(t, x, y)[kept]).sum()
            + before
            - after
        )
        n, free = int(kept.sum()), fit.n_parameters
        aic, bic = 2 * free - 2 * value, free * math.log(n) - 2 * value
        found.append(replace(fit, n_events=n, log_likelihood=value, aic=aic, bic=bic))
    return found


def _in_events(a: Fit, b: Fit) -> str | None:
    if a.inputs.events_hash == b.inputs.events_hash:
        return None
    if not share_mc(a, b) and a.selection.max_depth == b.selection.max_depth:
        return None  # `on_common_events` compares them, once they have been read
    if not share_completeness(a, b) and all(
        a.inputs.source_hashes.get(name) == b.inputs.source_hashes.get(name)
        for name in ("times", "magnitudes")
    ):
        return None
    if a.n_events != b.n_events:
        how = f"{a.n_events:,} against {b.n_events:,}"
    else:
        how = f"both have {a.n_events:,}, but with other times, places or magnitudes"
    depths = ", with different --max-depth" * (a.selection.max_depth != b.selection.max_depth)
    return f"their events differ ({how}{depths}). {_SAME_SELECTION}"
