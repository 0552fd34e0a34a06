"""Which member of the model family is meant."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, get_args

import msgspec

from etascli.catalog.located import Located
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.model.kernels import SPACE_KERNELS, TIME_KERNELS
from etascli.model.rupture_kernel import Trace
from etascli.options import flag, option
from etascli.records import replace

BackgroundName = Literal["adaptive", "flp", "kernel", "large", "uniform", "linear", "loglinear"]
LinkName = Literal["exp", "linear"]
IntegralName = Literal["exact", "approx"]
TimeBackgroundName = Literal["constant", "smooth"]
ErrorsName = Literal["robust", "model"]
ResponseName = Literal["linear", "power", "smooth"]
# A smooth response may bend at so many values.
BENDS = 5
# For each series by name: a number of days, or "auto" to estimate it.
Days = dict[str, float | Literal["auto"]]

CHOICES: dict[str, Collection[str]] = {
    "background": get_args(BackgroundName),
    "time_kernel": TIME_KERNELS,
    "space_kernel": SPACE_KERNELS,
    "link": get_args(LinkName),
    "integral": get_args(IntegralName),
    "errors": get_args(ErrorsName),
    "time_background": get_args(TimeBackgroundName),
}
_LONGEST_DELAY = 1e5
# What decides when and where a series acts.
SHAPES = ("lag", "memory", "reach")
# The options that belong to one background alone.
SMOOTHING_OPTIONS = {
    "neighbours": ("adaptive",),
    "min_bandwidth": ("adaptive",),
    "bandwidth": ("kernel", "large"),
    "large_magnitude": ("large",),
    "cross_fit": ("adaptive", "flp"),
}


_option = partial(option, section="Model")


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """A model's form, without its parameter values.

    `series` holds the names of the series in the background, and `located` the kind of each that has a place: wells,
    a map, or the distance to lines. In a fit with `tie_alpha`, `fix` also has the value
    that alpha was tied to.
    """

    background: BackgroundName = _option("adaptive", "Density of the background in space.")
    time_kernel: str = _option(
        "omori",
        "Decay in time; none is a Poisson process. Default: tapered, or omori if the data show no taper.",
        choices=TIME_KERNELS,
    )
    space_kernel: str = _option("power", "Decay with distance; none is temporal ETAS.", choices=SPACE_KERNELS)
    link: LinkName = _option("exp", "How series enter the background rate.")
    series: tuple[str, ...] = ()
    located: dict[str, str] = field(default_factory=dict)
    cycle: dict[str, float] = _option(
        {}, "Let the background follow a cycle of this period.", "NAME=DAYS,..."
    )
    response: dict[str, ResponseName] = _option(
        {},
        "The shape of a driver's effect. Default: power for wells and distances.",
        "NAME=linear|power|smooth,...",
    )
    productivity: tuple[str, ...] = _option(
        (), "Covariates of productivity: COLUMN, COLUMN^2, log(COLUMN) or category(COLUMN).", "A,..."
    )
    fix: dict[str, float] = _option({}, "Hold a parameter, or K.", "NAME=VALUE,...")
    integral: IntegralName = _option("exact", "approx is the shortcut of Schoenberg (2013).")
    neighbours: int | None = _option(None, "adaptive: a kernel reaches the K-th nearest event.", "K")
    min_bandwidth: float | None = _option(None, "adaptive: the narrowest kernel.", "KM")
    bandwidth: tuple[float, float] | None = _option(
        None, "kernel, large: one, or two for x and y. Default: Silverman's rule.", "KM,..."
    )
    large_magnitude: float | None = _option(None, "large: smooth the events from this magnitude.", "M")
    cross_fit: bool | None = _option(
        None, "adaptive, flp: fit each event under the density of other times. On for the default background."
    )
    b_value: float | None = _option(None, "Hold the b-value at this. Default: estimated.", "B")
    tie_alpha: bool = _option(False, "Hold alpha at b · ln 10.")
    ignore_unrecorded: bool = _option(False, "Let the events that went unrecorded trigger nothing.")
    hidden_aftershocks: bool = _option(
        False, "Let the aftershocks that the rise in Mc hid trigger too. On unless --plain.", negatable=True
    )
    deep_events: bool = _option(
        False,
        "Let deep events trigger less. Default: where there are both deep and shallow ones.",
        negatable=True,
    )
    ruptures: bool = _option(
        False,
        "Let early aftershocks draw the ruptures of events of M ≥ 5.5. Default: where they show them.",
        negatable=True,
    )
    rupture_traces: tuple[Trace, ...] = _option(
        (), "Known ruptures, as GeoJSON lines. Implies --ruptures.", "FILE"
    )
    lag: Days = _option({}, "A series acts this much later.", "NAME=DAYS|auto,...")
    memory: Days = _option(
        {}, "A series acts through its past, with weights that decay over this time.", "NAME=DAYS|auto,..."
    )
    reach: Days = _option(
        {}, "Wells act over this distance. Default: auto, as are their lag and memory.", "NAME=KM|auto,..."
    )
    max_lag: float | None = _option(
        None, "Longest lag or memory that auto tries. Default: 365, or a quarter of the window.", "DAYS"
    )
    time_background: TimeBackgroundName = _option(
        "constant", "smooth lets the background rate drift, as in a swarm."
    )
    errors: ErrorsName = _option(
        "robust",
        "robust errors allow for drift and for differences between sequences; model gives the Hessian's.",
    )

    @property
    def spatial(self) -> bool:
        return self.space_kernel != "none"

    @property
    def triggers(self) -> bool:
        return self.time_kernel != "none"

    @property
    def has_trend(self) -> bool:
        return self.background in ("linear", "loglinear")

    @property
    def needs_map(self) -> str:
        """The option, if any, that needs one map's x and y."""
        is_round = self.bandwidth is not None and self.bandwidth[0] == self.bandwidth[1]
        if self.spatial and (self.has_trend or self.background == "flp"):
            return f"--background {self.background}"
        if self.spatial and self.background in ("kernel", "large") and not is_round:
            return f"--background {self.background} without one --bandwidth"
        return next(
            ("--wells" if kind == "wells" else "--map-covariate" for kind in self.located.values()), ""
        )

    @property
    def has_kernel_background(self) -> bool:
        return self.background in ("adaptive", "flp", "kernel", "large")

    @property
    def chooses_smoothing(self) -> bool:
        """Whether this is the default background, whose smoothing is chosen by cross-validation."""
        return self.background == "adaptive" and self.neighbours is None and self.min_bandwidth is None

    @property
    def cross_fits(self) -> bool:
        """Whether a new fit gives each target the density of the other blocks of time."""
        return self.chooses_smoothing if self.cross_fit is None else self.cross_fit

    @property
    def signed(self) -> bool:
        """Whether kappa0 may be negative, which makes the process self-correcting."""
        return (self.time_kernel, self.space_kernel, self.integral) == ("exponential", "uniform", "exact")

    @property
    def searched(self) -> list[str]:
        """The series whose lag, memory or reach is estimated."""
        return [
            name for name in self.series if any(getattr(self, kind).get(name) == "auto" for kind in SHAPES)
        ]

    @property
    def drivers(self) -> tuple[str, ...]:
        """The names of all that drives the background: first what varies in time alone."""
        return *(name for name in self.series if name not in self.located), *self.cycle, *self.located

    def columns(self, name: str) -> tuple[str, ...]:
        """The names of a driver's coefficients, less the "nu."."""
        if name in self.cycle:
            return f"{name}.cos", f"{name}.sin"
        return name, *(f"{name}.{k + 1}" for k in range(BENDS * (self.response.get(name) == "smooth")))

    def acts_linearly(self, name: str) -> bool:
        """Whether a series' first column is its value, and not the log of that."""
        kind = self.response.get(name, "linear")
        return kind == "linear" or (kind == "smooth" and self.located.get(name, "map") == "map")

    def with_series(self, names: Collection[str]) -> ModelSpec:
        """With these series, and without what belongs to any others."""
        own: dict[str, Any] = {
            kind: {n: v for n, v in getattr(self, kind).items() if n in names}
            for kind in (*SHAPES, "response", "located")
        }
        spec = replace(self, series=tuple(names), **own)
        return spec if spec.searched else replace(spec, max_lag=None)

    def without(self, names: Collection[str]) -> ModelSpec:
        """Without these drivers."""
        cycle = {name: days for name, days in self.cycle.items() if name not in names}
        return replace(self.with_series([name for name in self.series if name not in names]), cycle=cycle)

    def driven_by(self, series: Mapping[str, Series]) -> ModelSpec:
        """With these series, and the defaults of those that have a place."""
        located = {n: s.kind for n, s in series.items() if isinstance(s, Located)}
        wells = dict.fromkeys((name for name, kind in located.items() if kind == "wells"), "auto")
        shapes: dict[str, Any] = {kind: wells | getattr(self, kind) for kind in SHAPES}
        response: dict[str, Any] = {name: "power" for name, kind in located.items() if kind != "map"}
        return replace(
            self, series=tuple(series), located=located, response=response | self.response, **shapes
        )

    def _check_drivers(self) -> None:
        for name, days in self.cycle.items():
            if not 0 < days < _LONGEST_DELAY or not re.fullmatch(r"[\w-]+", name) or name in self.series:
                raise InputError(
                    f"--cycle {name}={days:g} needs a plain name of its own and a period in days, like year=365.25."
                )
        for name, kind in self.response.items():
            if name not in self.series or kind not in get_args(ResponseName):
                names = ", ".join(self.series) or "none"
                raise InputError(
                    f"--response {name}={kind}: give linear, power or smooth for a series. The model has {names}."
                )
            if kind != "linear" and name in self.searched and name not in self.located:
                raise InputError(
                    f"--response {name}={kind} needs its lag and memory in days. Find them with linear first."
                )
        for shape in SHAPES:
            for name in getattr(self, shape):
                if self.located.get(name, "wells" * (shape != "reach")) != "wells":
                    raise InputError(
                        f"--{shape}: {name} can have none. Omit it, or give --wells {name}=FILE."
                    )
        if 0 in self.reach.values():
            raise InputError("--reach is a distance. Give a number above 0, or auto.")
        if self.link == "linear" and (self.located or self.cycle or set(self.response.values()) - {"linear"}):
            raise InputError(
                "Wells, maps, cycles and --response multiply the background. Omit --link linear."
            )
        if self.located and (not self.spatial or self.has_trend or self.signed):
            raise InputError(
                f"{next(iter(self.located))} has a place, so it needs a model in space with no trend or inhibition. "
                "Omit --space-kernel and --background, or give the wells' total with --series and --series-sum."
            )

    def _check_timing(self) -> None:
        for kind, given in ((flag(kind), getattr(self, kind)) for kind in SHAPES):
            for name, days in given.items():
                if name not in self.series:
                    remedy = (
                        f"Choose from {', '.join(self.series)}"
                        if self.series
                        else f"Give --series {name}=FILE"
                    )
                    raise InputError(f"{kind}: the model has no series '{name}'. {remedy}.")
                if days != "auto" and (isinstance(days, str) or not 0 <= days < _LONGEST_DELAY):
                    raise InputError(f"{kind} {name}={days} is impossible. Give days, 0 or more, or auto.")
                if days == "auto" and f"nu.{name}" in self.fix and name not in self.located:
                    raise InputError(
                        f"{kind} {name}=auto estimates nu.{name} with it. Free that, or give the days."
                    )
        if self.max_lag is not None and not self.searched:
            raise InputError(
                "--max-lag bounds a search. Give --lag NAME=auto or --memory NAME=auto, or omit it."
            )
        if self.max_lag is not None and not 0 < self.max_lag < _LONGEST_DELAY:
            raise InputError(f"--max-lag {self.max_lag:g} is impossible. Give a number of days above 0.")
        held = [name for name in self.fix if name in ("mu", "intercept", "slope_x", "slope_y")]
        held += [
            name for name, v in self.fix.items() if name.startswith("nu.") and self.link == "linear" and v
        ]
        if held and self.time_background == "smooth":
            raise InputError(
                f"--time-background smooth estimates the background's level. Do not --fix {held[0]}."
            )

    def check(self) -> ModelSpec:
        """This spec, or an InputError where its parts do not go together."""
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{flag(name)} '{getattr(self, name)}' is unknown. Use {', '.join(sorted(choices))}."
                )
        if not self.spatial and self.background != "uniform":
            raise InputError(
                f"--background {self.background} varies in space, which --space-kernel none ignores. "
                "Use --background uniform, or --space-kernel uniform."
            )
        if self.has_trend and self.link == "linear":
            raise InputError(
                f"--link linear does not combine with --background {self.background}. Use --link exp."
            )
        if self.productivity and not self.triggers:
            raise InputError("--productivity needs triggering, which --time-kernel none turns off. Omit one.")
        if self.b_value is not None and not 0 < self.b_value < 10:
            raise InputError(
                f"--b-value {self.b_value:g} is impossible. Give a positive number; 1 is typical."
            )
        if self.tie_alpha and not self.triggers:
            raise InputError("--tie-alpha needs triggering, which --time-kernel none turns off. Omit one.")
        if self.ruptures and not (self.triggers and SPACE_KERNELS[self.space_kernel].radial):
            raise InputError(
                "--ruptures shapes the triggering in space, which this model lacks. Omit it, or choose kernels "
                "other than none and uniform."
            )
        self._check_timing()
        self._check_drivers()
        for name, owners in SMOOTHING_OPTIONS.items():
            if getattr(self, name) is not None and self.background not in owners:
                raise InputError(
                    f"{flag(name)} belongs to --background {' or '.join(owners)}, not {self.background}. Omit it."
                )
        if self.background == "large" and self.large_magnitude is None:
            raise InputError(
                "--background large needs the magnitude of a large event. Give --large-magnitude M."
            )
        if self.neighbours is not None and self.neighbours < 1:
            raise InputError("--neighbours is a count. Give 1 or more.")
        if self.min_bandwidth is not None and not 0 <= self.min_bandwidth < float("inf"):
            raise InputError("--min-bandwidth is a distance. Give 0 or more.")
        if self.bandwidth is not None and not all(0 < h < float("inf") for h in self.bandwidth):
            raise InputError("--bandwidth is a distance. Give one or two numbers above 0.")
        return self


def make_spec(**options: Any) -> ModelSpec:
    """A spec from options as users give them: None is the default, and a list may be text with commas.

    The background of a model without space defaults to uniform.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("space_kernel") == "none":
        given.setdefault("background", "uniform")
    for name in ("productivity", "series"):
        items = given.get(name, ())
        given[name] = tuple(
            dict.fromkeys(item.strip() for item in (items.split(",") if isinstance(items, str) else items))
        )
    if "bandwidth" in given:
        pair = (
            [given["bandwidth"]] if isinstance(given["bandwidth"], int | float) else list(given["bandwidth"])
        )
        if len(pair) not in (1, 2):
            raise InputError("--bandwidth takes one number, or two for x and y.")
        given["bandwidth"] = (float(pair[0]), float(pair[-1]))
    given["fix"] = {name: float(value) for name, value in given.get("fix", {}).items()}
    given["cycle"] = {name: float(days) for name, days in given.get("cycle", {}).items()}
    for kind in SHAPES:
        if not isinstance(given.get(kind, {}), Mapping):
            raise InputError(f'{kind} takes days for each series by name, as in {{"injection": 30}}.')
        # --fix lag.NAME is another way to give it.
        held = {
            n.partition(".")[2]: given["fix"].pop(n) for n in list(given["fix"]) if n.startswith(f"{kind}.")
        }
        given[kind] = {
            n: v if isinstance(v, str) else float(v) for n, v in {**given.get(kind, {}), **held}.items()
        }
    if given.get("rupture_traces"):
        given |= {
            "ruptures": True,
            "rupture_traces": msgspec.convert(given["rupture_traces"], tuple[Trace, ...]),
        }
    return ModelSpec(**given)
