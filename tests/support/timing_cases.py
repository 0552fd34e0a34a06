"""Temporal catalogs whose background follows a series late, or has swarms."""

from dataclasses import replace

import numpy as np

from etascli.catalog.series import Series
from etascli.estimation.fitting import estimate
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import complete
from etascli.model.spec import make_spec
from etascli.selection.select import Selection, select
from etascli.simulation.branching import simulate
from etascli.simulation.textbook import Weather

DAYS = 1500.0
# About a third of the events are triggered.
TRIGGERING = {"K": 0.2, "c": 0.01, "p": 1.25, "alpha": 1.2}


def injection(rng, name="injection"):
    """Rates that change every 5 to 40 days, with the well shut a third of the time."""
    edges = np.r_[0.0, np.cumsum(rng.integers(5, 41, 300))] - 1500
    return Series(name, edges, rng.uniform(0.3, 1, 300) * (rng.random(300) > 1 / 3), dated=False)


def weather(rng):
    return Weather(start=-400, end=DAYS).draw(rng)


def swarms(rng):
    """The log of a background's factor: three swarms that start within days and fade over weeks."""
    edges = np.arange(0, DAYS + 0.5, 0.5)
    since = (edges[:-1] + 0.25)[:, None] - rng.uniform(50, DAYS - 100, 3)
    shapes = np.exp(-0.5 * (since / np.where(since < 0, 4.0, rng.uniform(10, 30, 3))) ** 2)
    return Series("swarms", edges, np.log1p(shapes @ rng.uniform(15, 40, 3)), dated=False)


def temporal(series=(), **options):
    return make_spec(space_kernel="none", series=[s.name for s in series], **options)


def draw(rng, values, series=(), **options):
    """A catalog of a temporal model. Lags and memories are among the `values`."""
    delays = {
        kind: {s.name: values[f"{kind}.{s.name}"] for s in series if f"{kind}.{s.name}" in values}
        for kind in ("lag", "memory")
    }
    spec = temporal(series, **delays, **options)
    theta = complete((TRIGGERING if spec.triggers else {}) | values, spec, (), "truth")
    model = EtasModel(spec, theta, 2.0, series={s.name: s for s in series})
    return replace(simulate(model, GutenbergRichter(1.0, 2.0, 6.0), 0.0, DAYS, rng), columns={})


def observed(catalog, end=DAYS):
    return select(catalog, Selection(mc=2.0, start=0.0, end=end), spatial=False)


def fitted(catalog, series=(), end=DAYS, **options):
    return estimate(observed(catalog, end), temporal(series, **options), {s.name: s for s in series})
