"""The fast method against the exact one, on large catalogs."""

import numpy as np
import pytest

import etascli
from etascli.catalog.events import Catalog
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import complete
from etascli.model.spec import make_spec
from etascli.simulation.branching import simulate
from etascli.simulation.events import with_sources

SAN_JACINTO = {"mc": 1, "region": (-117, -116, 33, 34), "start": "2009-01-01", "end": "2016-01-01"}
SOCAL = {"mc": 3, "region": (-122, -114, 32, 37)}
OPTIONS = {
    "ruptures": {"short_term_mc": "california", "ruptures": True},
    "periods": {"completeness": [("1981-01-01", 3.4), ("2000-01-01", 3.0)]},
    "mixture": {"space_kernel": "mixture"},
    "smooth": {"time_background": "smooth"},
    "flp": {"background": "flp"},
}
NEW_DENSITY = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="flp's bandwidths differ, which the stated error leaves out"
)


@pytest.fixture(scope="module")
def socal(shared):
    return etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")


def distance(fit, other):
    """The largest difference between the estimates, in standard errors."""
    return max(
        abs(fit.values[name] - e.value) / e.se_model for name, e in other.parameters.items() if e.se_model
    )


def assert_agree(catalog, **options):
    fast = etascli.fit(catalog, plain=True, method="fast", **options)
    # Starting from the fast fit only saves exact passes; the maximum is the exact likelihood's own.
    exact = etascli.fit(catalog, plain=True, method="exact", init=fast, **options)
    pairs = [(fast.parameters[name], e) for name, e in exact.parameters.items() if e.se is not None]
    shift, stretch = distance(fast, exact), max(abs(f.se_model / e.se_model - 1) for f, e in pairs)
    difference, stated = fast.log_likelihood - exact.log_likelihood, fast.estimation.error
    print(
        f"\n{fast.n_events:,} events: estimates {shift:.4f} s.e. (stated {stated.estimate_error_in_se:.4f}), "
        f"standard errors {stretch:.2%}, log L {difference:+.3f} (stated {stated.log_likelihood_error:.3f})"
    )
    assert shift < 0.05 and stretch < 0.02 and abs(difference) < 0.5
    # The stated errors come from a sample of the events, and take the background density as given.
    assert shift < 2 * stated.estimate_error_in_se + 0.005
    assert abs(difference) < 2 * stated.log_likelihood_error + 0.05


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"background": "uniform"},
        {"background": "uniform", "time_kernel": "tapered"},
        {"space_kernel": "none"},
    ],
    ids=["default", "uniform", "tapered", "temporal"],
)
def test_san_jacinto(shared, options):
    assert_agree(
        etascli.read_catalog(shared / "data/catalogs/san_jacinto_2008_2017.csv"), **SAN_JACINTO, **options
    )


@pytest.mark.parametrize("background", ["uniform", "adaptive"])
def test_southern_california(socal, background):
    assert_agree(socal, mc=2, background=background)


@pytest.mark.parametrize("name", [pytest.param(n, marks=[NEW_DENSITY] * (n == "flp")) for n in OPTIONS])
def test_other_models(socal, name):
    assert_agree(socal, **SOCAL, **OPTIONS[name])


@pytest.mark.parametrize("name", ["ruptures", "mixture", "flp"])
def test_the_stated_errors_hold_for_a_given_density(socal, name):
    fast = etascli.fit(socal, plain=True, method="fast", **SOCAL, **OPTIONS[name])
    exact = etascli.fit(
        socal, plain=True, method="exact", init=fast.values, background_from=fast, **SOCAL, **OPTIONS[name]
    )
    stated = fast.estimation.error
    shares = (
        distance(fast, exact) / stated.estimate_error_in_se,
        abs(fast.log_likelihood - exact.log_likelihood) / stated.log_likelihood_error,
    )
    print(f"\nerror over stated error: estimates {shares[0]:.2f}, log L {shares[1]:.2f}")
    assert max(shares) < 2


STRAYS = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="a cold fit moves its blocks of time, and makes another density",
)


def fit_up_to(catalog, mc, year, share=0.0, **options):
    """Fit the events before a year, and a share more."""
    events = catalog.take(catalog.magnitude >= mc - 1e-9)
    count = np.searchsorted(events.time, np.datetime64(f"{year}-01-01").astype(int))
    taken = events.take(np.arange(count + int(share * count)))
    return etascli.fit(taken, plain=True, mc=mc, region=(-122, -113.5, 31, 37.5), **options)


@pytest.mark.parametrize("share", [0.001, pytest.param(0.0028, marks=STRAYS)])
@pytest.mark.parametrize(
    ("mc", "years"), [(2.6, range(1998, 2019, 2)), (1.5, (2013, 2017))], ids=["M2.6", "M1.5"]
)
def test_a_refit_agrees_with_a_cold_fit(socal, mc, years, share):
    found = []
    for year in years:
        warm = fit_up_to(socal, mc, year, share, init=fit_up_to(socal, mc, year))
        if not warm.background.cross_fitted.added:
            pytest.fail("the density was made again")
        found.append(distance(warm, fit_up_to(socal, mc, year, share)))
    print(f"\n{share:.2%} more events:", *(f"{shift:.3f}" for shift in sorted(found)), "s.e.")
    assert max(found) < 0.05


@STRAYS
def test_a_refit_agrees_with_a_cold_fit_in_july_2018(socal):
    """The furthest that a refit is known to stray with no more than 0.1% added."""
    chosen = {"mc": 1.5, "region": (-122, -113.5, 31, 37.5), "start": "1984-01-01"}
    warm = None
    for end in ("2018-06-01", "2018-06-20", "2018-07-10"):
        warm = etascli.fit(socal, plain=True, end=end, init=warm, **chosen)
    share = warm.background.cross_fitted.added / warm.n_events
    if not 0 < share <= 0.001:
        pytest.fail(f"the kept density has {share:.2%} added")
    shift = distance(warm, etascli.fit(socal, plain=True, end=end, **chosen))
    print(f"\n{share:.3%} more events: {shift:.3f} s.e.")
    assert shift < 0.05


def test_one_huge_mainshock():
    spec, region = make_spec(background="uniform"), (0.0, 400.0, 0.0, 400.0)
    values = {"mu": 3.0, "K": 0.08, "c": 0.01, "p": 1.15, "d": 0.05, "q": 1.6, "alpha": 2.0, "gamma": 1.2}
    model = EtasModel(
        spec,
        complete(values, spec, (), "the test"),
        2.0,
        Region(box(*region, geographic=False), geographic=False),
    )
    mainshock = Catalog(*(np.array([v]) for v in (300.0, 8.4, 200.0, 200.0)))
    events = simulate(
        model, GutenbergRichter(1.0, 2.0, 7.0), 0.0, 1000.0, np.random.default_rng(0), history=mainshock
    )
    assert_agree(
        with_sources(mainshock, events), mc=2, region=region, start=0, end=1000, background="uniform"
    )
