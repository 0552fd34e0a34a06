"""What is asked of a fit, besides its selection and its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from etascli.estimation.results.fit import Fit
from etascli.io.options import ReadOptions
from etascli.model.spec import ModelSpec
from etascli.options import option
from etascli.selection.select import Selection

# The options that the data settle unless they, or --plain, are given.
AUTOMATIC = ("time_kernel", "ruptures", "completeness", "short_term_mc", "hidden_aftershocks", "deep_events")


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """The options of every command that fits."""

    init: Fit | Mapping[str, float] | None = option(
        None,
        "Start from these values, or from an earlier fit, whose Mc and region are kept.",
        "FIT|NAME=VALUE",
    )
    background_from: Fit | None = option(None, "Hold another fit's density fixed.", "FIT", section="Model")
    method: Literal["auto", "exact", "fast"] = option(
        "auto", "Sum every pair, or summarise far sources; auto takes the quicker."
    )
    max_magnitude: float | None = option(None, "Cut of the magnitude law. Default: the largest + 0.5.", "M")


@dataclass(frozen=True, kw_only=True)
class FurtherFits:
    """The options by which `fit` makes more fits than one."""

    profile: Sequence[str] = option(
        (), "Add profile-likelihood intervals for these parameters, or for all.", "NAME,..."
    )
    backward: bool = option(False, "Drop the productivity covariates that show no effect, one at a time.")
    progressive: int | None = option(None, "Also fit this many growing windows.", "N", limits=(2, 1000))


@dataclass(frozen=True, kw_only=True)
class Job(Estimator, FurtherFits):
    """Everything about a fit but its data. `auto_region` asks for the events' box, whatever `init` had.

    `automatic` names the options of `selection` and `spec` that are left to the data.
    """

    selection: Selection
    spec: ModelSpec
    reading: ReadOptions = field(default_factory=ReadOptions)
    auto_region: bool = False
    automatic: tuple[str, ...] = ()
