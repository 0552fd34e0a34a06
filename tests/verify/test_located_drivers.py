"""Wells, maps and cycles: recovered where they act, seldom found where they do not, and of use in Oklahoma."""

import numpy as np
import pytest
from well_cases import (
    SHAPE,
    TEXTBOOK,
    field_config,
    moved,
    unrelated_map,
    unrelated_wells,
    write_map,
    write_wells,
)

import etascli

FIELDS, TRIALS = 50, 20
OKLAHOMA = {"mc": 2.7, "start": "2014-01-01", "end": "2016-01-01", "region": [-99.6, -96, 34.8, 37.1]}
REAL = {
    "induced/oklahoma_events.csv.gz": OKLAHOMA,
    "catalogs/los_angeles_1998_2014.csv": {"mc": 2},
    "catalogs/italy_2012_2016.csv": {"mc": 2.8},
}


@pytest.fixture(scope="module")
def wells(shared):
    reading = etascli.ReadOptions(series_kinds={"w": "wells"})
    return etascli.read_series(shared / "data/induced/oklahoma_wells.csv.gz", "w", reading)


def test_the_wells_of_oklahoma_predict_its_later_years(shared):
    folder = shared / "data/induced"
    given = {"without": {}, "with": {"wells": {"injection": folder / "oklahoma_wells.csv.gz"}}}
    fits = {
        name: etascli.fit(folder / "oklahoma_events.csv.gz", **OKLAHOMA, **own) for name, own in given.items()
    }
    scores = [model.holdout for model in etascli.compare(fits, test_end="2019-01-01").models]
    gain = scores[1].log_likelihood_per_event - scores[0].log_likelihood_per_event
    print(
        f"\ngain {gain:.4f}; {scores[0].n_events} came, expected",
        *(f"{s.expected_events:.0f}" for s in scores),
    )
    assert gain >= 0.14


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    """The share of fields in which each interval covers, the guilty well comes first, and the effect is found."""
    tmp_path = tmp_path_factory.mktemp("fields")
    ready, found = write_map(tmp_path / "ready.csv"), []
    for seed in range(FIELDS):
        wells = write_wells(tmp_path / "wells.csv", np.random.default_rng(seed))
        fit = etascli.fit(
            etascli.simulate(field_config(wells, ready), seed=seed), wells={"w": wells}, **TEXTBOOK
        )
        covers = [
            fit.parameters[name].ci95[0] <= value <= fit.parameters[name].ci95[1]
            for name, value in SHAPE.items()
        ]
        found.append(
            [*covers, next(iter(fit.effects["w"].wells)) == "W0", fit.effects["w"].verdict == "effect"]
        )
    shares = dict(zip([*SHAPE, "first", "found"], np.mean(found, axis=0), strict=True))
    print("\n", *(f"{name} {share:.0%}" for name, share in shares.items()))
    return shares


@pytest.mark.parametrize("name", [*SHAPE, "first", "found"])
def test_intervals_cover_and_the_guilty_well_comes_first(fields, name):
    assert fields[name] >= 0.9


@pytest.mark.parametrize("kind", ["wells", "maps", "cycles"])
def test_unrelated_drivers_are_seldom_found(shared, wells, kind):
    rng, found = np.random.default_rng(0), []
    for file, selection in REAL.items():
        catalog, flags = (
            etascli.read_catalog(shared / "data" / file),
            selection | {"plain": True, "time_kernel": "tapered"},
        )
        bare = etascli.fit(catalog, **flags)
        for _ in range(TRIALS):
            if kind == "wells":
                driver = {
                    "wells": {"w": moved(wells, rng) if selection is OKLAHOMA else unrelated_wells(bare, rng)}
                }
            elif kind == "maps":
                driver = {"map_covariate": {"m": unrelated_map(bare, rng, 10 ** rng.uniform(-2, -0.5))}}
            else:
                driver = {"cycle": {"c": 10 ** rng.uniform(0.2, 2.5)}}
            held = {} if kind == "maps" else {"background_from": bare}
            (effect,) = etascli.fit(catalog, init=bare.values, **flags, **driver, **held).effects.values()
            found.append(effect.verdict == "effect")
    print(f"\n{kind}: {np.mean(found):.1%} found; by catalog", np.reshape(found, (len(REAL), -1)).sum(axis=1))
    assert np.mean(found) <= 0.1
