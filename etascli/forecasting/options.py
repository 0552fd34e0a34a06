"""What is asked of a forecast."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from etascli.errors import InputError
from etascli.forecasting.sequences import regimes
from etascli.model.rupture_kernel import Trace
from etascli.options import option

MAX_EVENTS = 100_000
_MAX_DAYS = 1e6


@dataclass(frozen=True, kw_only=True)
class Runs:
    """How the runs are made, in `forecast` and in `backtest`."""

    no_update: bool = option(False, "Use the regional model alone; learn no sequence or swarm.")
    regime: str | None = option(
        None, "Tectonic regime of the prior, like subduction. Default: by the epicentre.", "NAME"
    )
    sequence_magnitude: float | None = option(
        None, "Least magnitude that starts a sequence. Default: 5, but 1 to 2.5 above Mc.", "M"
    )
    simulations: int = option(10_000, "Runs to simulate.", "N", limits=(1, None))
    max_events: int = option(MAX_EVENTS, "Stop a run beyond this many events.", "N", limits=(1, None))
    magnitudes: Sequence[float] = option(
        (), "Report on events of at least these. Default: whole or half magnitudes.", "M,..."
    )
    fixed_parameters: bool = option(False, "Use the estimates as they are, without their uncertainty.")
    future: Mapping[str, str | float] = option(
        {}, "In place of a series' future values: seasonal, mean or a number.", "[NAME=]CHOICE,..."
    )
    seed: int | None = option(
        None, "Seed of the random numbers. Default: a fresh one.", "N", limits=(0, None)
    )


@dataclass(frozen=True, kw_only=True)
class Question(Runs):
    """The options of `forecast` that decide its result."""

    days: Sequence[float] = option(
        (7.0,), "How far ahead, like 1h,1,7,30. Default: 7; with --report 1,7,30.", "DAYS,..."
    )
    at: str | float | None = option(
        None, "Start here, from the events before it. Default: the end of the data.", "TIME|now"
    )
    region: tuple[float, float, float, float] | dict[str, Any] | None = option(
        None, "Count events in this part of the fit's region.", "W,E,S,N|FILE"
    )
    quantiles: Sequence[float] = option((0.025, 0.05, 0.5, 0.95, 0.975), "Quantiles of the count.", "P,...")
    max_magnitude: float | None = option(None, "Cut magnitudes here. Default: they taper off.", "M")
    rupture_traces: tuple[Trace, ...] = option(
        (), "Known ruptures, as GeoJSON lines, besides the fit's.", "FILE"
    )
    b_value: float | None = option(None, "Hold the b-value at this. Default: the fit's.", "B")


@dataclass(frozen=True, kw_only=True)
class Job(Question):
    """A question whose values have been checked."""

    def __post_init__(self) -> None:
        if not self.days or not all(0 < days <= _MAX_DAYS for days in self.days):
            raise InputError(f"--days takes lengths of time above 0 and up to {_MAX_DAYS:,.0f}, like 1,7,30.")
        if not all(0 < level < 1 for level in self.quantiles):
            raise InputError("--quantiles takes levels between 0 and 1, like 0.05,0.5,0.95.")
        if self.simulations < 1 or self.max_events < 1:
            raise InputError("--simulations and --max-events are counts. Give 1 or more.")
        if self.seed is not None and self.seed < 0:
            raise InputError("--seed is negative. Give 0 or more.")
        if self.no_update and not (self.regime is None and self.sequence_magnitude is None):
            raise InputError(
                "--regime and --sequence-magnitude belong to the update. Omit them, or --no-update."
            )
        if self.sequence_magnitude is not None and not math.isfinite(self.sequence_magnitude):
            raise InputError("--sequence-magnitude is not a finite number. Give a magnitude, like 5.")
        regimes.regime_name(self.regime or regimes.DEFAULT)

    @property
    def regime_name(self) -> str:
        return regimes.regime_name(self.regime or regimes.DEFAULT)
