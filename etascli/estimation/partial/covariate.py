"""The effect of series on the mean total rate, treating the catalog as a Poisson process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.estimation.partial import dependence
from etascli.estimation.partial.poisson import BLOCKS, Design, Regression, blocks_of, constant_rate, regress
from etascli.estimation.partial.result import Component, PartialEstimate, Request
from etascli.estimation.results.fit import Z95
from etascli.estimation.uncertainty.drift import DriftTest
from etascli.model.etas import step_edges
from etascli.model.spec import ModelSpec

DAY_OF_YEAR = "day_of_year"
_YEAR = 365.2425
_MIN_EVENTS = 10


def fit_covariates(
    observed: Observed, series: Mapping[str, Series], spec: ModelSpec, request: Request
) -> Component:
    """Fit the covariates together and each alone. `series` must have a value throughout the window."""
    groups, link = _groups(observed, series, request), spec.link
    terms = {name: term for group in groups.values() for name, term in group.items()}
    (start, end), time = observed.window, observed.targets.time
    if len(time) < max(_MIN_EVENTS, len(terms) + 2) or end <= start:
        raise InputError(
            f"Too few events: the selection leaves {len(time)}, and the effects need at least "
            f"{max(_MIN_EVENTS, len(terms) + 2)} spread over time. Lower --mc, or widen the window or the region."
        )
    edges = np.union1d(step_edges(terms, start, end), np.linspace(start, end, BLOCKS + 1))
    middles, step = (edges[:-1] + edges[1:]) / 2, np.searchsorted(edges[1:-1], time, side="right")
    nodes = np.column_stack([np.ones(len(middles)), *(term.at(middles) for term in terms.values())])
    blocks = blocks_of(middles, start, end)
    design = Design(nodes[step], blocks[step], nodes, observed.exposed_days(edges), blocks)
    _check_distinct(design, list(terms))

    place = {name: index for index, name in enumerate(terms, 1)}
    columns = {label: [place[name] for name in group] for label, group in groups.items()}
    together = regress(design, link)

    def effects_of(found: Regression, own: Mapping[str, Series]) -> dict[str, PartialEstimate]:
        effects = _effects(found, own, link)
        if spec.errors == "robust":
            _allow_for_drift(
                list(effects.values()),
                found,
                design.columns([0, *map(place.__getitem__, own)]),
                edges,
                time,
                link,
            )
        return effects

    effects = effects_of(together, terms)
    alone: dict[str, PartialEstimate] = {}
    for label, group in groups.items():
        own = together if len(groups) == 1 else regress(design.columns([0, *columns[label]]), link)
        alone |= effects_of(own, group)
    condition, verdict = dependence.judge(design, columns, together, link, effects, alone)
    derived = {"mean_rate": _rate(constant_rate(design), "exp")}
    for name in request.quadratic:
        derived |= _turning_point(together, design, name, place[name], terms[name].unit)
    return Component(
        form="log-linear" if link == "exp" else "additive",
        n_events=len(time),
        n_parameters=1 + len(terms),
        log_likelihood=together.log_likelihood,
        parameters={"rate": _rate(together, link), **effects},
        derived=derived,
        alone=alone,
        settings={"blocks": BLOCKS},
        condition=condition,
        verdict=verdict,
        warnings=together.warnings,
        notes=[
            "rate is the rate where every covariate is 0. A rate_effect acts on all events, aftershocks included, "
            "so it is not the nu of `etascli fit`, which acts on the background."
        ],
    )


def _groups(
    observed: Observed, series: Mapping[str, Series], request: Request
) -> dict[str, dict[str, Series]]:
    """Each covariate with its terms."""
    known, (start, end) = dict(series), observed.window
    days = np.arange(np.floor(start), np.floor(end) + 2)
    if DAY_OF_YEAR in request.quadratic and DAY_OF_YEAR not in known:
        if not observed.domain.dated:
            raise InputError(f"--quadratic {DAY_OF_YEAR} needs a catalog with dates. Give it as a --series.")
        dates = days[:-1].astype(np.int64).astype("datetime64[D]")
        known[DAY_OF_YEAR] = Series(
            DAY_OF_YEAR, days, (dates - dates.astype("datetime64[Y]")).astype(float) + 1, unit="day"
        )
    groups = {name: {name: s} for name, s in known.items()}
    for name in request.quadratic:
        if name not in known:
            choices = ", ".join(dict.fromkeys([*known, DAY_OF_YEAR]))
            raise InputError(f"--quadratic: there is no series '{name}'. Choose from {choices}.")
        s = known[name]
        groups[name][f"{name}^2"] = replace(s, values=s.values**2, unit=f"{s.unit or 'unit'}²")
    if request.seasonal:
        if {"season", "season_sin", "season_cos"} & set(known):
            raise InputError(
                "--seasonal names its terms season, season_sin and season_cos. Rename the series."
            )
        angle = 2 * np.pi * (days[:-1] + 0.5) / _YEAR
        waves = {"season_sin": np.sin(angle), "season_cos": np.cos(angle)}
        groups["season"] = {name: Series(name, days, values) for name, values in waves.items()}
    if not groups:
        raise InputError(
            "--part covariate needs a covariate. Give --temperature FILE, --series NAME=FILE or --seasonal."
        )
    return groups


def _check_distinct(design: Design, names: list[str]) -> None:
    values = design.nodes[:, 1:]
    for name, column in zip(names, values.T, strict=True):
        if np.ptp(column) <= 1e-10 * np.abs(column).max():
            raise InputError(
                f"{name} is constant over the window, so it has no effect to estimate. Leave it out."
            )
    sizes, axes = np.linalg.eigh(dependence.correlations(values, design.exposure))
    if sizes[0] < 1e-8:
        twins = " and ".join(name for name, part in zip(names, axes[:, 0], strict=True) if abs(part) > 1e-3)
        raise InputError(
            f"{twins} are collinear over the window, so their effects cannot be told apart. Leave one out."
        )


def _effects(found: Regression, terms: Mapping[str, Series], link: str) -> dict[str, PartialEstimate]:
    per = "1" if link == "exp" else "events/day"
    return {
        f"rate_effect.{name}": found.coefficient(index, f"{per}/{term.unit or 'unit'}")
        for index, (name, term) in enumerate(terms.items(), 1)
    }


def _allow_for_drift(
    effects: list[PartialEstimate], found: Regression, design: Design, edges: Floats, time: Floats, link: str
) -> None:
    """Replace the jackknife's errors, which miss any drift that outlasts a block, by those of the drift test."""
    level = design.nodes @ found.coefficients
    level = np.exp(level) if link == "exp" else np.maximum(level, 1e-3 * level.mean())
    rate = Steps(edges, level * design.exposure / np.diff(edges))
    drivers = [Steps(edges, z if link == "exp" else z / level) for z in design.nodes.T[1:]]
    for k, effect in enumerate(effects):
        if effect.naive_se and effect.ci95 and effect.p_value is not None:
            others = drivers[:k] + drivers[k + 1 :]
            test = DriftTest(time, np.ones(len(time)), rate, drivers[k], others, clustered=True)
            below, above = (effect.naive_se * reach for reach in test.reach)
            effect.ci95, effect.se = (effect.value - below, effect.value + above), (below + above) / (2 * Z95)
            effect.p_value = test.p_value(effect.value / effect.naive_se)


def _rate(found: Regression, link: str) -> PartialEstimate:
    if link == "linear":
        return found.coefficient(0, "events/day", test=False)
    if abs(found.coefficients[0]) > 300:
        raise InputError(
            "The rate where every covariate is 0 is too far from the data to be written as a number. "
            "Subtract a typical value from each series, or leave out one that has no bounded effect."
        )
    rate = float(np.exp(found.coefficients[0]))
    return found.estimate(rate, rate * np.eye(len(found.coefficients))[0], "events/day", positive=True)


def _turning_point(
    found: Regression, design: Design, name: str, index: int, unit: str
) -> dict[str, PartialEstimate]:
    """Where a quadratic effect is greatest or least, if that is among the values seen."""
    slope, bend = found.coefficients[index : index + 2].tolist()
    if bend == 0 or not design.nodes[:, index].min() <= -0.5 * slope / bend <= design.nodes[:, index].max():
        return {}
    gradient: Floats = np.zeros(len(found.coefficients))
    gradient[index : index + 2] = -0.5 / bend, 0.5 * slope / bend**2
    return {f"{'peak' if bend < 0 else 'trough'}.{name}": found.estimate(-0.5 * slope / bend, gradient, unit)}
