"""What must hold before a fit starts."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.large_events import RUPTURE_MAGNITUDE
from etascli.catalog.located import Wells
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.io.words import counted, duration, listed
from etascli.model.parameters import heavy_tails, parameter_names
from etascli.model.rupture_kernel import USUAL, Trace
from etascli.model.ruptures import find_ruptures
from etascli.numerics import threads
from etascli.numerics.pairs import count_sums

_MIN_EVENTS, MIN_PATCHES = 10, 20
# For estimates: the cost of one pair with its Hessian, and the passes of a usual fit.
_SECONDS_A_PAIR, _PASSES = 4e-9, 20


def check_problem(problem: Problem) -> list[str]:
    """Refuse data that cannot support the model. Returns warnings."""
    spec, name = problem.spec, problem.observed.sources.name
    free = len([n for n in parameter_names(spec, problem.terms) if n not in spec.fix]) - ("K" in spec.fix)
    needed = max(free + 1, _MIN_EVENTS if spec.triggers and free else 1)
    below = 0 if problem.observed.is_below is None else int(problem.observed.is_below.sum())
    if problem.n < needed <= problem.n + below:
        raise InputError(
            f"Too few events above Mc(t): {problem.n} of the {problem.n + below:,} selected from {name}, and this "
            f"model needs at least {needed}. Lower the Mc of --completeness, choose a shorter rise with "
            "--short-term-mc, or widen the window or the region."
        )
    if problem.n < needed:
        raise InputError(
            f"Too few events: the selection leaves {problem.n} of {name}, and this model needs at least {needed}. "
            "Lower --mc, or widen the window or the region."
        )
    if not problem.duration > 0:
        raise InputError(f"The selected events of {name} share one instant. Give --start and --end.")
    if spec.integral == "approx":
        for tail, least in heavy_tails(spec).items():
            if spec.fix.get(tail, np.inf) <= least:
                raise InputError(
                    f"--integral approx needs {tail} > {least:g}, for a finite mass. Use --integral exact."
                )
    return [*_layout_notes(problem), *_outside_notes(problem)]


def _layout_notes(problem: Problem) -> list[str]:
    spec, targets = problem.spec, problem.observed.targets
    uses_places = spec.spatial and (
        spec.background != "uniform" or (spec.triggers and spec.space_kernel != "uniform")
    )
    if not uses_places or problem.region is None or targets.x is None or targets.y is None or problem.n < 3:
        return []
    places = np.column_stack([problem.region.unwrap(targets.x), targets.y])
    along, across = np.linalg.svd(places - places[0], compute_uv=False)
    if across > 1e-4 * along:
        pile = int(np.unique(targets.x + 1j * targets.y, return_counts=True)[1].max())
        crowded = pile >= max(10, 0.05 * problem.n)
        return [
            f"{pile:,} of the {problem.n:,} events share one epicentre, which distorts the fit in space."
        ] * crowded
    if along == 0 or spec.has_kernel_background:
        raise InputError(
            f"All {problem.n:,} events lie {'on one line' if along else 'at one place'}, so they have no density "
            "over an area. Check the coordinates, or fit time alone with --space-kernel none."
        )
    return ["All events lie on one line, so the parameters in space do not describe a spread over an area."]


def _outside_notes(problem: Problem) -> list[str]:
    spec, observed = problem.spec, problem.observed
    outside = int((observed.is_history & (observed.sources.time >= observed.window[0])).sum())
    if not outside or not spec.triggers or problem.triggering.space_kernel.radial:
        return []
    return [
        f"{outside:,} events outside the region are sources, and with no distance in the model they trigger as much "
        "as those inside. --source-buffer 0 leaves them out."
    ]


def count_patches(observed: Observed, traces: tuple[Trace, ...]) -> int:
    assert observed.region is not None
    found = find_ruptures(observed.sources, *observed.xy, traces, observed.region)
    return sum(len(rupture.time) for rupture in found)


def rupture_values(problem: Problem) -> tuple[dict[str, float], list[str]]:
    """The parameters of ruptures to hold, with a warning, where there are too few patches to estimate them."""
    spec = problem.spec
    if not spec.ruptures or problem.region is None or set(USUAL) <= set(spec.fix):
        return {}, []
    patches = count_patches(problem.observed, spec.rupture_traces)
    if patches >= MIN_PATCHES:
        return {}, []
    return dict(USUAL), [
        f"--ruptures: events of M ≥ {RUPTURE_MAGNITUDE:g} have only {patches} aftershocks in their first day, too "
        "few to show "
        f"a rupture. {', '.join(n for n in USUAL if n not in spec.fix)} are held at southern California's values."
    ]


def check_covariates(likelihood: Likelihood) -> None:
    """Refuse a covariate that is constant, or a combination of the others."""
    problem, background = likelihood.problem, likelihood.background
    if acting := problem.acting:
        middles = (background.edges[:-1] + background.edges[1:]) / 2
        columns = np.column_stack([series.at(middles) for series in acting.values()])
        _independent(columns, [f"nu.{name}" for name in acting], likelihood, "The series {} over the window")
    if (placed := background.placed) is not None:
        for name, kind in problem.spec.located.items():
            spread = background.spread[background.names.index(f"nu.{name}")]
            if kind == "wells" and spread < 1e-4 and f"nu.{name}" not in likelihood.fixed:
                raise InputError(
                    f"The wells of {name} are steady over the window, so nothing shows their effect."
                )
        columns = placed.columns[:, :, placed.field.cells.inside > 0].reshape(len(placed.rows), -1).T
        _independent(
            columns,
            [background.names[k] for k in placed.rows],
            likelihood,
            "Over the window and the region, {}",
        )
    for name, days in problem.spec.cycle.items():
        if 2 * days > problem.duration:
            raise InputError(
                f"--cycle {name}={days:g} does not repeat twice in the window, so it is a trend. Give a shorter one."
            )
    if problem.terms:
        triggering = problem.triggering
        _independent(
            triggering.covariates, triggering.coefficients, likelihood, "The productivity covariate {}"
        )


def _independent(columns: Floats, names: Sequence[str], likelihood: Likelihood, what: str) -> None:
    accepted: dict[str, Floats] = {}
    for name, values in zip(names, columns.T, strict=True):
        label = "magnitude" if name == "alpha" else name.partition(".")[2]
        constant = np.ptp(values) <= 1e-10 * np.abs(values).max()
        if name in likelihood.fixed or (constant and name == "alpha"):
            continue
        if constant:
            raise InputError(
                f"{what.format(label)} is constant, so its effect cannot be estimated. Leave it out."
            )
        values = (values - values.mean()) / values.std()
        if accepted:
            others = np.column_stack(list(accepted.values()))
            blend = np.linalg.lstsq(others, values, rcond=None)[0]
            if np.std(values - others @ blend) < 1e-4:
                twins = " and ".join(other for other, b in zip(accepted, blend, strict=True) if abs(b) > 1e-3)
                raise InputError(
                    f"{what.format(label)} is collinear with {twins}, so their effects cannot be told apart. "
                    "Leave one out."
                )
        accepted[label] = values


@functools.cache
def available_memory() -> float:
    """Bytes that this process may use: the least of the machine's, its container's and its own limit."""
    limits = [np.inf]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits += [v for v in [resource.getrlimit(resource.RLIMIT_AS)[0]] if v > 0]
    for file in map(Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")):
        if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_resources(problem: Problem) -> None:
    """Refuse a job that cannot fit in memory, and say at the start if an exact one will take long."""
    if not problem.spec.triggers:
        return
    sources, features = len(problem.observed.sources), [len(p.features) for p in problem.triggering.parts]
    needed = (
        2.5e8 + 1000 * sources + 8 * problem.n * (sum(count_sums(f, 2) for f in features) + 4 * max(features))
    )
    needed += 900 * sources * problem.fast
    if needed > (available := available_memory()):
        raise InputError(
            f"Fitting {sources:,} events needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB "
            "is available. Raise --mc, narrow the window or the region, or use a larger machine."
        )
    if problem.fast or problem.summation.recursive:
        return
    passes = _PASSES * (2 if problem.spec.has_kernel_background else 1)
    minutes = problem.summation.cost * _SECONDS_A_PAIR * passes / threads.count() / 60
    if minutes > 5:
        time = duration(60 * minutes)
        progress.warn(
            f"This kernel is summed plainly, which for {problem.n:,} events will take about {time}."
            if problem.summation.plain
            else f"--method exact on {problem.n:,} events will take about {time}. --method fast is far quicker."
        )


def far_wells(problem: Problem) -> list[str]:
    """Warnings that name the wells which cannot act on the region."""
    found = []
    for name, wells in problem.series.items():
        if (
            problem.field
            and isinstance(wells, Wells)
            and len(far := np.flatnonzero(~problem.field.is_near(wells)))
        ):
            names = listed([wells.labels[k] for k in far], 6)
            found.append(f"{name}: left out {counted(len(far), 'well')} far outside the region: {names}.")
    return found
