"""The magnitudes of a forecast: their law, where it is cut, and those that are reported."""

import math
from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.forecasting.origin import Origin
from etascli.model.magnitudes import GutenbergRichter

LEAST_CUT = 7.5  # no short catalog shows that the Earth's crust cannot do this
_NEAR = 0.5 - 1e-6


def magnitude_law(
    fit: Fit, origin: Origin, b_value: float | None, max_magnitude: float | None
) -> GutenbergRichter:
    """The fit's law, but for what is given."""
    cut, mc = _default_cut(fit, origin) if max_magnitude is None else max_magnitude, fit.selection.mc
    if not mc < cut < math.inf:
        raise InputError(f"--max-magnitude {cut:g} is not a finite number above Mc = {mc:g}. Give one.")
    if b_value is not None:
        return fit.magnitudes.law(b_value, mc, cut)
    if fit.derived.get("b_value") is None:
        raise InputError("The fit has no b-value, as its magnitudes are all alike. Give one with --b-value.")
    return fit.magnitude_law(cut)


def _default_cut(fit: Fit, origin: Origin) -> float:
    """What the fit was given, or else the largest known + 0.5, and on the Earth at least LEAST_CUT."""
    cut, magnitudes = fit.magnitudes.max_magnitude, origin.sources.magnitude
    fitted, largest = (float(m.max(initial=-np.inf)) for m in (magnitudes[: origin.n_fitted], magnitudes))
    if fit.record is not None:
        is_default = fit.record.max_magnitude is None
    else:
        # An older fit does not say whether its cut was given, and its largest event may come after the origin.
        unseen = origin.at < fit.selection.window[1] and cut > fitted + 0.5
        is_default = unseen or abs(cut - fitted - 0.5) < 1e-6
    if not is_default:
        return cut
    return max(cut, round(largest + 0.5, 9), LEAST_CUT if origin.observed.sources.geographic else -math.inf)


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
    elif top > law.mc and cut - top < _NEAR:
        warnings.append(
            f"{stop}, which leaves M ≥ {top:g} only {kept:.0%} of the chance that it would have otherwise. "
            "Give the largest magnitude that the region's faults allow with --max-magnitude."
        )
    elif kept < 0.8:
        notes.append(
            f"That cut lowers the chance of M ≥ {top:g} by about {1 - kept:.0%}; --max-magnitude sets it."
        )
    return warnings, notes
