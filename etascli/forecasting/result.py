"""A forecast as it is stored: the JSON result, field for field."""

from typing import Any, Literal

import msgspec

from etascli.catalog.domain import Domain
from etascli.model.spec import ModelSpec
from etascli.tabular import Tabular, row
from etascli.version import __version__

FORMAT_VERSION = 3


class Quantile(msgspec.Struct, kw_only=True):
    """The least count that a share `level` of the runs do not exceed, with its Monte Carlo error."""

    level: float
    count: int
    se: float | None
    is_lower_bound: bool


class Outlook(msgspec.Struct, kw_only=True):
    """What to expect of `magnitude` or more. Each `se` is a Monte Carlo error, None where it is unknown.

    `probability` is that of at least one event. Runs stopped at the event limit may leave it open, up to
    `probability_upper`; otherwise the two are equal. The `normal_` fields are those of a Poisson process at
    the mean rate of the fit's window, and None without a fit.
    """

    magnitude: float
    expected_events: float
    expected_events_se: float | None
    expected_events_is_lower_bound: bool
    quantiles: list[Quantile]
    probability: float
    probability_se: float | None
    probability_upper: float
    normal_expected_events: float | None = None
    normal_probability: float | None = None


class Horizon(msgspec.Struct, kw_only=True):
    """The time from the forecast's `at` up to `end`. The first of `magnitudes` is Mc, so it counts all."""

    days: float
    end: str | float
    runs_at_limit: int
    magnitudes: list[Outlook]


class Draws(msgspec.Struct, kw_only=True):
    """The `count` sets of parameters behind the runs. `held` says why each other parameter was not drawn.

    `rejected` more sets were impossible, such as those with a negative background rate, and drawn again.
    """

    count: int
    drawn: list[str]
    held: dict[str, str]
    rejected: int = 0


class FutureSeries(msgspec.Struct, kw_only=True):
    """What stood for a series. `choice` holds on the days that `days_from_values` leaves."""

    choice: str | float | None
    days_from_values: float
    mean: float
    unit: str


class Sources(msgspec.Struct, kw_only=True):
    """The known events that trigger. `n_new` of them came after the fit's window."""

    n_events: int
    n_new: int
    last: str | float | None
    events_hash: str


class Circle(msgspec.Struct, kw_only=True):
    """`x` and `y` are longitude and latitude, with the radius in km, or all three are planar."""

    x: float
    y: float
    radius: float


class LargeEvent(msgspec.Struct, kw_only=True):
    """An event with a productivity of its own, as a multiple of the usual one for its magnitude."""

    time: str | float
    magnitude: float
    productivity: float
    productivity_ci90: tuple[float, float]


class Progress(msgspec.Struct, kw_only=True):
    """Running counts of a zone's events above Mc(t), at `days` since the mainshock.

    `learnt` is what the updated model expects, given the events before each time, and `usual` its prior.
    """

    days: list[float]
    observed: list[int]
    learnt: list[float]
    usual: list[float]


class Sequence(msgspec.Struct, kw_only=True):
    """A sequence under way, and what its events have shown.

    `mainshock` is the time of its largest event, and `depth` that event's in km. The `zone` is the union of some
    circles, the mainshock's first, or the whole region if there are none. Of `n_events` aftershocks so far,
    `n_complete` lie above Mc(t).
    `productivity` is the mainshock's over the usual one for its magnitude, which rests on `n_past_mainshocks`
    and the regime. `a_main` and `a` are log10 of the factor on 10^(M − Mc) (t + c)^−p, for the mainshock and for
    small events. `regional_share` is 0, but in earlier formats.
    """

    mainshock: str | float
    magnitude: float
    zone: list[Circle]
    n_events: int
    n_complete: int
    productivity: float
    productivity_ci90: tuple[float, float]
    n_past_mainshocks: int
    a_main: float
    a: float
    p: float
    c: float
    short_term_mc: tuple[float, float, float]
    regional_share: float = 0.0
    other_large_events: list[LargeEvent]
    so_far: Progress
    depth: float | None = None
    regime: str | None = None


class Swarm(msgspec.Struct, kw_only=True):
    """A burst that aftershocks alone do not explain. `probability` is the evidence's weight for that.

    Its `zone` has held `n_events` from `start` on, of which the largest had this `magnitude` and came at `largest`.
    `rate` is the zone's background now and `usual_rate` its mean in the fit, in events a day from Mc up.
    """

    start: str | float
    zone: list[Circle]
    n_events: int
    magnitude: float
    largest: str | float
    rate: float
    usual_rate: float
    probability: float


class Forecast(msgspec.Struct, Tabular, kw_only=True):
    """Counts and probabilities in `region`, or else the fit's whole region, from `at` to each horizon.

    The catalog was `complete_until` then or earlier, and the runs fill any time between.
    `incomplete_catalogs` numbers the runs of the longest horizon that were stopped at `max_events`.
    `sequences` and `swarms` are those under way, the most active first. `regime` names their generic prior, and is None
    without the update. A `generic` forecast rests on that prior alone, and on no fit.
    `what_if` describes another schedule for the wells, under which the counts are `what_if_horizons`.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["forecast"] = "forecast"
    version: str = __version__
    warnings: list[str]
    notes: list[str]
    at: str | float
    complete_until: str | float | None = None
    at_is_end_of_data: bool
    simulations: int
    seed: int
    mc: float
    b_value: float
    max_magnitude: float
    corner_magnitude: float | None = None
    max_events: int
    horizons: list[Horizon]
    incomplete_catalogs: list[int]
    sources: Sources
    parameter_draws: Draws
    series: dict[str, FutureSeries]
    parameters: dict[str, float]
    model: ModelSpec
    selection: Domain
    fit_events_hash: str
    region: dict[str, Any] | None = None
    regime: str | None = None
    generic: bool = False
    sequences: list[Sequence] = []
    swarms: list[Swarm] = []
    what_if: str | None = None
    what_if_horizons: list[Horizon] = []

    _INDEX = ("days", "magnitude")

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"days": horizon.days}
            | row(outlook)
            | {f"quantile_{q.level:g}": q.count for q in outlook.quantiles}
            for horizon in self.horizons
            for outlook in horizon.magnitudes
        ]
