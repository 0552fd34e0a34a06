"""A fit that continues an earlier one: the model and the region that `--init` keeps."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import msgspec
import numpy as np

from etascli import options
from etascli.catalog.domain import Domain, Observed, observe
from etascli.catalog.events import Catalog
from etascli.estimation.results.fit import Fit, Record, StoredEvents
from etascli.estimation.results.packing import pack
from etascli.geometry.shapes import box
from etascli.model.kernels import SPACE_KERNELS
from etascli.model.parameters import parameter_names
from etascli.model.spec import SMOOTHING_OPTIONS, ModelSpec
from etascli.records import as_dict, replace
from etascli.selection.select import Selection

# Agencies revise recent events, and older ones trigger little, so a large fit stores only the latest.
STORED_SOURCES = 50_000
# `--init` itself keeps the first three, and a refit has a later end.
_NOT_MODEL = ("mc", "region", "projection", "end")
_FORMS = ("time_kernel", "space_kernel", "background")


def record_of(
    fit: Fit,
    observed: Observed,
    spec: ModelSpec,
    selection: Selection,
    max_magnitude: float | None,
    *,
    auto_region: bool,
    automatic: tuple[str, ...] = (),
) -> Record:
    """What later runs need of a fit that was asked for with this `spec` and `selection`."""
    times = {
        n: getattr(observed.domain, n)
        for n in ("start", "history_start")
        if getattr(selection, n) is not None
    }
    asked = {
        "model": replace(spec, productivity=fit.model.productivity),  # --backward may have dropped some
        "selection": replace(selection, **dict.fromkeys(_NOT_MODEL), **times),
        "max_magnitude": max_magnitude,
        "auto_region": auto_region,
        "automatic": automatic,
    }
    n = len(observed.sources)
    stored = {
        "sources": StoredEvents.of(
            observed.sources.take(np.arange(max(n - STORED_SOURCES, 0), n)), fit.terms
        ),
        "estimates": pack(np.array([value for _, value in sorted(fit.values.items())])),
    }
    # As it will be read back, whatever types a Python caller used.
    plain = msgspec.json.encode(asked | stored, enc_hook=lambda value: value.tolist())
    return msgspec.json.decode(plain, type=Record)


def _asked(fit: Fit) -> tuple[ModelSpec, Selection, float | None]:
    """The model, selection and magnitude cut that a fit was asked for, as far as an older one shows them."""
    if fit.record is not None:
        return fit.record.model, fit.record.selection, fit.record.max_magnitude
    domain, spec = fit.selection, replace(fit.model, series=())
    if fit.background is not None and fit.background.held:
        spec = replace(spec, background="adaptive", **dict.fromkeys(SMOOTHING_OPTIONS))
    # A window that starts at midnight, or after some events, was hardly the default one.
    history = fit.history.to_catalog(domain).time
    chosen = domain.window[0] % 1 == 0 or (history < domain.window[0]).any()
    cuts = {name: getattr(domain, name) for name in ("history_start", "source_buffer", "max_depth")}
    return spec, Selection(start=domain.start if chosen else None, **cuts), None


def left_behind(
    earlier: Fit, spec: ModelSpec, selection: Selection, named: Collection[str]
) -> dict[str, Any]:
    """The earlier fit's choices, by keyword, that a new fit would drop without having been told to.

    `named` are the keywords that the new fit was given.
    """
    was_spec, was_selection, cut = _asked(earlier)
    default = as_dict(ModelSpec()) | as_dict(Selection())
    was, now = as_dict(was_spec) | as_dict(was_selection), as_dict(spec) | as_dict(selection)
    if not was_spec.spatial:  # its uniform background was no choice
        was["background"] = default["background"]
    found = {n: v for n, v in was.items() if v != default[n] and now[n] == default[n] and n not in named}
    for name, items in was.items():  # such as --fix, which goes name by name
        if isinstance(items, dict) and (rest := {key: v for key, v in items.items() if key not in now[name]}):
            found[name] = rest
    if any(getattr(spec, name) != getattr(was_spec, name) for name in _FORMS if name in named):
        found = _for_another_form(found, spec)
    if cut is not None and "max_magnitude" not in named:
        found["max_magnitude"] = cut
    foreign = [n for n in named if was_spec.background not in SMOOTHING_OPTIONS.get(n, [was_spec.background])]
    if {"background", "background_from"} & set(named) or foreign or not spec.spatial:
        return {n: v for n, v in found.items() if n not in ("background", *SMOOTHING_OPTIONS)}
    held = earlier.background is not None and earlier.background.held
    return found | ({"background_from": earlier} if held else {})


def _for_another_form(kept: dict[str, Any], spec: ModelSpec) -> dict[str, Any]:
    """Without the choices that have no meaning under the kernels or the background of `spec`."""
    spec = replace(spec, **{name: kept[name] for name in _FORMS if name in kept})
    gone = [] if spec.triggers else ["productivity", "tie_alpha"]
    gone += (
        [] if spec.triggers and SPACE_KERNELS[spec.space_kernel].radial else ["ruptures", "rupture_traces"]
    )
    known = {*parameter_names(replace(spec, ruptures="ruptures" not in gone), ()), *["K"] * spec.triggers}
    prefixes = ("nu.", "beta.") if spec.triggers else ("nu.",)
    fix = {n: v for n, v in kept.get("fix", {}).items() if n in known or n.startswith(prefixes)}
    return {name: value for name, value in (kept | {"fix": fix}).items() if name not in gone and value != {}}


def kept_note(earlier: Fit, choices: Mapping[str, Any], series: Collection[str]) -> list[str]:
    """A note that names the earlier fit's `choices` and `series` by their flags."""
    flags = [_series_flag(earlier, name) for name in series] + [_flag(*pair) for pair in choices.items()]
    return [f"Kept from --init: {', '.join(flags)}. --no-keep-model drops them."] * bool(flags)


def _series_flag(fit: Fit, name: str) -> str:
    file = next(iter(fit.inputs.series.get(name, [])), "FILE")
    flag = {None: "series", "wells": "wells"}.get(fit.model.located.get(name), "map-covariate")
    return f"--temperature {file}" if name == "temperature" else f"--{flag} {name}={file}"


def _flag(name: str, value: Any) -> str:
    flag = options.flag(name) if value is not False else options.flag(f"no_{name}")
    if isinstance(value, dict):
        return " ".join(f"{flag} {key}={item}" for key, item in value.items())
    items = value if isinstance(value, tuple | list) else [value]
    if isinstance(value, bool) or not all(isinstance(item, str | int | float) for item in items):
        return flag
    return f"{flag} {','.join(f'{item:g}' if isinstance(item, float) else str(item) for item in items)}"


def had_auto_region(earlier: Fit, catalog: Catalog) -> bool:
    """Whether a fit's region was the box of its events."""
    if earlier.record is not None and earlier.record.auto_region is not None:
        return earlier.record.auto_region
    # An older fit does not say. Such a box has events on its edges, and none outside.
    region, (start, _) = earlier.selection.to_region(), earlier.selection.window
    if region is None or (earlier.history.to_catalog(earlier.selection).time >= start).any():
        return False
    if catalog.x is None or catalog.y is None or not region.shape.equals(region.shape.envelope):
        return False
    events = observe(catalog, earlier.selection).targets
    assert events.x is not None and events.y is not None
    edges = zip([region.unwrap(events.x), events.y] * 2, region.shape.bounds, strict=True)
    # A revision may have moved the event on one of them.
    return sum(bool((np.abs(values - edge) < 1e-9).any()) for values, edge in edges) >= 3


def grown(earlier: Domain, drawn: Observed) -> dict[str, Any] | None:
    """The box that holds the earlier region and the newly `drawn` one. None if that is the earlier one."""
    old, new = earlier.to_region(), drawn.region
    assert old is not None and new is not None
    was, now = np.reshape(old.shape.bounds, (2, 2)), np.reshape(new.shape.bounds, (2, 2))
    now[:, 0] += old.unwrap(now[:, 0].mean()) - now[:, 0].mean()
    (west, south), (east, north) = np.minimum(was[0], now[0]), np.maximum(was[1], now[1])
    if np.allclose([[west, south], [east, north]], was, rtol=0, atol=1e-9):
        return None
    return box(west, east, south, north, geographic=earlier.geographic)
