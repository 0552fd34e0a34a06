"""Which flags of `fit` address the fault that a check found. None is named that the fit already has.

A flag is named for a check only where it shrank that check's fault on real catalogs. Allowing for missed events,
for one, mends the magnitudes but can enlarge the faults in time.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from etascli import progress
from etascli.completeness.through_time import Recording
from etascli.errors import EtasError
from etascli.estimation.core.checks import MIN_PATCHES, count_patches
from etascli.estimation.fitting import Start, estimate
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.magnitudes import MagnitudeCheck, better_mc
from etascli.evaluation.checks.outcome import LEVEL, Check, Test, dispersion
from etascli.evaluation.checks.series import SeriesCheck
from etascli.evaluation.checks.time_rescaling import TimeRescaling
from etascli.records import replace

_SEQUENCES = "No flag is likely to mend this. Its usual cause is that sequences differ in productivity."
_PLACES = (
    "No flag is likely to mend this. Swarms can cause it, and so can a large shock that the catalog lacks."
)
_LAW = "No flag mends the law's shape. Large events may be missing, or the magnitude scale may saturate."
_AFTER_SHOCKS = "No flag is likely to mend this. The b-value may be lower in sequences."
_SERIES = "No flag is likely to mend this. The series may act in a way that the model's link lacks."
# The fall in AIC that makes a taper worth naming.
_BETTER = 10.0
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
            flags = (
                self._tail * (_fails(check.gaps) or self._spec.time_kernel == "omori")
                + self._ruptures
                + self._drift * _fails(check.uniformity)
            )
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
        observed, flags = self._data.observed, []
        rule = observed.domain.completeness
        found = Recording(observed.sources, np.flatnonzero(~observed.is_history))
        tried = self._data.fit.automatic
        if (
            _fails(check.after_large_shocks)
            and "short_term_mc" not in tried
            and not (rule and rule.short_term)
        ):
            flags += ["--short-term-mc auto"] * (found.rise is not None)
        if not _fails(check.distribution):
            return _advice(flags, _AFTER_SHOCKS)
        if "completeness" not in tried and not (rule and rule.starts) and len(found.periods.mc) > 1:
            return _advice([*flags, "--completeness auto"], "")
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
        observed = np.histogram(data.t, edges, weights=weights)[0]
        expected = np.diff(data.background_until(edges))
        return ["--time-background smooth"] * _fails(dispersion(observed / unit, expected / unit))

    @cached_property
    def _tail(self) -> list[str]:
        """A taper is named only if a fit with it is better."""
        data, spec = self._data, self._spec
        if spec.time_kernel != "omori" or "time_kernel" in data.fit.automatic or spec.integral == "approx":
            return ["--time-kernel omori"] * (spec.time_kernel == "exponential")
        try:
            with progress.listening(progress.Listener()):
                tapered = estimate(
                    data.observed,
                    replace(spec, time_kernel="tapered"),
                    data.model.series,
                    start=Start(data.fit.values),
                    held=data.fit.background,
                )
        except EtasError:
            return []
        return ["--time-kernel tapered"] * (tapered.converged and tapered.aic < data.fit.aic - _BETTER)

    @property
    def _background(self) -> list[str]:
        return ["--background adaptive"] * (self._spec.background != "adaptive")

    @property
    def _spread(self) -> list[str]:
        return ["--space-kernel power"] * (self._spec.space_kernel != "power")

    @cached_property
    def _ruptures(self) -> list[str]:
        data = self._data
        if self._spec.ruptures or "ruptures" in data.fit.automatic or not data.model.space_kernel.radial:
            return []
        return ["--ruptures"] * (count_patches(data.observed, ()) >= MIN_PATCHES)
