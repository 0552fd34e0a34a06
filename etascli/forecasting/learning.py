"""From a fit and its known events to the update: which sequences there are, and whether the fit can be trusted."""

from __future__ import annotations

import numpy as np

from etascli.catalog.domain import Domain
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import RISES, Rise
from etascli.estimation.results.fit import Fit
from etascli.forecasting.generic import TELESEISMIC_MC
from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Sequence
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.regimes import Generic
from etascli.forecasting.sequences.update import Update
from etascli.forecasting.sequences.zones import YEAR, under_way
from etascli.model.magnitudes import GutenbergRichter

_QUIET_DAYS, _FRESH_DAYS = 30.0, 60.0


def rise_for(domain: Domain) -> Rise:
    """How Mc rises after a large event: as the fit says, or else as in a local or in the global catalog."""
    own = domain.completeness.short_term if domain.completeness else None
    return own or RISES["global" if domain.mc >= TELESEISMIC_MC else "california"]


def learn(
    fit: Fit,
    origin: Origin,
    law: GutenbergRichter,
    background: float,
    generic: Generic,
    threshold: float,
    *,
    trusted: bool,
) -> Update | None:
    """The update, or None where no sequence is under way or the model has no aftershocks."""
    if not fit.model.triggers or fit.values["kappa0"] < 0 or not len(origin.sources):
        return None
    domain = fit.selection
    history = History(
        fit.to_model(), law, origin.sources, domain.window[0], origin.known, background, generic, threshold,
        rise_for(domain), origin.observed.mc_steps,
    )  # fmt: skip
    zones = under_way(history)
    return Update(history, zones, trusted=trusted) if zones else None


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
