"""Simulated catalogs that miss events, and catalogs with ruptures."""

import numpy as np

from etascli.catalog.events import Catalog
from etascli.completeness.through_time import Recording
from etascli.model.magnitudes import GutenbergRichter
from etascli.records import replace

BOX = [0, 300, 0, 300]
CALIFORNIA = (1.0, 4.5, 0.75)


def truth(alpha=2.0, days=2000, mc=2.5, branching=0.6, top=7.0, **keys):
    """A config whose long-run branching ratio is the same for any alpha."""
    size = branching / GutenbergRichter(1.0, mc, top, 0.1).mean_exp(alpha)
    parameters = {"mu": 0.4, "K": size, "c": 0.002, "p": 1.15, "alpha": alpha}
    form = {"space_kernel": "none"}
    if keys.get("region"):
        parameters, form = parameters | {"d": 1.0, "q": 1.7, "gamma": 0.8}, {"planar": True}
    law = {"mc": mc, "max_magnitude": top, "magnitude_bin": 0.1}
    return form | law | {"end": days, "parameters": parameters | keys.pop("parameters", {})} | keys


def recording(catalog):
    return Recording(catalog, np.arange(len(catalog)))


def auto_mc(magnitudes):
    """What --mc auto picks for these magnitudes, in a random order over a thousand days."""
    shuffled = np.random.default_rng(0).permutation(magnitudes)
    return recording(Catalog(np.linspace(0, 1000, len(shuffled)), shuffled)).mc()[0]


def naive_mc(sources, t, mc, rise, step=0.1):
    """Mc(t) as the model defines it, source by source."""
    lag, large = t[:, None] - sources.time, sources.magnitude >= mc + 1.5 - 1e-9
    f, g, h = rise
    raw = np.minimum(sources.magnitude, f * sources.magnitude - g - h * np.log10(np.where(lag > 0, lag, 1.0)))
    raw = np.where((lag > 0) & large, raw, mc).max(axis=1, initial=mc)
    return mc + step * np.ceil((raw - mc) / step - 1e-7)


def land_and_sea(catalog):
    """Without the events below M 2.7 beyond a slanting coast, and with each event's Mc as a column."""
    mc = np.where(catalog.x + 0.4 * catalog.y > 220, 2.7, 2.0)
    return replace(catalog, columns={"mc": mc}).take(catalog.magnitude >= mc - 1e-9)
