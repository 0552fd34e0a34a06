"""From a catalog to the groups of sources that a model makes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.geometry.region import Region
from etascli.model.kernels import SPACE_KERNELS, Parameters
from etascli.model.kernels.base import LogFactor
from etascli.model.parameters import declared
from etascli.model.ruptures import find_ruptures, split
from etascli.model.sources import Sources
from etascli.model.spec import ModelSpec
from etascli.numerics.jet import Jet


def source_groups(
    spec: ModelSpec, events: Catalog, x: Floats, y: Floats, region: Region | None
) -> list[Sources]:
    """The sources of events at the places (x, y) of the plane."""
    groups = [Sources(SPACE_KERNELS[spec.space_kernel], np.arange(len(events)), events.time, x, y)]
    if spec.ruptures and region is not None:
        groups = split(groups[0], find_ruptures(events, x, y, spec.rupture_traces, region))
    return [
        replace(group, kernel=kernel, factors=(*group.factors, partial(_factor, spec, factor)))
        if factor
        else group
        for group in groups
        for kernel, factor in group.kernel.summands()
    ]


def _factor(spec: ModelSpec, factor: LogFactor, theta: Parameters, names: Sequence[str]) -> Jet:
    known = declared(spec)
    if not names:
        return Jet.constant(_factor(spec, factor, theta, tuple(known)).value, 0)
    point = np.array([np.log(theta[n]) if n in known and known[n].log else theta[n] for n in names])
    return factor({name: Jet.variable(point, k) for k, name in enumerate(names)})
