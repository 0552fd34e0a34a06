"""On real catalogs, is noise left alone and a planted effect found? Do the errors hold, and only as wide as need be?"""

import functools

import numpy as np
import pytest
from core_cases import draw, true_model
from drivers import KINDS, MEMORIES, planted, roots, unrelated

import etascli
from etascli.catalog.domain import stamp
from etascli.estimation.fitting import estimate
from etascli.estimation.uncertainty.posterior import Sampling
from etascli.records import replace

CATALOGS = {
    "Los Angeles": ("los_angeles_1998_2014.csv", 2.0),
    "San Jacinto": ("san_jacinto_2008_2017.csv", 1.5),
    "southern California": ("socal_1981_2019.csv.gz", 3.5),
    "Italy": ("italy_2012_2016.csv", 2.5),
    "Iran": ("iran_1973_2015.csv", 4.5),
    "Turkey": ("turkey_1990_2025.csv.gz", 4.0),
}
CALIFORNIAN = list(CATALOGS)[:3]


@functools.cache
def fitted(shared, name):
    """The events, the options that hold their selection, and their fit."""
    file, mc = CATALOGS[name]
    catalog = etascli.read_catalog(shared / "data/catalogs" / file)
    events = catalog.take(catalog.magnitude >= mc - 1e-9)
    box = (events.x.min(), events.x.max(), events.y.min(), events.y.max())
    options = {"mc": mc, "region": tuple(map(float, box))}
    return events, options, etascli.fit(events, plain=True, **options)


def shares(found):
    return ", ".join(f"{name} {np.mean(values):.1%}" for name, values in found.items())


def test_unrelated_series_are_seldom_found(shared):
    rng, trials = np.random.default_rng(25), 40
    found = {
        way: np.zeros((len(CALIFORNIAN), len(KINDS), trials)) for way in ("fit", "compare", "pmle", "Hessian")
    }
    for i, j, k in np.ndindex(found["fit"].shape):
        events, options, plain = fitted(shared, CALIFORNIAN[i])
        series = {"z": unrelated(KINDS[j], events, rng)}
        fit = etascli.fit(events, plain=True, series=series, **options)
        (test,) = etascli.compare([plain, fit]).tests
        partial = etascli.pmle(events, part="covariate", series=series, **options)
        nu = fit.parameters["nu.z"]
        found["fit"][i, j, k] = fit.effects["z"].verdict == "effect"
        found["compare"][i, j, k] = test.p_value <= 0.05
        found["pmle"][i, j, k] = partial.parameters["rate_effect.z"].p_value <= 0.05
        found["Hessian"][i, j, k] = abs(nu.value) > 1.96 * nu.se_model
    for way, each in found.items():
        print(f"\n{way}: {shares(dict(zip(CALIFORNIAN, each, strict=True)))}")
        print(f"  {shares(dict(zip(KINDS, each.swapaxes(0, 1), strict=True)))}\n{each.mean(axis=2)}")
    for way in ("fit", "compare", "pmle"):
        assert found[way].mean(axis=(1, 2)).max() <= 0.08 and found[way].mean(axis=(0, 2)).max() <= 0.12


@pytest.mark.parametrize("name", CALIFORNIAN)
def test_a_planted_effect_of_six_errors_is_found(shared, name):
    (events, options, plain), rng = fitted(shared, name), np.random.default_rng(26)
    table, found = etascli.event_table(plain, events), {}
    for kind in (*MEMORIES, "random walk"):
        found[kind], sizes = [], []
        for _ in range(20):
            series = unrelated(kind, events, rng)
            # Without the rare extremes, most families survive.
            series = replace(series, values=np.clip(series.values, -1.5, 1.5))
            z, nu = series.values, 0.0
            information = (table["background_probability"] ** 2).sum() * z.var()
            for _ in range(20):  # thinning takes information away
                nu = 6 / np.sqrt(information * np.exp(nu * (z - z.max())).mean())
            thinned = planted(events, roots(table, rng), series, nu, rng)
            fit = etascli.fit(thinned, plain=True, series={"z": series}, **options)
            found[kind].append(fit.effects["z"].verdict == "effect" and fit.values["nu.z"] > 0)
            sizes.append((nu / fit.parameters["nu.z"].se_model, fit.values["nu.z"] / nu))
        print(
            f"\n{name}, {kind}: {np.mean(found[kind]):.0%} found; in errors, and estimate over truth:",
            np.mean(sizes, axis=0).round(2),
        )
    assert np.mean(found["3 days"]) >= 0.8 and np.mean(found["a month"]) >= 0.8


def test_two_halves_of_a_catalog_agree(shared):
    apart = {"se": [], "se_model": []}
    for name in CATALOGS:
        events, options, _ = fitted(shared, name)
        middle = stamp((events.time[0] + events.time[-1]) / 2, True)
        first, second = (
            etascli.fit(events, plain=True, **options, **cut) for cut in ({"end": middle}, {"start": middle})
        )
        for parameter, a in first.parameters.items():
            if a.se and (b := second.parameters[parameter]).se:
                for error, found in apart.items():
                    found.append(
                        abs(a.value - b.value) > 1.96 * np.hypot(getattr(a, error), getattr(b, error))
                    )
    print(f"\nOf {len(apart['se'])} parameters, these differ: {shares(apart)}")
    assert np.mean(apart["se"]) <= 0.2


def test_a_productivity_covariate_of_noise_is_seldom_found(shared):
    rng, found = np.random.default_rng(27), {}
    for name in CALIFORNIAN:
        events, options, _ = fitted(shared, name)
        for kind in ("by event", "a month"):
            for _ in range(20):
                z = (
                    rng.normal(size=len(events))
                    if kind == "by event"
                    else unrelated(kind, events, rng).at(events.time)
                )
                fit = etascli.fit(
                    replace(events, columns={"z": z}), plain=True, productivity=["z"], **options
                )
                beta = fit.parameters["beta.z"]
                found.setdefault(kind, []).append(fit.effects["z"].verdict == "effect")
                found.setdefault(f"{kind}, Hessian", []).append(abs(beta.value) > 1.96 * beta.se_model)
    print(f"\n{shares(found)}")
    assert max(np.mean(found["by event"]), np.mean(found["a month"])) <= 0.12


def test_the_posterior_covers_the_truth_of_small_catalogs(tmp_path):
    days, covered, sizes = 120, [], []
    model = true_model(days, changes={"K": 0.3})
    for seed in range(40):
        try:
            fit = estimate(
                draw(model, days, seed), model.spec, posterior=Sampling(tmp_path / "draws.nc", seed)
            )
            ends = fit.posterior.ci95 if fit.posterior else None
            sizes.append(fit.n_events)
        except etascli.NoAnswerError:
            ends = None
        # A catalog without an answer counts as a miss.
        covered.append([bool(ends) and ends[n][0] <= v <= ends[n][1] for n, v in model.parameters.items()])
    print(
        f"\n{len(sizes)} catalogs of {np.mean(sizes):.0f} events:",
        shares(dict(zip(model.parameters, np.transpose(covered), strict=True))),
    )
    assert np.mean(covered) >= 0.9
