"""The answer to whether a driver changes the rate of earthquakes: how much, how surely, and in a sentence."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from etascli.arrays import Floats
from etascli.catalog.clock import format_time
from etascli.catalog.domain import Observed
from etascli.catalog.steps import Steps
from etascli.estimation.results.fit import Z95, Estimate, Fit, wald
from etascli.estimation.results.inference import Effect
from etascli.estimation.uncertainty.curves import RARE, Acting, events_by_well
from etascli.estimation.uncertainty.ratio import AS_MODELLED, LEVEL
from etascli.estimation.uncertainty.standard_errors import Uncertainty
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.productivity import design, given_terms

# An effect matters if one standard deviation of its driver changes the rate by this share.
MATTERS = 0.1
# The wells that a fit lists.
_LEADING = 20


@dataclass(frozen=True)
class _Driver:
    """A driver's `values`, each of which holds for a `weight` of days or of offspring.

    With a `cause`, such as "a doubling", its effect is given for a step of `size`, and not for a round one.
    """

    name: str
    parameter: str
    values: Floats
    weights: Floats
    unit: str = ""
    cause: str = ""
    size: float = 1.0

    @cached_property
    def spread(self) -> float:
        return self.size if self.cause else float(np.sqrt(np.cov(self.values, aweights=self.weights, ddof=0)))

    @property
    def step(self) -> float:
        return self.size if self.cause else _rounded(self.spread)

    def baseline(self, coefficient: float) -> float:
        level = RARE if coefficient > 0 else 1 - RARE
        return float(np.quantile(self.values, level, weights=self.weights, method="inverted_cdf"))


def _rounded(spread: float) -> float:
    """1, 2 or 5 times a power of ten, whichever is nearest."""
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(spread))
    return float(f"{steps[np.abs(np.log(steps / spread)).argmin()]:g}")


def effects_of(fit: Fit, observed: Observed, uncertainty: Uncertainty) -> dict[str, Effect]:
    """Of each driver and productivity covariate whose coefficient is estimated."""
    terms = given_terms(fit.terms)
    if not (fit.model.drivers or terms):
        return {}
    model, found = fit.to_model(), {}
    offspring = np.maximum(
        Intensity(model, observed.sources, exposure=observed.recorded).offspring(*observed.window), 0.0
    )
    rate = model.rate_steps(*observed.window).times(observed.exposure)
    # Every event descends from the background, or from a source that was no target.
    roots = max(rate.total + offspring[observed.is_history].sum(), 1e-300)
    for name in model.spec.drivers:
        if (
            name in (*model.spec.cycle, *model.spec.located)
            or model.spec.response.get(name, "linear") != "linear"
        ):
            acting = Acting.of(fit, model, name, rate)
            if not all(fit.parameters[own].fixed for own in acting.names):
                found[name] = _shaped(acting, float(acting.events @ acting.added() / roots), uncertainty)
            continue
        series = model.acting[name]
        driver = _Driver(name, f"nu.{name}", series.at(rate.edges[:-1]), np.diff(rate.edges), series.unit)
        if not fit.parameters[driver.parameter].fixed:
            fewer = _at_baseline(model, driver, rate)
            found[name] = _effect(fit, driver, (rate.total - fewer) / roots, uncertainty)
            found[name].sentence += _taken_up(fit, found[name], driver, rate, observed, uncertainty)
    names = [(term, name) for term in terms for name in term.parameters]
    for (term, name), z in zip(names, design(terms, observed.sources).T, strict=True):
        beta, label = fit.values[name], name.removeprefix("beta.")
        driver = _Driver(
            label, name, z, np.ones(len(z)), "km" * (label == "depth"), "it" * (term.transform == "category")
        )
        if not fit.parameters[name].fixed:
            lost = offspring @ -np.expm1(np.minimum(beta * (driver.baseline(beta) - z), 0.0))
            # With a branching ratio n, each root has 1 / (1 − n) events.
            share = lost / max(rate.total + lost, 1e-300)
            found[label if label not in found else name] = _effect(fit, driver, share, uncertainty)
    return found


def _at_baseline(model: EtasModel, driver: _Driver, rate: Steps) -> float:
    """The background events if the series never raised the rate above that of its baseline."""
    nu = model.parameters[driver.parameter]
    fall = np.minimum(nu * (driver.baseline(nu) - driver.values), 0.0)
    if model.spec.link == "linear":
        level = np.maximum(model.rate(rate.edges[:-1]), 1e-300)
        return Steps(rate.edges, rate.values * np.maximum(1 + fall / level, 0.0)).total
    return Steps(rate.edges, rate.values * np.exp(fall)).total


def _shaped(acting: Acting, share: float, uncertainty: Uncertainty) -> Effect:
    """Of a driver that has a place, a shape or a cycle."""
    fit, name, spec, (first, *others) = acting.fit, acting.name, acting.fit.model, acting.names
    unit, whole, remark = acting.unit, None, ""
    driver = _Driver(name, first, acting.values, acting.weights, unit)
    if not others and not spec.acts_linearly(name):
        spread = float(np.sqrt(np.cov(acting.columns(acting.values)[0], aweights=acting.weights)))
        rise = min(_rounded(math.expm1(spread)), 1.0)
        cause = "a doubling" if rise == 1 else f"a rise of {rise:.0%}"
        driver = replace(
            driver,
            cause=cause + " in the distance" * (spec.located.get(name) == "distance"),
            size=math.log1p(rise),
        )
    if name in spec.cycle:
        period = spec.cycle[name]
        peak = math.atan2(fit.values[others[0]], fit.values[first]) / (2 * math.pi) % 1 * period
        contrast, across = (acting.columns(np.array([peak + late * period])) for late in (0, 0.25))
        when = format_time(
            peak + period * math.ceil((fit.selection.window[0] - peak) / period), fit.selection.dated
        )
        driver = replace(driver, cause=f"its peak, first at {when[:16].replace('T', ' ')},")
        if np.isclose(period, (1, 7), rtol=1e-3).any():
            remark = (
                " A daily or weekly cycle usually comes from noise that hides small events, or from blasts."
            )
    elif others:
        low, high = acting.quantiles(RARE, 1 - RARE)
        contrast = np.diff(acting.columns(np.array([low, high])))
        driver = replace(driver, cause=f"a rise from {low:.3g} to {high:.3g} {unit}".strip())
    if others:
        value = float(np.array([fit.values[n] for n in acting.names]) @ contrast[:, 0])
        (se,) = acting.errors(contrast)
        estimate = wald(
            value, float(se), positive=False, se_model=float(acting.errors(contrast, of_model=True)[0])
        )
        nulls = {n: 0.0 for n in (acting.names if name in spec.cycle else others) if fit.parameters[n].se}
        p_value = joint_p_value(fit, nulls) if nulls else 1.0
        if p_value is None:  # a map's coefficients may be estimated apart, and are uncorrelated
            p_value = float(
                chdtrc(len(nulls), sum((fit.values[n] / (fit.parameters[n].se or 1)) ** 2 for n in nulls))
            )
        if (
            name not in spec.cycle
        ):  # a smooth response is tested for its rise and for its bends, each at half the level
            rise = (
                fit.lag_search[name].p_value
                if name in fit.lag_search
                else AS_MODELLED.p_value(value / (se or np.inf))
            )
            p_value = min(2 * min(p_value, rise), 1.0)
        whole = estimate, p_value
    if name in spec.cycle and whole is not None:
        turn = float(acting.errors(across)[0]) / max(value, 1e-300) / (2 * math.pi)
        fit.derived[f"amplitude.{name}"] = estimate
        fit.derived[f"peak.{name}"] = wald(peak, min(turn, 0.5 / Z95) * period, positive=False, unit="days")
        # The phase is free too, so an interval that agrees with the test has two degrees of freedom.
        reach = math.sqrt(-2 * math.log(LEVEL)) * float(se)
        estimate.ci95 = max(value - reach, 0.0), value + reach
    if spec.located.get(name, "wells") != "wells":
        held = fit.background is not None and fit.background.held
        against = "the density that was held" if held else "an even background"
        remark = f" That sets the declustered events against {against}, and allows for their being patchy."
    found = _effect(fit, driver, share, uncertainty, whole)
    found.baseline, found.curve, found.sentence = acting.baseline(), acting.curve(), found.sentence + remark
    return found


def list_wells(fit: Fit, observed: Observed, weight: Floats) -> None:
    """Add the leading wells to their effects. `weight` is each target's chance of being background."""
    for name, effect in fit.effects.items():
        if fit.model.located.get(name) == "wells" and (places := fit.series[name].places):
            events = events_by_well(fit, observed, name, weight)
            effect.wells = {
                places.labels[k]: float(events[k]) for k in np.argsort(-events)[:_LEADING] if events[k] > 0
            }


def _p_value(fit: Fit, driver: _Driver, uncertainty: Uncertainty) -> float:
    name, estimate = driver.parameter, fit.parameters[driver.parameter]
    if name.startswith("nu.") and driver.name in fit.lag_search:
        return fit.lag_search[driver.name].p_value
    z = estimate.value / estimate.se_model if estimate.se_model else 0.0
    return (uncertainty.tests.get(name) or uncertainty.ratios.get(name, AS_MODELLED)).p_value(z)


def _effect(
    fit: Fit,
    driver: _Driver,
    share: float,
    uncertainty: Uncertainty,
    whole: tuple[Estimate, float] | None = None,
) -> Effect:
    """`whole` is the estimate and the p-value of an effect that has several coefficients."""
    name = driver.parameter
    estimate, p_value = whole or (fit.parameters[name], _p_value(fit, driver, uncertainty))
    test, mean_rate = uncertainty.tests.get(name), fit.derived["background_rate"]

    def change(coefficient: float, step: float) -> float:
        if name.startswith("nu.") and fit.model.link == "linear" and mean_rate is not None:
            return coefficient * step / max(mean_rate.value, 1e-300)
        return math.expm1(min(coefficient * step, 100.0))

    found = Effect(
        parameter=name,
        verdict="effect",
        p_value=p_value,
        step=driver.step,
        unit=driver.unit,
        change=change(estimate.value, driver.step),
        change_ci95=estimate.ci95
        and (change(estimate.ci95[0], driver.step), change(estimate.ci95[1], driver.step)),
        share=float(np.clip(share, 0.0, 1.0)),
        baseline=driver.baseline(estimate.value),
    )
    if test is not None and test.is_slow and (error := fit.parameters[name].se_model):
        found.forecast_se = error * test.ratio(0.0).widening
    # Steady wells may be cut or doubled, so they are judged on that, and not on how little they varied.
    spread = math.log(2) if fit.model.located.get(driver.name) == "wells" and not whole else driver.spread
    if estimate.ci95 is None or not estimate.se or not estimate.se_model:
        found.verdict = "cannot tell"
        found.reason = f"{name} is {'on a bound' if estimate.status == 'bound' else 'undetermined'}"
    elif p_value > LEVEL and max(abs(change(end, spread)) for end in estimate.ci95) <= MATTERS:
        found.verdict = "no effect"
    elif p_value > LEVEL:
        found.verdict, found.reason = "cannot tell", "there are too few events"
        if driver.name in fit.model.located and test is not None and test.is_slow:
            found.reason = "it has so few broad features that they may match the seismicity by chance"
        elif test is not None and test.is_slow:
            found.reason = "it is one slow trend, and a background may drift as much by itself"
        elif driver.name in fit.lag_search:
            found.reason = (
                f"the best of so many lags{' and reaches' * (driver.name in fit.model.located)} may be chance"
            )
        elif estimate.se > 1.5 * estimate.se_model:
            found.reason = (
                "seismicity is patchy enough to match it as well by chance"
                if driver.name in fit.model.located
                else "the background drifts by itself over the same times"
                if test
                else "one sequence differs so much from the next"
            )
    found.sentence = _sentence(found, driver)
    return found


def _percent(change: float) -> str:
    if change >= 9:
        return f"a factor of {float(f'{1 + change:.2g}'):,g}"
    return f"{change:+.0%}" if abs(change) >= 0.02 else f"{change:+.1%}"


def _sentence(effect: Effect, driver: _Driver) -> str:
    unsure = f"The data cannot tell whether {driver.name} has an effect, because {effect.reason}"
    if effect.change_ci95 is None:
        return f"{unsure}."
    low, high = effect.change_ci95
    what = "the background rate" if effect.parameter.startswith("nu.") else "an event's productivity"
    cause = driver.cause or f"a rise of {effect.step:,g} {effect.unit}".strip()
    p_value = "p < 0.001" if effect.p_value < 0.001 else f"p = {effect.p_value:.2g}"
    interval = f"95%: {_percent(low)} to {_percent(high)}; " * (high < 99)
    size = f"{cause} changes {what} by {_percent(effect.change)} ({interval}{p_value})"
    if effect.verdict == "effect":
        share = f"{effect.share:.0%} of the events, their aftershocks included"
        return f"{driver.name} has an effect: {size}, and it accounts for {share}."
    if effect.verdict == "no effect":
        most = _percent(max(-low, high)).lstrip("+")
        return (
            f"{driver.name} has no effect that would matter: {size}, which rules out a change of over {most}."
        )
    return f"{unsure}. In the fit, {size}."


def _taken_up(
    fit: Fit, effect: Effect, driver: _Driver, rate: Steps, observed: Observed, uncertainty: Uncertainty
) -> str:
    """A remark where all events follow a slow series much more than the fitted background does."""
    test = uncertainty.tests.get(effect.parameter)
    if test is None or not test.is_slow or not fit.model.triggers:
        return ""
    exposed = observed.exposed_days(rate.edges)
    usual = np.average(driver.values, weights=exposed)
    of_events = Steps(rate.edges, driver.values).at(observed.targets.time).mean() - usual
    of_background = np.average(driver.values, weights=rate.values * driver.weights) - usual
    if (of_events - of_background) * np.sign(of_events) < MATTERS * driver.spread:
        return ""
    return (
        f" The events that the fit takes for aftershocks follow {driver.name} too, "
        "so triggering may have taken up part of its effect."
    )


def joint_p_value(fit: Fit, nulls: Mapping[str, float]) -> float | None:
    """The test of parameters having these values. For one driver it is that of its `Effect`, and else Wald's."""
    for name, effect in fit.effects.items():
        own = (
            [f"nu.{n}" for n in fit.model.columns(name)] if name in fit.model.drivers else [effect.parameter]
        )
        if nulls == dict.fromkeys(own, 0.0):
            return effect.p_value
    names = fit.covariance.names
    if fit.covariance.matrix_model is None or not set(nulls) <= set(names):
        return None
    rows = [names.index(name) for name in nulls]
    distance = np.array([fit.values[name] - value for name, value in nulls.items()])
    covariance = np.array(fit.covariance.matrix)[np.ix_(rows, rows)]
    return float(chdtrc(len(rows), distance @ np.linalg.solve(covariance, distance)))
