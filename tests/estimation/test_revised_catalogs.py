"""A fit with a catalog that was revised, a recent download, or an unrelated catalog."""

import functools

import forecast_cases as cases
import numpy as np
import pytest
from folders import FIXTURES

import etascli
from etascli.estimation.results.revision import reconcile
from etascli.records import replace
from etascli.simulation.branching import simulate

EVENTS, DAYS = cases.events(), 800
END = cases.START + DAYS
FITTED = int((EVENTS.time < END).sum())
KINDS = {
    "uniform": {},
    "own window": {"start": None, "end": None},
    "kernel": {"background": "kernel"},
    "temporal": {"space_kernel": "none", "start": None, "end": None},
    "covariate": {"productivity": "depth"},
}


@functools.cache
def fit(kind="uniform", released=False):
    """Without its record, a fit is what the first release stored."""
    if released:
        return replace(fit(kind), record=None)
    return cases.fit(EVENTS.take(EVENTS.time < END), **KINDS[kind])


def changed(field, row, by):
    values = getattr(EVENTS, field).copy()
    values[row] += by
    return replace(EVENTS, **{field: values})


def without(*rows):
    return EVENTS.take(np.delete(np.arange(len(EVENTS)), rows))


def since(day):
    return EVENTS.take(EVENTS.time >= cases.START + day)


@functools.cache
def stranger(seed):
    """As many events of the same process, region and time."""
    other = simulate(
        cases.truth(), cases.LAW, cases.START, END + 2000, np.random.default_rng(seed), dated=True
    )
    other = other.take(np.arange(FITTED))
    time = cases.START + (other.time - cases.START) * (DAYS - 1) / (other.time[-1] - cases.START)
    return replace(other, time=time, depth=EVENTS.depth[:FITTED], columns={})


def test_the_same_or_a_grown_catalog_needs_no_warning():
    assert reconcile(fit(), EVENTS).warnings == reconcile(fit(released=True), EVENTS).warnings == ()


@pytest.mark.parametrize(
    ("catalog", "exactly", "roughly"),
    [
        (changed("magnitude", 200, 0.3), ": 1 event changed in magnitude, by up to 0.3.", "events' magnitudes differ"),
        (changed("x", 200, 0.02), ": 1 event changed in place.", "events' places differ"),
        (changed("time", FITTED - 1, 2 / 86400), ": 1 event changed in time.", "the fit had"),
        (without(7, 9), ": 2 events withdrawn or no longer selected, up to M", f"{FITTED - 2} targets"),
        (EVENTS.take(np.sort(np.r_[: len(EVENTS), 50])), ": 1 event added, up to M", f"{FITTED + 1} targets"),
    ],
)  # fmt: skip
def test_a_revision_is_described_as_exactly_as_the_fit_allows(catalog, exactly, roughly):
    for released, words in ((False, exactly), (True, roughly)):
        found = reconcile(fit("own window", released), catalog)
        assert (
            found.catalog is catalog
            and found.whole
            and len(found.warnings) == 1
            and words in found.warnings[0]
        )


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_revisions_are_accepted_and_strangers_refused(kind, released):
    revised = without(0, FITTED - 3)
    assert "revised" in reconcile(fit(kind, released), revised).warnings[0]
    elsewhere, later = replace(stranger(0), x=stranger(0).x + 40), replace(EVENTS, time=EVENTS.time + 3000)
    for catalog in (stranger(0), stranger(1), elsewhere, later, EVENTS.take(np.arange(FITTED // 2))):
        with pytest.raises(etascli.InputError, match="does not look like a revision"):
            reconcile(fit(kind, released), catalog)


def test_a_revised_covariate_is_named():
    for released in (False, True):
        assert (
            "1 event changed in covariates"
            in reconcile(fit("covariate", released), changed("depth", 5, 1)).warnings[0]
        )


@pytest.mark.parametrize(
    ("kind", "day"), [("uniform", 700), ("covariate", 700), ("temporal", 700), ("uniform", 805)]
)
def test_a_recent_download_gives_the_forecast_of_the_whole_catalog(kind, day):
    known = (EVENTS.time < END) | (EVENTS.time >= cases.START + day)
    whole, recent = (
        etascli.forecast(fit(kind), catalog=catalog, simulations=50, seed=1)
        for catalog in (EVENTS.take(known), since(day))
    )
    assert (recent.horizons, recent.sources) == (whole.horizons, whole.sources)
    assert "earlier events came from the fit" in recent.warnings[0]
    assert ("Nothing is known" in recent.warnings[0]) == (day > DAYS)


@pytest.mark.parametrize("kind", ["uniform", "own window", "kernel", "temporal"])
def test_an_older_fit_says_what_a_recent_download_lacks(kind):
    found = reconcile(fit(kind, True), since(700))
    assert not found.whole and f"About {len(EVENTS) - len(since(700))} earlier events" in found.warnings[0]
    with pytest.raises(etascli.InputError, match="fitted catalog too"):
        etascli.diagnose(fit(kind, True), since(700))


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("kind", ["own window", "kernel", "temporal"])
def test_recent_events_of_another_catalog_are_refused(kind, released):
    other = stranger(0)
    for catalog in (other.take(other.time > END - 100), replace(since(805), x=since(805).x + 40)):
        with pytest.raises(etascli.InputError, match="does not look like a revision"):
            reconcile(fit(kind, released), catalog)


def test_a_large_fit_knows_its_latest_events_and_counts_the_others(monkeypatch):
    monkeypatch.setattr("etascli.estimation.earlier_fit.STORED_SOURCES", 100)
    large = cases.fit(EVENTS)
    assert large.record.sources.count == 100
    for catalog, words in [
        (changed("magnitude", FITTED - 5, 0.1), "1 event changed in magnitude"),
        (changed("magnitude", 5, 0.1), "the magnitudes of some earlier events"),
        (without(5), f"where the fit had {FITTED - 100}"),
        (since(780), f"About {FITTED - 100} earlier events"),
    ]:
        assert words in reconcile(large, catalog).warnings[0]


def test_diagnose_checks_the_revised_events():
    found = etascli.diagnose(fit("temporal"), without(7))
    assert found.n_events == FITTED - 1 and "1 event withdrawn" in found.warnings[0]


def test_a_fit_that_the_release_stored_forecasts_from_a_revised_file(cli, tmp_path):
    catalog = etascli.read_catalog(FIXTURES / "fit_v1_catalog.csv")
    revised = replace(catalog, magnitude=catalog.magnitude + 0.2 * (np.arange(len(catalog)) == 90))
    flags = ["--catalog", cases.save(revised, tmp_path / "revised.csv"), "--simulations", 20]
    assert "revised.csv was revised after the fit" in cli("forecast", FIXTURES / "fit_v1.json", *flags).stderr
