"""A partial fit as it is stored, and what is asked of one."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec

from etascli.catalog.domain import Domain
from etascli.estimation.results.fit import Estimate
from etascli.options import option
from etascli.tabular import Tabular, estimate_rows
from etascli.version import __version__

FORMAT_VERSION = 1
DEFAULT_SEED = 0
# A change of more than this many standard errors matters.
MATTERS = 0.5


@dataclass(frozen=True, kw_only=True)
class Request:
    """The flags of `pmle --part` that a fit does not have."""

    part: str = option(
        "", "Fit this component alone.", choices=("magnitude", "temporal", "spatial", "covariate")
    )
    law: str | None = option(
        None,
        "magnitude: the law. Default: gutenberg-richter, which for a --mark is pareto.",
        choices=("gutenberg-richter", "pareto", "truncated", "tapered"),
    )
    mark: str | None = option(None, "magnitude: fit this column, such as an area burned.", "COLUMN")
    mark_min: float | None = option(None, "magnitude: its threshold. Default: the least value.", "X")
    seasonal: bool = option(False, "covariate: add a yearly sine and cosine.")
    quadratic: tuple[str, ...] = option(
        (), "covariate: add the square of a series, or of day_of_year.", "NAME,..."
    )
    permutations: int | None = option(
        None,
        "Shuffles in the test of separability. Default: 999, or 199 above 50,000 events.",
        "N",
        limits=(99, 1_000_000),
    )
    seed: int = option(DEFAULT_SEED, "Seed of the random numbers.", "N", limits=(0, None))


class PartialEstimate(Estimate, kw_only=True):
    """Where `se` allows for clustering, `naive_se` is what a Poisson process would give."""

    naive_se: float | None = None
    p_value: float | None = None
    naive_p_value: float | None = None

    @staticmethod
    def of(estimate: Estimate) -> PartialEstimate:
        return PartialEstimate(**msgspec.structs.asdict(estimate))


class Measure(msgspec.Struct, kw_only=True):
    """One measurement behind a condition."""

    name: str
    description: str
    value: float
    p_value: float | None = None


class Condition(msgspec.Struct, kw_only=True):
    """A condition of Schoenberg (2016). `met` is None where this catalog cannot tell."""

    theorem: Literal["Lemma 1", "Theorem 1", "Theorem 2"]
    requirement: str
    met: bool | None
    p_value: float | None = None
    permutations: int | None = None
    measures: list[Measure] = []


@dataclass(frozen=True, kw_only=True)
class Component:
    """What an estimator finds. The fields are those of `PartialFit`."""

    form: str
    n_events: int
    n_parameters: int
    log_likelihood: float
    parameters: dict[str, PartialEstimate]
    condition: Condition
    verdict: str
    derived: dict[str, PartialEstimate] = field(default_factory=dict)
    alone: dict[str, PartialEstimate] = field(default_factory=dict)
    settings: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Source(msgspec.Struct, kw_only=True):
    """The files that were read, and a hash of the targets that equals that of a fit of the same events."""

    catalog: list[str]
    series: dict[str, list[str]]
    events_hash: str


class PartialFit(msgspec.Struct, Tabular, kw_only=True):
    """One component, fitted alone. `log_likelihood` and `aic` are that component's.

    `alone` holds each covariate's effect when the others are left out.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["pmle"] = "pmle"
    version: str = __version__
    part: str
    form: str
    converged: bool = True
    warnings: list[str]
    notes: list[str]
    n_events: int
    n_parameters: int
    log_likelihood: float
    aic: float
    parameters: dict[str, PartialEstimate]
    derived: dict[str, PartialEstimate]
    alone: dict[str, PartialEstimate]
    settings: dict[str, float]
    condition: Condition
    verdict: str
    seed: int
    selection: Domain
    inputs: Source

    _INDEX = ("parameter",)

    def _table(self) -> list[dict[str, Any]]:
        return estimate_rows(self.parameters, self.derived)
