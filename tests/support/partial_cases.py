"""Simulated catalogs and series for the tests of pmle and compare."""

import numpy as np

from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.productivity import Term
from etascli.model.spec import make_spec
from etascli.simulation.branching import simulate

BOX = (0.0, 100.0, 0.0, 100.0)
TRUTH = {"mu": 0.25, "kappa0": 0.006, "c": 0.01, "p": 1.2, "d": 1.0, "q": 1.7, "alpha": 1.0, "gamma": 0.0}


def daily(name, values):
    return Series(name, np.arange(len(values) + 1.0), np.asarray(values, float), dated=False)


def weather(rng, days):
    """A yearly cycle, with spells that last a few days."""
    noise = np.convolve(rng.normal(0, 2.2, days + 30), 0.7 ** np.arange(31), "valid")
    return daily("temperature", 24 - 5 * np.cos(2 * np.pi * np.arange(days) / 365.25) + noise)


def clustered(rng, days, temperature=None, depth_effect=None, **changes):
    """Space-time ETAS on BOX from M 3, with depths about 10 km."""
    series = {"temperature": temperature} if temperature else {}
    terms = (Term(name="depth", column="depth"),) if depth_effect is not None else ()
    spec = make_spec(background="uniform", series=tuple(series), productivity=[term.name for term in terms])
    parameters = TRUTH | {"beta.depth": depth_effect} | changes
    model = EtasModel(
        spec, parameters, 3.0, Region(box(*BOX, geographic=False), geographic=False), None, series, terms
    )
    marks = Catalog(np.zeros(500), np.zeros(500), depth=rng.uniform(0, 20, 500))
    return simulate(model, GutenbergRichter(1.0, 3.0, 6.5), 0.0, days, rng, marks=marks)


def poisson(rng, rates, slope_x=0.0):
    """Events at a rate for each day, on BOX, with a density proportional to exp(slope_x · x)."""
    day = np.repeat(np.arange(len(rates)), rng.poisson(rates))
    n, share = len(day), rng.random(len(day))
    x = np.log1p(share * np.expm1(100 * slope_x)) / slope_x if slope_x else 100 * share
    return Catalog(
        np.sort(day + rng.random(n)), 3 + rng.exponential(1 / np.log(10), n), x, rng.uniform(0, 100, n)
    )


def whole(days):
    """The selection that keeps everything."""
    return {"mc": 3.0, "start": 0.0, "end": float(days), "region": BOX}


def los_angeles(shared):
    """Schoenberg's selection of the real catalog, as arguments."""
    flags = "--mc 3 --max-depth 75 --start 1998-05-23 --end 2014-03-12 --region -118,-117,33,35"
    return [shared / "data/catalogs/los_angeles_1998_2014.csv", *flags.split()]


def los_angeles_weather(shared):
    return ["--temperature", shared / "data/temperature/los_angeles_tmax_celsius.csv"]


def assert_derivatives(function, point, step=1e-5):
    jet = function(point)
    for k, move in enumerate(np.eye(len(point)) * step):
        ahead, behind = function(point + move), function(point - move)
        np.testing.assert_allclose(jet.gradient[k], (ahead.value - behind.value) / (2 * step), rtol=1e-5)
        np.testing.assert_allclose(jet.hessian[k], (ahead.gradient - behind.gradient) / (2 * step), rtol=1e-5)
