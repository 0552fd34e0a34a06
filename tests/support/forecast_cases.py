"""Small simulated catalogs, and fits to them, for the tests of forecasts."""

import functools

import numpy as np

import etascli
from etascli.catalog.domain import stamp
from etascli.catalog.series import Series
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.io.writing.output import catalog_columns, write_table
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import complete
from etascli.model.spec import make_spec
from etascli.records import replace
from etascli.simulation.branching import simulate
from etascli.simulation.marks import Drawn

START = 18262.0  # 2020-01-01
BOX = (-118.0, -117.0, 34.0, 35.0)
LAW = GutenbergRichter(1.0, 3.0, 6.5, 0.1)
TRUTH = {"mu": 0.25, "K": 0.3, "c": 0.01, "p": 1.2, "d": 2.0, "q": 1.8, "alpha": 1.2, "gamma": 0.5}


def truth(region=BOX, geographic=True, values=TRUTH, **options):
    spec = make_spec(background="uniform", **options)
    area = Region(box(*region, geographic=geographic), geographic=geographic) if spec.spatial else None
    return EtasModel(spec, complete(values, spec, (), "the truth"), LAW.mc, area)


@functools.cache
def events(region=BOX, geographic=True, dated=True, days=900):
    """About 400 clustered events from `START`, with depths."""
    marks = [Drawn("depth", "uniform", (2.0, 15.0))]
    rng = np.random.default_rng(1)
    catalog = simulate(truth(region, geographic), LAW, START, START + days, rng, dated=dated, marks=marks)
    return replace(catalog, columns={})


def fit(catalog, days=800, **options):
    """A fit to the first `days`, by default in `BOX` with a uniform background."""
    window = {"start": stamp(START, catalog.dated), "end": stamp(START + days, catalog.dated)}
    place = {} if options.get("space_kernel") == "none" else {"region": BOX, "background": "uniform"}
    return etascli.fit(catalog, **{"mc": 3, "threads": 1, **window, **place, **options})


def weather(days=800):
    """A daily series with a yearly cycle from 10 to 30."""
    edges = START + np.arange(days + 1.0)
    return Series("heat", edges, 20 + 10 * np.sin(2 * np.pi * (edges[:-1] + 0.5) / 365.2425))


def with_values(fitted, **values):
    """The fit with other estimates."""
    changed = {n: replace(fitted.parameters[n], value=v) for n, v in values.items()}
    return replace(fitted, parameters=fitted.parameters | changed)


def save(catalog, path):
    write_table(path, catalog_columns(catalog))
    return path
