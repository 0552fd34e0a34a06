"""Series that have nothing to do with any catalog, and effects planted in real ones."""

import numpy as np
from scipy.signal import lfilter

import etascli

MEMORIES = {"3 days": 3.0, "a month": 30.0, "a year": 365.0}
KINDS = (*MEMORIES, "cycle", "random walk", "ramp")


def unrelated(kind, catalog, rng):
    """A daily series over the catalog, with a mean of 0 and a standard deviation of 1."""
    edges = np.arange(np.floor(catalog.time[0]), catalog.time[-1] + 2)
    day, noise = np.arange(len(edges) - 1), rng.normal(size=len(edges) - 1)
    if kind in MEMORIES:
        kept = np.exp(-1 / MEMORIES[kind])
        noise[0] /= np.sqrt(1 - kept**2)
        values = lfilter([1], [1, -kept], noise)
    elif kind == "cycle":
        values = np.sin(2 * np.pi * (day / rng.uniform(200, 700) + rng.random()))
    elif kind == "ramp":
        values = np.clip(day, *(len(day) * (rng.uniform(0, 0.45, 2) + np.array([0, 0.55]))))
    else:
        values = noise.cumsum()
    return etascli.Series("z", edges, (values - values.mean()) / values.std(), catalog.dated)


def roots(table, rng):
    """The row of each event's first ancestor. An event that is not drawn as background has its likeliest parent."""
    parent = np.nan_to_num(np.asarray(table["parent"], float), nan=-1).astype(int)
    root = np.arange(len(parent))
    for k in np.flatnonzero((rng.random(len(root)) > table["background_probability"]) & (parent >= 0)):
        root[k] = root[parent[k]]
    return root


def planted(events, root, series, nu, rng):
    """What is left when each family survives in proportion to exp(nu · Z) at its root."""
    chance = np.exp(nu * (series.at(events.time) - series.values.max()))
    return events.take((rng.random(len(root)) < chance)[root])
