"""The magnitudes of a forecast: their law, where it is cut, and those that are reported."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.forecasting import constants as const
from etascli.forecasting.origin import Origin
from etascli.forecasting.sequences.regimes import REGIMES, regimes_at
from etascli.model.magnitudes import GutenbergRichter

_BEYOND_CORNER = 0.7  # where the taper has left one event in 70,000
_NEAR = 0.5 - 1e-6


def magnitude_law(
    fit: Fit, origin: Origin, b_value: float | None, max_magnitude: float | None
) -> GutenbergRichter:
    """The fit's law, but for what is given."""
    cut, corner = _default_end(fit, origin) if max_magnitude is None else (max_magnitude, None)
    mc = fit.selection.mc
    if not mc < cut < math.inf:
        raise InputError(f"--max-magnitude {cut:g} is not a finite number above Mc = {mc:g}. Give one.")
    if b_value is not None:
        return replace(fit.magnitudes.law(b_value, mc, cut), corner_magnitude=corner)
    if fit.derived.get("b_value") is None:
        raise InputError("The fit has no b-value, as its magnitudes are all alike. Give one with --b-value.")
    return replace(fit.magnitude_law(cut), corner_magnitude=corner)


def _default_end(fit: Fit, origin: Origin) -> tuple[float, float | None]:
    """The cut and the corner. A cut that the fit was given stays. Off the Earth it is the largest known + 0.5."""
    cut, magnitudes = fit.magnitudes.max_magnitude, origin.sources.magnitude
    fitted, largest = (float(m.max(initial=-np.inf)) for m in (magnitudes[: origin.n_fitted], magnitudes))
    if fit.record is not None:
        is_default = fit.record.max_magnitude is None
    else:
        # An older fit does not say whether its cut was given, and its largest event may come after the origin.
        unseen = origin.at < fit.selection.window[1] and cut > fitted + 0.5
        is_default = unseen or abs(cut - fitted - 0.5) < 1e-6
    if not is_default or not origin.sources.geographic:
        return (max(cut, round(largest + 0.5, 9)) if is_default else cut), None
    # A short catalog says little of the corner, so the setting of its largest events gives it.
    top = regimes_at(origin.sources.take(np.argsort(magnitudes)[-20:]))
    subducts = sum(REGIMES[name].usgs_name.startswith("sz") for name in top) > len(top) / 4
    corner = max(const.CORNERS[subducts], round(largest - 0.3, 9))
    return round(corner + _BEYOND_CORNER, 9), corner


def thresholds(law: GutenbergRichter, given: Sequence[float]) -> Floats:
    """Mc, then the given magnitudes, or else the whole or half magnitudes up to half a unit below the cut."""
    for magnitude in given:
        if not law.mc - TOLERANCE <= magnitude < math.inf:
            raise InputError(
                f"--magnitudes {magnitude:g}: the fit knows only events of M ≥ {law.mc:g}. "
                "Give magnitudes from there up, or fit with a lower --mc."
            )
    if not len(given):
        top = min(law.max_magnitude, law.mc + 12)
        step = 1.0 if top - law.mc > 3.5 else 0.5
        given = [m for m in np.arange(math.floor(law.mc), top, step) if law.max_magnitude - m > _NEAR]
    return np.array([law.mc, *sorted({m for m in given if m > law.mc + TOLERANCE})], float)


def cut_effects(law: GutenbergRichter, origin: Origin, reported: Floats) -> tuple[list[str], list[str]]:
    """Warnings and notes, where the cut decides some of the answer."""
    cut, top = law.max_magnitude, float(reported[-1])
    stop, warnings, notes = f"Simulated magnitudes stop at {cut:g}", [], []
    if (largest := origin.sources.magnitude.max(initial=-np.inf)) > cut:
        warnings.append(
            f"{stop}, though an event of M {largest:g} is known. Raise --max-magnitude unless that is meant."
        )
    kept = float(law.survival(top)) / 10 ** (-law.b_value * (top - law.mc))
    if law.survival(top) == 0:
        warnings.append(f"{stop}, so M ≥ {top:g} has no chance by assumption. Raise --max-magnitude.")
    elif top > law.mc and cut - top < _NEAR and law.corner_magnitude is None:
        warnings.append(
            f"{stop}, which leaves M ≥ {top:g} only {kept:.0%} of the chance that it would have otherwise. "
            "Give the largest magnitude that the region's faults allow with --max-magnitude."
        )
    elif kept < 0.8 and law.corner_magnitude is None:
        notes.append(
            f"That cut lowers the chance of M ≥ {top:g} by about {1 - kept:.0%}; --max-magnitude sets it."
        )
    return warnings, notes
