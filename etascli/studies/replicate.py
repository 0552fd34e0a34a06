"""One replicate of a study: draw a catalog, fit each model, and score the fits."""

from typing import Literal, Self

import msgspec
import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.domain import Observed, observe
from etascli.catalog.varying_mc import Completeness
from etascli.completeness.choose import choose
from etascli.completeness.periods import PeriodTable, from_table
from etascli.errors import EtasError
from etascli.estimation.fitting import Start, estimate
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.records import replace
from etascli.simulation.generations import EventLimitError
from etascli.simulation.process import EtasProcess, stream
from etascli.studies.design import Estimator, Scenario

Status = Literal["converged", "not-converged", "refused", "exploded", "crashed"]


class Value(msgspec.Struct, array_like=True):
    """An estimate, with its standard error and 95% interval where it has them."""

    value: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    # Of a driver's effect. Where its lag was searched for, its interval is no test.
    p_value: float | None = None


class Attempt(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One model fitted to one catalog. Unless it converged, `message` says what went wrong."""

    status: Status
    message: str = ""
    parameters: dict[str, Value] = {}
    aic: float | None = None
    auc: float | None = None
    intensity_error: float | None = None


class Outcome(msgspec.Struct, kw_only=True):
    """A finished replicate, with an attempt for each model. The counts are None where unknown."""

    scenario: int
    replicate: int
    n_events: int | None
    n_background: int | None
    attempts: list[Attempt]

    @property
    def key(self) -> tuple[int, int]:
        return self.scenario, self.replicate

    def agrees(self, other: Self, same_draws: bool) -> bool:
        """Whether both fit the same parameters, and from the same draws agree to a standard error."""
        pairs = [(a.parameters, b.parameters) for a, b in zip(self.attempts, other.attempts, strict=False)]
        pairs = [(a, b) for a, b in pairs if a and b]
        if len(self.attempts) != len(other.attempts) or any(a.keys() != b.keys() for a, b in pairs):
            return False
        close = all(abs(a[n].value - b[n].value) <= (a[n].se or np.inf) for a, b in pairs for n in a)
        return not same_draws or (close and self.n_events == other.n_events)


def area_under_curve(score: Floats, positive: Bools) -> float | None:
    """The chance that a positive case outscores a negative one, a tie counting half."""
    if positive.all() or not positive.any():
        return None
    others = np.sort(score[~positive])
    beaten = sum(np.searchsorted(others, score[positive], side=side).sum() for side in ("left", "right"))
    return float(beaten / (2 * len(others) * positive.sum()))


def _intensity(model: EtasModel, observed: Observed, rho: Floats | None = None) -> tuple[Floats, Floats]:
    """λ at each target, and the background's share of it."""
    intensity, rows = Intensity(model, observed.sources), observed.target_rows
    background, triggered = intensity.parts(
        observed.sources.time[rows], intensity.x[rows], intensity.y[rows], rho
    )
    return background + triggered, background / (background + triggered)


def run_replicate(scenarios: tuple[Scenario, ...], seed: int, key: tuple[int, int]) -> Outcome:
    """The outcome of (scenario, replicate). It depends on nothing but the arguments."""
    index, replicate = key
    scenario = scenarios[index]
    process = scenario.process
    try:
        catalog = process.draw(stream(seed, index, replicate), with_history=True)
    except EventLimitError as error:
        failed = [Attempt(status="exploded", message=str(error))] * len(scenario.estimators)
        return Outcome(scenario=index, replicate=replicate, n_events=None, n_background=None, attempts=failed)
    # Simulated events have passed the fit's cut in depth already, and may have no depth.
    observed = observe(catalog, replace(process.domain, max_depth=None), process.region)
    background, truth = None, None
    if "generation" in catalog.columns:
        generation = observed.sources.columns["generation"]
        observed = replace(observed, is_target=observed.is_target & (generation >= 0))
        background = generation[observed.is_target] == 0
        if isinstance(process, EtasProcess) and len(background):
            truth = _intensity(process.model, observed)[0]
    return Outcome(
        scenario=index,
        replicate=replicate,
        n_events=len(observed.target_rows),
        n_background=None if background is None else int(background.sum()),
        attempts=[_attempt(scenario, each, observed, background, truth) for each in scenario.estimators],
    )


def _attempt(
    scenario: Scenario,
    estimator: Estimator,
    observed: Observed,
    background: Bools | None,
    truth: Floats | None,
) -> Attempt:
    true_model = scenario.process.model if isinstance(scenario.process, EtasProcess) else None
    series, spec = true_model.series if true_model else {}, estimator.spec
    varies = observed.domain.completeness is not None
    try:
        if not estimator.completeness or estimator.short_term_mc is not None:
            before, observed = observed.is_target, _as_assumed(observed, estimator)
            background = background if np.array_equal(before, observed.is_target) else None
        fit = estimate(
            observed, spec, series, start=Start(estimator.init), held=estimator.held, method=estimator.method
        )
        if not fit.converged:
            causes = (warning for warning in fit.warnings if warning.startswith("Not converged"))
            return Attempt(status="not-converged", message=" ".join(causes))
        estimates = {name: e for name, e in fit.parameters.items() if not e.fixed}
        if series and (rate := fit.derived.get("background_rate")) is not None:
            estimates["background_rate"] = rate
        if varies and (b_value := fit.derived.get("b_value")) is not None and not b_value.fixed:
            estimates["b_value"] = b_value
        values = {
            n: Value(float(e.value), _finite(e.se), *map(_finite, e.ci95 or ())) for n, e in estimates.items()
        }
        for effect in fit.effects.values():
            values[effect.parameter].p_value = effect.p_value
        attempt = Attempt(status="converged", parameters=values, aic=float(fit.aic))
        if background is not None:
            intensity, share = _intensity(fit.to_model(), observed, fit.density_at_targets(observed))
            attempt.auc = area_under_curve(share, background)
            # Intensities in time alone and in space have different units.
            if truth is not None and true_model is not None and true_model.spec.spatial == spec.spatial:
                attempt.intensity_error = _finite(np.abs(intensity - truth).mean())
    except EtasError as error:
        return Attempt(status="refused", message=str(error))
    except (ArithmeticError, ValueError, LookupError) as error:
        # One odd catalog in thousands must not cost the others; the summary shows it.
        return Attempt(status="crashed", message=f"{type(error).__name__}: {error}")
    return attempt


def _as_assumed(observed: Observed, estimator: Estimator) -> Observed:
    """The same events, under the Mc(t) that a model assumes."""
    truth, domain = observed.domain.completeness or Completeness(), observed.domain
    plain = observe(observed.sources, replace(domain, completeness=None), observed.region)
    plain = replace(plain, is_target=~observed.is_history)
    periods = None
    if estimator.completeness and truth.starts:
        periods = from_table(PeriodTable("the truth", truth.starts, truth.mc), domain.dated)
    rise = truth.short_term if estimator.short_term_mc is None else estimator.short_term_mc
    rule = choose(plain, periods, None if rise == "none" else rise, truth.zones * estimator.completeness)[0]
    found = observe(observed.sources, replace(domain, completeness=rule), observed.region)
    return replace(found, is_target=found.is_target & plain.is_target)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
