"""What a study is: scenarios to simulate, and models to fit to each catalog."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from etascli.catalog.delays import Delay
from etascli.estimation.results.density import StoredDensity
from etascli.model.parameters import TREND
from etascli.model.productivity import MC_RISE
from etascli.model.spec import ModelSpec
from etascli.model.summation import Method
from etascli.simulation.process import EtasProcess, Process


@dataclass(frozen=True, eq=False)
class Estimator:
    """A model to fit. `held` is a kernel background to keep fixed, and `init` holds starting values."""

    name: str
    spec: ModelSpec
    method: Method = "auto"
    init: dict[str, float] = field(default_factory=dict)
    held: StoredDensity | None = None
    # Changes to the truth's Mc(t): whether its periods are known, and another rise, "auto" or "none".
    completeness: bool = True
    short_term_mc: str | tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """One true process. `case` is its name in the config, if any, and `grid` its place in the grid."""

    case: str
    grid: dict[str, Any]
    process: Process
    estimators: tuple[Estimator, ...]

    @property
    def name(self) -> str:
        parts = [f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.grid.items()]
        return " ".join(filter(None, [self.case, *parts])) or "truth"

    def true_value(self, name: str, spec: ModelSpec) -> float | None:
        """What a parameter of a fitted model should come to; None where it means nothing in the truth."""
        if not isinstance(self.process, EtasProcess):
            return None
        model = self.process.model
        truth, family = model.spec, name.partition(".")[0]
        if name == f"beta.{MC_RISE}":
            return None
        if name == "b_value":
            return self.process.magnitudes.b_value
        if name == "background_rate":
            edges, rates = model.rate_steps(*self.process.domain.window)
            return float(np.average(rates, weights=np.diff(edges)))
        value = model.parameters.get(name, 0.0 if family in ("nu", "beta", *Delay._fields) else None)
        same_time = truth.time_kernel == spec.time_kernel
        same_space = truth.space_kernel == spec.space_kernel
        # The level is the rate where the series are 0, so it moves when an active one is left out.
        active = {series for series in truth.series if model.parameters[f"nu.{series}"] != 0}
        same_level = active <= set(spec.series) and (truth.link == spec.link or not active)
        mistimed = {
            series
            for series in active
            for kind, days in model.delay(series)._asdict().items()
            if getattr(spec, kind).get(series, 0.0) not in (days, "auto")
        }
        same_level = same_level and not mistimed and (model.drift is None or spec.time_background == "smooth")
        comparable = {
            "mu": same_level,
            "nu": (truth.link == spec.link or value == 0) and name[3:] not in mistimed,
            **dict.fromkeys(Delay._fields, name.partition(".")[2] in active),
            "kappa0": same_time and same_space,
            "d": same_space,
            **dict.fromkeys(TREND, same_level and truth.background == spec.background),
        }
        return value if comparable.get(family, True) else None


@dataclass(frozen=True, eq=False)
class Design:
    """A whole study. `fingerprint` covers all that decides a replicate's outcome, but for the seed."""

    scenarios: tuple[Scenario, ...]
    replicates: int
    seed: int | None
    fingerprint: str
    config: dict[str, Any]
    inputs: tuple[str, ...] = ()
