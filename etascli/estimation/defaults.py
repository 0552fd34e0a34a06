"""What a fit allows for unasked: missing events, a taper and ruptures, each where the data show it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from etascli.catalog.domain import Observed
from etascli.errors import InputError
from etascli.estimation.core.checks import MIN_PATCHES, count_patches
from etascli.estimation.fitting import Start
from etascli.estimation.options import Job
from etascli.estimation.results.fit import Estimate, Fit
from etascli.model.kernels import SPACE_KERNELS
from etascli.model.parameters import heavy_tails
from etascli.model.productivity import deep_term
from etascli.model.rupture_kernel import N0, PATCH, USUAL
from etascli.model.ruptures import PATCHES
from etascli.model.spec import ModelSpec
from etascli.records import replace
from etascli.selection.select import Selection

# A nightly refit keeps its taper and ruptures, or their absence, until the catalog has grown by about this share.
_GROWTH = 0.05
# 1 / tau and 1 / n0 are 0 without their part. With a relative error above this, it may not lower the AIC.
_VAGUE = math.sqrt(0.5)
NOTES = _OMORI, _ROUND = (
    "The catalog shows no taper, so the decay is Omori's.",
    "The aftershocks show no ruptures, so every kernel is round.",
)


def with_losses(selection: Selection, job: Job) -> Selection:
    """The selection with auto for the completeness that the job leaves open."""
    left = {"completeness", "short_term_mc"} & set(job.automatic)
    return selection if job.spec.integral == "approx" else replace(selection, **dict.fromkeys(left, "auto"))


def guide(job: Job, observed: Observed) -> Fit | None:
    """The earlier fit whose taper and ruptures this one follows, if any."""
    earlier = job.background_from
    if isinstance(job.init, Fit) and job.init.automatic:
        sizes = {int(math.log(n) / _GROWTH) for n in (len(observed.sources), job.init.n_sources)}
        earlier = job.init if len(sizes) == 1 else earlier
    return earlier if earlier is not None and earlier.model.triggers else None


def fullest(spec: ModelSpec, observed: Observed, job: Job, earlier: Fit | None) -> ModelSpec:
    """The model with the parts that are worth a try, or that an `earlier` fit kept."""
    if spec.integral == "approx":
        return spec
    if "hidden_aftershocks" in job.automatic and (rule := observed.domain.completeness) and rule.short_term:
        spec = replace(spec, hidden_aftershocks=spec.triggers and not spec.ignore_unrecorded)
    had = earlier.model if earlier is not None else None
    named = _named(job)
    if "deep_events" in job.automatic and spec.triggers and (had is None or had.deep_events):
        spec = replace(spec, deep_events=bool(deep_term(observed.targets, spec.productivity)))
    # The value of a held productivity belongs to one kernel.
    taper = not {"K", "kappa0"} & set(spec.fix) and (had is None or had.time_kernel == "tapered")
    if "time_kernel" in job.automatic and (taper or "tau" in named):
        spec = replace(spec, time_kernel="tapered")
    if "ruptures" not in job.automatic or not (spec.triggers and SPACE_KERNELS[spec.space_kernel].radial):
        return spec
    has_mass = all(
        spec.fix.get(name, math.inf) > least for name, least in heavy_tails(spec).items() if name != "p"
    )
    drawn = has_mass and (had is None or had.ruptures) and count_patches(observed, ()) >= MIN_PATCHES
    held = {name: value for name, value in had.fix.items() if name in USUAL} if had and drawn else {}
    return replace(spec, fix=held | spec.fix, ruptures=drawn or bool(named & set(USUAL)))


def supported(fit: Callable[..., Fit], spec: ModelSpec, start: Start | None, job: Job, guided: bool) -> Fit:
    """The fit with those parts of `fullest` that the data show.

    They are chosen without the covariates, or by the earlier fit that `guided` the model, so that fits which differ
    only in a covariate are nested. A part that the model itself cannot place still goes.
    """
    notes: list[str] = []
    undecided = _may_round(spec, job) or _may_untaper(spec, job)
    if undecided and not guided and (spec.drivers or spec.productivity):
        fix = {name: value for name, value in spec.fix.items() if not name.startswith(("nu.", "beta."))}
        with suppress(InputError):  # the model may have no background without its series
            bare = _pruned(
                fit, replace(spec.without(spec.drivers), productivity=(), fix=fix), start, job, False
            )
            held = {name: value for name, value in bare.model.fix.items() if name in USUAL}
            spec = replace(
                spec, time_kernel=bare.model.time_kernel, ruptures=bare.model.ruptures, fix=held | spec.fix
            )
            guided, notes = True, [note for note in bare.notes if note in NOTES]
    found = _pruned(fit, spec, start, job, guided)
    found.notes += notes
    return found


def _pruned(fit: Callable[..., Fit], spec: ModelSpec, start: Start | None, job: Job, lenient: bool) -> Fit:
    def lacks_taper(found: Fit) -> bool:
        vague = 4 * _VAGUE if lenient else _VAGUE
        return _may_untaper(spec, job) and not _is_precise(found.parameters["tau"], vague)

    found, notes = fit(spec, start=start), []
    if _may_round(spec, job) and not (
        _is_placed(found) and (lenient or _is_precise(found.parameters[N0.name], _VAGUE))
    ):
        round_spec = replace(spec, ruptures=False)
        if found.converged and found.values[N0.name] > PATCHES and lacks_taper(found):
            spec, notes = round_spec, [_ROUND]  # the patches count for little, so no fit need weigh them
        else:
            # Both have the same decay, as that also shapes the background's density and so the AIC.
            rounded = fit(round_spec, start=start)
            # A patch's shape may end on a bound, as when it is nearly Gaussian. It was fitted all the same.
            held = {name: found.values[name] for name in USUAL if found.parameters[name].se is None}
            if held and _is_local(found) and not (found.converged and found.aic >= rounded.aic):
                spec = replace(spec, fix=spec.fix | held)
                found = fit(spec, start=start)
            if not _is_placed(found) or found.aic + 2 * len(held) >= rounded.aic:
                spec, found, notes = round_spec, rounded, [_ROUND]
    if lacks_taper(found):
        found, notes = fit(replace(spec, time_kernel="omori"), start=start), [_OMORI, *notes]
    found.notes += notes
    return found


def _may_round(spec: ModelSpec, job: Job) -> bool:
    return "ruptures" in job.automatic and spec.ruptures and not _named(job) & set(USUAL)


def _may_untaper(spec: ModelSpec, job: Job) -> bool:
    return "time_kernel" in job.automatic and spec.time_kernel == "tapered" and "tau" not in _named(job)


def _named(job: Job) -> set[str]:
    """The parameters that the user speaks of, and so expects."""
    return {*job.spec.fix, *job.profile, *(job.init if isinstance(job.init, Mapping) else ())}


def _is_placed(fit: Fit) -> bool:
    """Whether every free parameter of the triggering in space has a standard error, and the patches are local."""
    shape = [fit.parameters[name] for name in (*USUAL, *SPACE_KERNELS[fit.model.space_kernel].names)]
    return fit.converged and all(e.fixed or e.se is not None for e in shape) and _is_local(fit)


def _is_local(fit: Fit) -> bool:
    """Patches with most of their mass beyond the region only take offspring from large events."""
    patch, region = PATCH.shape(fit.values), fit.selection.to_region()
    return region is not None and patch.integral(np.zeros(1), np.full(1, region.area))[0] > patch.total() / 2


def _is_precise(estimate: Estimate, vague: float) -> bool:
    return estimate.fixed or (estimate.se_model is not None and estimate.se_model <= vague * estimate.value)
