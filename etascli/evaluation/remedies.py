"""Which flags of `fit` address the fault that a check found. None is named that the fit already has.

A flag is named for a check only where it shrank that check's fault on real catalogs. Allowing for missed events,
for one, mends the magnitudes but can enlarge the faults in time.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from etascli.completeness.losses import loss_warnings
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.magnitudes import MagnitudeCheck, better_mc
from etascli.evaluation.checks.outcome import LEVEL, Check, Test, dispersion
from etascli.evaluation.checks.series import SeriesCheck
from etascli.evaluation.checks.time_rescaling import TimeRescaling
from etascli.model.ruptures import find_ruptures

_SEQUENCES = "No flag is likely to mend this. Its usual cause is that sequences differ in productivity."
_PLACES = (
    "No flag is likely to mend this. Swarms can cause it, and so can a large shock that the catalog lacks."
)
_LAW = "No flag mends the law's shape. Large events may be missing, or the magnitude scale may saturate."
_SERIES = "No flag is likely to mend this. The series may act in a way that the model's link lacks."
# Fewer early aftershocks draw no rupture.
_PATCHES = 20
_BLOCKS = 10


def _fails(test: Test | None) -> bool:
    return test is not None and test.p_value <= LEVEL


def _advice(flags: list[str], otherwise: str) -> str:
    return f"Try {', '.join(flags[:-1])}{' and ' * (len(flags) > 1)}{flags[-1]}." if flags else otherwise


class Remedies:
    """Each property holds one flag, or none where the fit has it or the data give it nothing to work on."""

    def __init__(self, data: FittedData) -> None:
        self._data, self._spec = data, data.fit.model

    def of(self, name: str, check: Check) -> str:
        """The advice for a check that found a fault."""
        if isinstance(check, SeriesCheck):
            return self._for_series(name.removeprefix("series."), check)
        if isinstance(check, MagnitudeCheck):
            return self._for_magnitudes(check)
        in_time = name in ("count", "time_rescaling") or not self._spec.spatial
        if not self._spec.triggers:
            return _advice(["--time-kernel omori", *(self._drift if in_time else self._background)], "")
        if isinstance(check, TimeRescaling):
            flags = self._tail * _fails(check.gaps) + self._ruptures + self._drift * _fails(check.uniformity)
            return _advice(flags, _SEQUENCES)
        if in_time:
            return _advice(self._ruptures + self._drift, _SEQUENCES)
        if name == "pearson":
            return _advice(self._background, _SEQUENCES)
        return _advice(self._background + self._spread + self._ruptures, _PLACES)

    def _for_series(self, name: str, check: SeriesCheck) -> str:
        late = check.lag_scan is not None and check.lag_scan.names_another_lag
        if not check.in_model:
            return _advice([f"--series {name}=FILE"] + [f"--lag {name}=auto"] * late, "")
        free = [kind for kind in ("lag", "memory") if getattr(self._spec, kind).get(name) != "auto"]
        return _advice([f"--{kind} {name}=auto" for kind in free[:1]], _SERIES)

    def _for_magnitudes(self, check: MagnitudeCheck) -> str:
        rule, flags = self._data.observed.domain.completeness, []
        if _fails(check.after_large_shocks):
            has_rise = rule is not None and rule.short_term is not None
            flags.append("a larger rise in --short-term-mc F,G,H" if has_rise else "--short-term-mc auto")
        if not _fails(check.distribution):
            return _advice(flags, _LAW)
        if any("--completeness" in note for note in loss_warnings(self._data.observed)):
            return (
                _advice([*flags, "--completeness FILE"], "")
                + " `inspect --completeness-table FILE` writes one."
            )
        if mc := better_mc(self._data, check.distribution.size or 0.0):
            return _advice([*flags, f"--mc {mc:g}"], "")
        return f"{_advice(flags, '')} {_LAW}".strip()

    @cached_property
    def _drift(self) -> list[str]:
        """Only where the background events themselves stray, and not just some sequence's aftershocks."""
        data = self._data
        if self._spec.time_background == "smooth" or "mu" in self._spec.fix:
            return []
        edges, weights = np.linspace(*data.window, _BLOCKS + 1), np.divide(*data.at_events)
        # An event counts as its background probability, so a block's sum varies less than a count would.
        unit = (weights @ weights + 1) / (weights.sum() + 1)
        observed, expected = (
            np.histogram(data.t, edges, weights=weights)[0],
            np.diff(data.background_until(edges)),
        )
        return ["--time-background smooth"] * _fails(dispersion(observed / unit, expected / unit))

    @property
    def _tail(self) -> list[str]:
        return ["--time-kernel omori"] * (self._spec.time_kernel == "exponential")

    @property
    def _background(self) -> list[str]:
        return ["--background adaptive"] * (self._spec.background != "adaptive")

    @property
    def _spread(self) -> list[str]:
        return ["--space-kernel power"] * (self._spec.space_kernel != "power")

    @cached_property
    def _ruptures(self) -> list[str]:
        data = self._data
        if self._spec.ruptures or not data.model.space_kernel.radial:
            return []
        found = find_ruptures(data.observed.sources, *data.observed.xy, (), data.region.project)
        return ["--ruptures"] * any(len(rupture.time) >= _PATCHES for rupture in found)
