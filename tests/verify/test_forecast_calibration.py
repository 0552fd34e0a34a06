"""Forecasts against simulated outcomes and against theory."""

import functools
from dataclasses import replace

import forecast_cases as cases
import numpy as np
import pytest
from forecast_cases import LAW, START

from etascli import NotConvergedError, forecast
from etascli.catalog.events import Catalog
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.model.intensity import Intensity
from etascli.simulation.branching import simulate, simulate_batch

AT = START + 800
TEMPORAL = {name: cases.TRUTH[name] for name in ("mu", "K", "c", "p", "alpha")}


def with_mainshock(lead):
    """The usual events up to `AT`, then an M 6 `lead` days after it, and an instant just after that."""
    past = cases.events(dated=False)
    past = past.take(past.time < AT)
    return Catalog(np.r_[past.time, AT + lead], np.r_[past.magnitude, 6.0]), AT + lead + 0.02


TRIALS = {"none": 600, "power": 300}


@pytest.mark.parametrize("space_kernel", TRIALS)
def test_the_90_percent_interval_covers_the_outcome_and_is_not_needlessly_wide(space_kernel):
    regional, updated, failed = replayed(space_kernel, trials := TRIALS[space_kernel])
    assert failed <= trials / 50 and regional[2].mean() < 1.25
    for _, exact, _ in (regional, updated):
        assert exact.mean() <= 0.9 + 3 * (0.09 / trials) ** 0.5


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="A zone allows for what real catalogs do.")
def test_the_update_is_not_needlessly_wide_where_the_fit_is_the_truth():
    assert all(replayed(*each)[1][2].mean() < 1.25 for each in TRIALS.items())


@functools.cache
def replayed(space_kernel, trials):
    """Each trial fits a new catalog and forecasts it, half of them just after its next event of M 5 or more."""
    model = cases.truth(values=TEMPORAL if space_kernel == "none" else cases.TRUTH, space_kernel=space_kernel)
    rng, rows, has_sequence, failed = np.random.default_rng(9), [], [], 0
    for trial in range(trials):
        catalog = simulate(model, LAW, START, AT + 1000, rng)
        large = catalog.time[(catalog.time > AT) & (catalog.time < AT + 900) & (catalog.magnitude >= 5)]
        at, days = (large[0] + 0.01, 7) if trial % 2 and len(large) else (AT, 60)
        try:
            fitted = cases.fit(catalog, space_kernel=space_kernel, max_magnitude=LAW.max_magnitude)
        except NotConvergedError:
            failed += 1
            continue
        ask = {"at": at, "catalog": catalog, "simulations": 400, "seed": trial, "threads": 1}
        ask |= {"quantiles": np.arange(1, 400) / 400, "magnitudes": 3}
        updated = forecast(fitted, days, **ask)
        regional = forecast(fitted, days, no_update=True, **ask)
        outcome = ((catalog.time >= at) & (catalog.time < at + days)).sum()
        history = catalog.take(catalog.time < at)
        share = rng.random()
        ideal = simulate_batch(model, LAW, at, at + days, rng, 400, history=history).counts
        width = np.ptp(np.quantile(ideal, [0.05, 0.95], method="inverted_cdf"))
        rows.append([judged(result, outcome, share, width) for result in (regional, updated)])
        has_sequence.append(bool(updated.sequences))
    print(f"\nspace kernel {space_kernel}: {len(rows)} forecasts ({failed} fits did not converge)")
    regional, updated = np.array(rows, float).transpose(1, 2, 0)
    kinds = {"--no-update": regional, "updated": updated, "updated, in a sequence": updated[:, has_sequence]}
    for name, (covered, exact, widths) in kinds.items():
        print(
            f"{name}: {len(covered)} with coverage {covered.mean():.1%}, with ties broken {exact.mean():.1%}, width "
            f"{np.median(widths):.2f} times the true model's in the median and {widths.mean():.2f} on average"
        )
        assert covered.mean() >= 0.87
    wider = (updated[2] / regional[2])[has_sequence]
    print(
        f"in a sequence the update is {np.median(wider):.2f} times as wide, and {wider.mean():.2f} on average"
    )
    return regional, updated, failed


def judged(result, outcome, share, width):
    """Whether the 90% interval holds the outcome, the same with ties broken, and its width over `width`."""
    counts = np.array([q.count for q in result.horizons[0].magnitudes[0].quantiles])
    # Counts tie, so the outcome's rank is drawn among its equals. It is uniform for a true forecast.
    below, (low, high) = (counts < outcome).sum(), counts[[19, 379]]
    rank = (below + share * ((counts <= outcome).sum() + 1 - below)) / 400
    return low <= outcome <= high, 0.05 <= rank <= 0.95, (high - low) / width


def agree(name, value, se, exact):
    print(f"\n{name}: {value:.5g} ± {se:.2g}, exactly {exact:.5g}")
    assert abs(value - exact) < 4 * se < 0.05 * exact


def test_the_mean_of_an_exponential_model_is_its_closed_form():
    catalog, at = with_mainshock(5)
    mu, kappa0, decay, alpha = 0.3, 0.3, 0.8, 1.2
    fitted = cases.fit(catalog, space_kernel="none", time_kernel="exponential")
    fitted = cases.with_values(fitted, mu=mu, kappa0=kappa0, decay=decay, alpha=alpha)
    result = forecast(
        fitted, [1, 7, 30], at=at, complete_until=at, catalog=catalog, max_magnitude=6.5, b_value=1, magnitudes=[4, 6],
        simulations=40_000, fixed_parameters=True, no_update=True, seed=1,
    )  # fmt: skip
    magnitudes = 3 + np.arange(36) / 10
    chances = 10.0**-magnitudes / (10.0**-magnitudes).sum()
    ratio = kappa0 * chances @ np.exp(alpha * (magnitudes - 3))
    first = mu + kappa0 * decay * np.exp(alpha * (catalog.magnitude - 3) - decay * (at - catalog.time)).sum()
    steady, relaxation = mu / (1 - ratio), decay * (1 - ratio)
    for horizon in result.horizons:
        mean = steady * horizon.days - (first - steady) * np.expm1(-relaxation * horizon.days) / relaxation
        for o in horizon.magnitudes:
            exact = mean * chances[magnitudes > o.magnitude - 0.01].sum()
            name = f"exponential, {horizon.days:g} days, M ≥ {o.magnitude:g}"
            agree(name, o.expected_events, o.expected_events_se, exact)


def test_an_omori_model_has_the_mean_and_probabilities_of_its_integral_equations():
    catalog, at = with_mainshock(5)
    mu, kappa0, c, p, alpha, days, steps = 0.25, 0.02, 0.02, 1.15, 1.3, 7.0, 3500
    fitted = cases.fit(catalog, space_kernel="none")
    fitted = cases.with_values(fitted, mu=mu, kappa0=kappa0, c=c, p=p, alpha=alpha)
    result = forecast(
        fitted, days, at=at, complete_until=at, catalog=catalog, max_magnitude=6.5, b_value=1, magnitudes=[4, 5, 6],
        simulations=100_000, fixed_parameters=True, no_update=True, seed=2,
    )  # fmt: skip
    magnitudes = 3 + np.arange(36) / 10
    chances, power = 10.0**-magnitudes / (10.0**-magnitudes).sum(), kappa0 * np.exp(alpha * (magnitudes - 3))
    edges, step = np.linspace(0, days, steps + 1), days / steps

    def mass(lag):
        return (c ** (1 - p) - (lag + c) ** (1 - p)) / (p - 1)

    past = kappa0 * np.exp(alpha * (catalog.magnitude - 3)) @ mass(at - catalog.time[:, None] + edges)
    direct = mu * step + np.diff(past)
    spread = np.diff(mass(np.r_[0, edges[:-1] + step / 2]))  # from the middle of a step to each later one

    def backwards(rule):
        """For an event in each step, a quantity that `rule` makes from its sum over direct offspring."""
        value = np.zeros(steps)
        for k in reversed(range(steps)):
            later = spread[1 : steps - k] @ value[k + 1 :]
            for _ in range(8):
                value[k] = rule(later + spread[0] * value[k])
        return direct @ value

    every, *large = result.horizons[0].magnitudes
    agree(
        "Omori mean",
        every.expected_events,
        every.expected_events_se,
        backwards(lambda s: 1 + chances @ power * s),
    )
    for o in large:
        small = chances * (magnitudes < o.magnitude - 0.01)
        exact = -np.expm1(-backwards(lambda s, small=small: 1 - small @ np.exp(-power * s)))
        agree(f"Omori chance of M ≥ {o.magnitude:g}", o.probability, o.probability_se, exact)


def test_a_poisson_forecast_adds_the_variance_of_its_rate():
    catalog = cases.events()
    fitted = cases.fit(catalog, time_kernel="none", errors="model")
    result = forecast(fitted, 1600, catalog=catalog, simulations=20_000, quantiles=[0.05, 0.95], seed=3)
    every, n = result.horizons[0].magnitudes[0], fitted.n_events
    agree("Poisson mean", every.expected_events, every.expected_events_se, 2 * n)
    width = every.quantiles[1].count - every.quantiles[0].count
    print(f"Poisson 90% width {width}, in theory {3.29 * (6 * n) ** 0.5:.0f}")
    assert width == pytest.approx(3.29 * (6 * n) ** 0.5, rel=0.08)


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    catalog, at = with_mainshock(5)
    fitted, rows = cases.fit(catalog, space_kernel="none"), []
    for seed in range(100):
        result = forecast(
            fitted,
            at=at,
            catalog=catalog,
            simulations=1000,
            magnitudes=[5, 6],
            seed=seed,
            threads=1,
            no_update=True,
        )
        every, large, rare = result.horizons[0].magnitudes
        rows.append(
            [
                (every.expected_events, every.expected_events_se),
                (every.quantiles[3].count, every.quantiles[3].se),
                (large.probability, large.probability_se),
                (rare.probability, rare.probability_se),
            ]
        )
    values, errors = np.array(rows).T
    ratios = values.std(axis=1, ddof=1) / np.sqrt((errors**2).mean(axis=1))
    print(f"\nscatter over stated error (mean, 95% quantile, chances of M ≥ 5 and 6): {ratios.round(2)}")
    assert ((ratios > 0.75) & (ratios < 1.3)).all()


def test_draws_stay_on_the_ridge_where_plain_normal_draws_leave_it():
    catalog = cases.events()
    fitted = cases.fit(catalog, 300)
    observed, model, best = fitted.observe(catalog), fitted.to_model(), fitted.values

    def deviance(theta):
        intensity, (start, end) = (
            Intensity(replace(model, parameters=theta), observed.sources),
            observed.window,
        )
        logs = np.log(intensity.at(observed.sources.time, intensity.x, intensity.y)).sum()
        return 2 * (
            fitted.log_likelihood - logs + theta["mu"] * (end - start) + intensity.offspring(start, end).sum()
        )

    ours = [
        deviance(group.parameters) for group in Plan(fitted, catalog, Job(seed=4, no_update=True)).groups()[0]
    ]
    names = fitted.covariance.names
    logged, centre = np.isin(names, ["mu", "kappa0", "c", "d"]), np.array([best[name] for name in names])
    steps = np.random.default_rng(4).multivariate_normal(0 * centre, fitted.covariance.matrix, len(ours))
    plain = np.where(logged, centre * np.exp(steps / centre), centre + steps)
    theirs = [deviance(dict(zip(names, row, strict=True))) for row in plain]
    print(
        f"\n{fitted.n_events} events: mean deviance of the draws {np.mean(ours):.1f}, of plain normal draws "
        f"{np.mean(theirs):.1f}; a quadratic likelihood would give {len(names)}"
    )
    assert 0.75 * len(names) < np.mean(ours) < min(1.5 * len(names), np.mean(theirs))


def test_changing_later_events_of_a_real_sequence_changes_nothing(shared):
    import etascli

    catalog = etascli.read_catalog(shared / "data/catalogs/miyagi_2003.csv")
    fitted = etascli.fit(catalog, plain=True, mc=2.5, start=0.01, end=2)
    later = catalog.time >= 3
    variants = [catalog, catalog.take(~later), replace(catalog, magnitude=catalog.magnitude + 3 * later)]
    results = [
        forecast(fitted, [1, 7], at=3, complete_until=3, catalog=each, simulations=2000, seed=5)
        for each in variants
    ]
    assert results[0] == results[1] == results[2]
    earlier = replace(catalog, magnitude=catalog.magnitude + 0.1 * (catalog.time > 2))
    assert (
        forecast(fitted, [1, 7], at=3, complete_until=3, catalog=earlier, simulations=2000, seed=5).horizons
        != results[0].horizons
    )
