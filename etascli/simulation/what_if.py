"""Another schedule for a model's wells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from etascli.catalog.located import Wells
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.geometry.sphere import km_between
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, paths
from etascli.io.series.reader import read_series
from etascli.io.words import counted
from etascli.model.etas import EtasModel
from etascli.model.field import Field
from etascli.records import replace

# In km.
_SAME_PLACE = 0.1


def rescheduled(
    model: EtasModel, files: Mapping[str, Files], cut: Sequence[float], since: float, reading: ReadOptions
) -> tuple[dict[str, Series], str]:
    """The model's wells as they are changed from a time on, and what was changed, in words."""
    names = [name for name, kind in model.spec.located.items() if kind == "wells"]
    if not names or not set(files) <= set(names):
        raise InputError(
            f"--what-if and --cut change a model's wells. This one has {', '.join(names) or 'none'}."
        )
    if len(cut) not in (0, 1, 4) or not np.isfinite(cut).all() or any(percent > 100 for percent in cut[:1]):
        raise InputError(
            "--cut takes a percentage up to 100, and may add a place and a radius, like 40,-97.5,36.4,20."
        )
    assert model.field is not None
    series: dict[str, Series] = {}
    words = []
    for name in names:
        wells = model.field.schedule(model.field.fitted[name], model.series[name])
        if name in files:
            plan = read_series(paths(files[name]), name, replace(reading, series_kinds={name: "plan"}))
            assert isinstance(plan, Wells)
            wells, changed = _planned(wells, plan, since, model.field)
            words.append(changed)
        if cut:
            is_cut = np.ones(len(wells.x), bool)
            if len(cut) > 1:
                is_cut = km_between(wells.x, wells.y, *cut[1:3], geographic=wells.geographic) <= cut[3]
            if not (count := len({wells.labels[k] for k in np.flatnonzero(is_cut)})):
                raise InputError(
                    f"--cut: no well of {name} lies within {cut[3]:g} km of {cut[1]:g},{cut[2]:g}."
                )
            edges = np.unique(np.r_[wells.edges, since])
            edges = np.r_[edges[0] - 1, edges, edges[-1] + 1]
            rates = wells.acting(edges) * (1 - np.outer(is_cut, edges[:-1] >= since) * cut[0] / 100)
            wells = replace(wells, before=None, after=None).with_rates(edges, rates)
            words.append(f"{counted(count, 'well')} of {name} cut by {cut[0]:g}%")
        series[name] = wells
    return series, " and ".join(words)


def _planned(wells: Wells, plan: Wells, since: float, field: Field) -> tuple[Wells, str]:
    """Each of the plan's wells replaces those of its name or its place, from its first record on."""
    apart = km_between(wells.x[:, None], wells.y[:, None], plan.x, plan.y, geographic=wells.geographic)
    named = np.array(wells.labels)[:, None] == np.array(plan.labels)
    is_lost = np.where(
        named.any(axis=0), ~(named & (apart < field.cells.side)).any(axis=0), ~field.is_near(plan)
    )
    for k in np.flatnonzero(is_lost)[:1]:
        raise InputError(
            f"--what-if: {plan.labels[k]} lies far from its fitted place, or from the region. Mend its place."
        )
    same, starts = np.where(named.any(axis=0), named, apart < _SAME_PLACE), np.maximum(plan.since, since)
    new = int((~same.any(axis=0)).sum())
    words = (
        f"{counted(len(plan.x) - new, 'well')} of {plan.name} on another schedule"
        + f" and {new} more" * bool(new)
    )
    return plan.following(wells, starts, np.where(same, starts, np.inf).min(axis=1)), words
