"""A diagnosis as it is stored: the JSON result, field for field."""

from __future__ import annotations

from typing import Any, Literal

import msgspec

from etascli.evaluation.checks.count import Count
from etascli.evaluation.checks.k_function import KFunction
from etascli.evaluation.checks.magnitudes import MagnitudeCheck
from etascli.evaluation.checks.outcome import Check
from etascli.evaluation.checks.pearson import Pearson
from etascli.evaluation.checks.series import SeriesCheck
from etascli.evaluation.checks.super_thinning import SuperThinning
from etascli.evaluation.checks.time_rescaling import TimeRescaling
from etascli.evaluation.checks.voronoi import Voronoi
from etascli.records import replace
from etascli.tabular import Tabular

FORMAT_VERSION = 1


class Diagnosis(msgspec.Struct, Tabular, kw_only=True, omit_defaults=True):
    """The checks of one fit. One that does not apply is None, absent from the JSON, and in `skipped`.

    `p_value` joins all checks by Holm's rule, and `rejected` says that it is at most 0.05.
    `events_hash` is that of the fit. With a `tolerance`, `alarms` names the rejected checks of a larger size.
    """

    format_version: int
    kind: Literal["diagnose"]
    version: str
    rejected: bool
    p_value: float
    warnings: list[str]
    n_events: int
    events_hash: str
    seed: int
    simulations: int
    skipped: dict[str, str]
    count: Count
    time_rescaling: TimeRescaling | None = None
    pearson: Pearson | None = None
    k_function: KFunction | None = None
    voronoi: Voronoi | None = None
    super_thinning: SuperThinning | None = None
    magnitudes: MagnitudeCheck | None = None
    series: dict[str, SeriesCheck]
    tolerance: float | None = None
    alarms: list[str] | None = None

    def with_tolerance(self, tolerance: float) -> Diagnosis:
        """The same diagnosis with its `alarms`."""
        rejected = {name: check for name, check in self.checks.items() if check.verdict == "rejected"}
        alarms = [name for name, check in rejected.items() if check.size is None or check.size > tolerance]
        return replace(self, tolerance=tolerance, alarms=alarms)

    @property
    def checks(self) -> dict[str, Check]:
        """Every check that was run, by its name; a series is `series.NAME`."""
        named = msgspec.structs.asdict(self) | {f"series.{name}": s for name, s in self.series.items()}
        return {name: value for name, value in named.items() if isinstance(value, Check)}

    _INDEX = ("check",)

    def _table(self) -> list[dict[str, Any]]:
        fields = ("statistic", "p_value", "adjusted_p_value", "verdict", "size", "finding", "remedy")
        return [{"check": name} | {f: getattr(c, f) for f in fields} for name, c in self.checks.items()]
