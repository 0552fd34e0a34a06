"""Updating a large fit whose events have barely changed, as from one night to the next.

The earlier background density is kept, and the new events tell where the maximum has gone. One pass is then enough.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Domain
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search
from etascli.estimation.results.density import CrossFitted, StoredDensity, filled
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.packing import unpack
from etascli.io.words import counted
from etascli.model.spec import ModelSpec
from etascli.numerics.newton import Optimum
from etascli.records import replace

# The shares of the events that may have been added, and revised, since the density was made. A revised event gets
# the density of all blocks, which has a kernel at its old place, and so counts for more.
MOST_ADDED, MOST_REVISED = 0.003, 0.0005
# The estimates stray from a cold fit's as the root of the share added, so only a busy day may go beyond this one.
_USUAL_ADDED = 0.001


def continues(earlier: Fit, search: Search) -> bool:
    """Whether a large problem is the earlier fit's model and selection, with a few more events at most."""
    problem, observed = search.likelihood.problem, search.likelihood.problem.observed
    return (
        search.spared
        and earlier.converged
        and not problem.spec.located
        and (_form(earlier.model), earlier.terms) == (_form(problem.spec), problem.terms)
        and _choices(earlier.selection) == _choices(observed.domain)
        and earlier.selection.window[1] <= observed.window[1]
        and abs(len(observed.sources) - earlier.n_sources) <= MOST_ADDED * earlier.n_sources
    )


def carry_allowances(earlier: Fit, likelihood: Likelihood) -> None:
    """Start from its allowances for unrecorded events, which then seldom have to change."""
    before, rule = earlier.selection.completeness, likelihood.problem.observed.domain.completeness
    if before is not None and rule is not None:
        likelihood.use_rule(replace(before, b_value=rule.b_value))


def _form(spec: ModelSpec) -> ModelSpec:
    """A model without the value of a tied alpha, which follows each night's b-value."""
    return replace(spec, fix=spec.fix | {"alpha": 0.0}) if spec.tie_alpha else spec


def _choices(domain: Domain) -> Domain:
    """A selection without its end, and without what the fit estimated."""
    rule = domain.completeness and replace(domain.completeness.without_factors(), b_value=1.0)
    return replace(domain, end=domain.start, end_included=False, completeness=rule)


def kept_density(earlier: Fit, problem: Problem) -> StoredDensity | None:
    """The earlier cross-fitted density, at the present targets. None where it should be made again."""
    old, targets = earlier.background, problem.observed.targets
    if (
        old is None
        or old.held
        or old.cross_fitted is None
        or old.cross_fitted.added > _USUAL_ADDED * problem.n
    ):
        return None
    known = old.cross_fitted.at(targets)
    new, later = np.isnan(known), targets.time >= earlier.selection.window[1]
    lost = max(len(unpack(old.cross_fitted.events)) - int((~new).sum()), 0)
    # An event that moved is both lost and new.
    revised = old.cross_fitted.revised + max(lost, int((new & ~later).sum()))
    added = old.cross_fitted.added + max(
        len(problem.observed.sources) - earlier.n_sources, int((new & later).sum())
    )
    if added > MOST_ADDED * problem.n or revised > MOST_REVISED * problem.n:
        return None
    own = CrossFitted.of(targets, filled(known, old.to_density(), problem.observed))
    own = replace(own, added=added, revised=revised)
    return StoredDensity.of(old.to_density(), old.settings, held=False, cross_fitted=own)


def kept_note(density: StoredDensity) -> str:
    assert density.cross_fitted is not None
    return (
        f"The background density is kept from --init, with {counted(density.cross_fitted.added, 'event')} added and "
        f"{density.cross_fitted.revised:,} revised since it was made. It is made again after {_USUAL_ADDED:.1%} have "
        f"been added or {MOST_REVISED:.2%} revised. A fit without --init may differ by a tenth of a standard error."
    )


def maximum(search: Search, earlier: Fit) -> Optimum | None:
    """Near the maximum, in passes that may also be the last. None where the earlier one is no sound start."""
    point = expected_point(earlier, search.likelihood)
    search.accuracy.plan_last(point, point)
    optimum = search.climb(point, tolerance=1.0)
    return optimum if optimum is not None and optimum.converged else None


def expected_point(earlier: Fit, likelihood: Likelihood) -> Floats:
    """The earlier maximum, moved by its covariance times the score of the time since."""
    problem, coordinates, since = likelihood.problem, likelihood.coordinates, earlier.selection.window[1]
    point = coordinates.point(likelihood.working(earlier.values))
    rows = np.flatnonzero(problem.observed.targets.time >= since)
    if not len(rows) or earlier.covariance.names != coordinates.free_names:
        return point
    w = coordinates.working(point)
    shape, natural = likelihood.shape(w), likelihood.natural(w)
    sums = problem.summation.exact_at(shape, -problem.log_mass(shape).value, rows, 1)
    (expected,) = likelihood.integrals(w, np.array([since, problem.observed.window[1]]))
    score = coordinates.restrict(expected * -1.0).gradient
    score += likelihood.scores(w, sums, rows)[1].sum(axis=0)[coordinates.free] * coordinates.scale
    inverse = np.linalg.inv([coordinates.restrict(natural[name]).gradient for name in coordinates.free_names])
    moved = (
        point
        + inverse @ np.array(earlier.covariance.matrix_model or earlier.covariance.matrix) @ inverse.T @ score
    )
    return moved if (coordinates.constraints.slack(moved) > 0).all() else point
