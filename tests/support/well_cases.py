"""Simulated fields of wells, and wells and maps that have nothing to do with a catalog."""

import numpy as np
from incomplete_cases import truth
from scipy.ndimage import gaussian_filter

from etascli.catalog.located import FOREVER, MapCovariate, Wells

FIELD, DAYS = [0, 100, 0, 100], 1500
SHAPE = {"nu.w": 1.0, "reach.w": 8.0, "lag.w": 40.0, "memory.w": 20.0}
TEXTBOOK = {"mc": 2, "region": FIELD, "start": 0, "end": DAYS, "plain": True}


def write_wells(path, rng, count=8):
    """Monthly rates that wander and sometimes stop. The well W0 takes by far the most, and starts late."""
    rows = ["well,x,y,time,rate"]
    for k, (x, y) in enumerate([(30, 60), *rng.uniform(15, 85, (count - 1, 2))]):
        rates = np.exp(gaussian_filter(rng.normal(0, 1.5, 80), 1.5)) * (
            gaussian_filter(rng.normal(size=80), 2) > -0.2
        )
        rates = rates * (10 * (np.arange(80) > 25) if k == 0 else 1)
        rows += [f"W{k},{x:.2f},{y:.2f},{30 * (month - 12)},{rate:.3f}" for month, rate in enumerate(rates)]
    path.write_text("\n".join(rows) + "\n")
    return path


def write_map(path):
    """How ready the faults are: most so round the well W0."""
    x, y = (v.ravel() for v in np.meshgrid(*[np.arange(0.0, 101, 2)] * 2))
    table = np.column_stack([x, y, np.exp(-(np.hypot(x - 30, y - 60) ** 2) / 200)])
    np.savetxt(path, table, "%.4f", ",", header="x,y,ready", comments="")
    return path


def field_config(wells, ready, **parameters):
    values = SHAPE | {"mu": 0.35, "nu.ready": 2.5} | parameters
    config = truth(1.5, DAYS, 2.0, 0.4, 6.0, region=FIELD, parameters=values)
    return config | {"wells": {"w": str(wells)}, "map_covariate": {"ready": str(ready)}}


def unrelated_wells(fit, rng, count=30):
    """Wells among the events, whose rates wander for a year or so."""
    (start, end), region = fit.selection.window, fit.selection.to_region()
    x, y = region.unproject(*fit.to_model().sample_places(rng, count))
    edges = np.arange(start - 720, end + 31, 30.0)
    rates = np.exp(5 * gaussian_filter(rng.normal(size=(count, len(edges) - 1)), (0, 6)))
    labels = tuple(map(str, range(count)))
    return Wells("w", edges, rates.sum(axis=0), x=x, y=y, labels=labels, rates=rates)


def unrelated_map(fit, rng, width):
    """A random field whose patches span about this share of the region."""
    west, south, east, north = fit.selection.to_region().shape.bounds
    x, y = (v.ravel() for v in np.meshgrid(np.linspace(west, east, 100), np.linspace(south, north, 100)))
    levels = gaussian_filter(rng.normal(size=(300, 300)), 100 * width)[100:200, 100:200].ravel()
    own = {"x": x, "y": y, "levels": levels / levels.std(), "geographic": fit.selection.geographic}
    return MapCovariate("m", np.array([-FOREVER, FOREVER]), np.zeros(1), **own)


def moved(wells, rng):
    """Real wells, each with the record of another, which is turned round in time."""
    rates = np.roll(
        wells.rates[rng.permutation(len(wells.x))], rng.integers(12, wells.rates.shape[1] - 12), axis=1
    )
    return wells.with_rates(wells.edges, rates)
