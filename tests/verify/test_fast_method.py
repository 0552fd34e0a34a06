"""The fast method against the exact one, on large catalogs."""

import numpy as np
import pytest

import etascli
from etascli.catalog.events import Catalog
from etascli.catalog.region import Region, box
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import complete
from etascli.model.spec import make_spec
from etascli.simulation.branching import simulate
from etascli.simulation.from_fit import with_sources

SAN_JACINTO = {"mc": 1, "region": (-117, -116, 33, 34), "start": "2009-01-01", "end": "2016-01-01"}


def assert_agree(catalog, **options):
    fast = etascli.fit(catalog, method="fast", **options)
    # Starting from the fast fit only saves exact passes; the maximum is the exact likelihood's own.
    exact = etascli.fit(catalog, method="exact", init=fast, **options)
    pairs = [(fast.parameters[name], e) for name, e in exact.parameters.items() if e.se is not None]
    shift, stretch = (
        max(abs(f.value - e.value) / e.se for f, e in pairs),
        max(abs(f.se / e.se - 1) for f, e in pairs),
    )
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
def test_southern_california(shared, background):
    assert_agree(
        etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz"), mc=2, background=background
    )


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
