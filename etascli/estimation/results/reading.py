"""Reading stored fits, and finding the files they were made from."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from etascli.catalog.events import Catalog
from etascli.catalog.located import MapCovariate
from etascli.catalog.magnitudes import b_value
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import FORMAT_VERSION, Fit, Magnitudes, StoredSeries, wald
from etascli.estimation.results.packing import unpack
from etascli.estimation.results.revision import observe_now, reconcile
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, paths
from etascli.model.parameters import check_values, delay_names, parameter_names
from etascli.records import as_dict, replace

# A pipe has no size to check beforehand, and may never end.
_MAX_STREAM = 2**29


class _Header(msgspec.Struct):
    format_version: Any = None
    kind: Any = None
    parameters: Any = None


def _read(path: str | Path) -> tuple[bytes, _Header]:
    try:
        with open(path if str(path) != "-" else os.dup(0), "rb") as file:
            data = file.read() if os.fstat(file.fileno()).st_size else file.read(_MAX_STREAM)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the result of `etascli fit -o FILE`."
        ) from None
    try:
        if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # PowerShell's > writes UTF-16
            data = data.decode("utf-16").encode()
        data = data.removeprefix(b"\xef\xbb\xbf")
        return data, msgspec.json.decode(data, type=_Header)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise InputError(
            f"{path} is not a fit: it is no JSON result. Give the result of `etascli fit -o FILE`."
        ) from None


def read_fit(path: str | Path) -> Fit:
    """A stored fit, of this release or any earlier one.

    Args:
        path: The JSON that `fit` or `write_fit` wrote.

    Example:
        >>> etascli.read_fit("tests/fixtures/fit_v1.json").converged
        True
    """
    return _decode(path, *_read(path))


def _decode(path: str | Path, data: bytes, header: _Header) -> Fit:
    if header.kind != "fit" or not isinstance(header.format_version, int):
        what = (
            f"a result of kind '{header.kind}'"
            if header.kind not in (None, "fit")
            else "not an etascli result"
        )
        raise InputError(f"{path} is not a fit: it is {what}. Give the result of `etascli fit -o FILE`.")
    if header.format_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header.format_version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade etascli."
        )
    try:
        fit = msgspec.json.decode(data, type=Fit)
        mu = fit.parameters.get("mu")
        if mu is not None and mu.status == "bound" and -1e-12 < mu.value < 0:
            mu.value = 0.0  # release 0.1.0 could pass the bound by a rounding error
        _check_whole(fit)
    except (msgspec.DecodeError, ValueError, KeyError, RecursionError) as error:
        raise InputError(f"{path} is a damaged fit ({str(error).rstrip('.')}). Fit again.") from None
    return fit


def _check_whole(fit: Fit) -> None:
    """What the compiled loops and the model rely on, in a file that may have been edited."""
    spec = fit.model.check()
    missing = [
        name for name in (*parameter_names(spec, fit.terms), *delay_names(spec)) if name not in fit.parameters
    ]
    missing += [name for name in spec.series if name not in fit.series]
    missing += ["region"] * (spec.spatial and fit.selection.region is None)
    missing += ["background"] * (spec.has_kernel_background and fit.background is None)
    missing += ["time_background"] * (spec.time_background == "smooth" and fit.time_background is None)
    if missing:
        raise ValueError(f"it lacks {', '.join(missing)}")
    check_values(fit.values, spec, fit.terms, "parameters")
    start, end = fit.selection.window
    sizes = [{len(unpack(s.edges)) - 1, len(unpack(s.values))} for s in fit.series.values()]
    if fit.time_background is not None:
        sizes.append(fit.time_background.sizes())
    if fit.background is not None:
        density = fit.background.to_density()
        sizes.append({len(v) for v in (density.x, density.y, density.weight, density.hx, density.hy)})
        if own := fit.background.cross_fitted:
            sizes.append({len(unpack(own.events)), len(unpack(own.density)) or -1})
    if fit.record is not None:
        unpack(fit.record.estimates)
        sizes.append({len(unpack(fit.record.sources.time)), fit.record.sources.count or -1})
    for stored in filter(None, (fit.history, fit.marks, fit.record.sources if fit.record else None)):
        events = stored.to_catalog(fit.selection)
        sizes.append(
            {len(v) for v in (events.time, *events.numeric_roles().values(), *events.columns.values())}
        )
    names, matrix = fit.covariance.names, fit.covariance.matrix
    sizes.append({len(names), len(matrix), *map(len, matrix)})
    if start >= end or any(len(size) > 1 for size in sizes) or not set(names) <= set(fit.parameters):
        raise ValueError("its parts do not agree with one another")


def read_start(path: str | Path) -> Fit | dict[str, float]:
    """What `--init` names: a fit, or any JSON object whose `parameters` has values by name."""
    data, header = _read(path)
    given = header.parameters
    is_whole = header.kind is not None and not (isinstance(given, dict) and "K" in given)
    if is_whole and (b'"selection"' in data or not isinstance(given, dict)):
        return _decode(path, data, header)
    values: dict[str, Any] = (
        {n: v.get("value") if isinstance(v, dict) else v for n, v in given.items()}
        if isinstance(given, dict)
        else {}
    )
    if not values or not all(isinstance(value, int | float) for value in values.values()):
        raise InputError(
            f'{path} has no starting values. Give a fit, or JSON like {{"parameters": {{"p": 1.1}}}}.'
        )
    return {name: float(value) for name, value in values.items()}


def _locate(paths: Sequence[str], fit: Fit, fit_path: str | Path | None, flag: str) -> list[str]:
    """Each path where it was when fitted, or else beside the result or here, as after a move."""
    beside = Path(fit_path).parent if fit_path else Path()
    found = []
    for path in paths or ["-"]:
        places = [Path(fit.inputs.directory, path), beside / path, beside / Path(path).name, Path(path)]
        place = next((p for p in places if path != "-" and p.exists()), None)
        if place is None:
            lost = (
                "was not read from a file"
                if path == "-"
                else f"was read from {path}, which is no longer there"
            )
            raise InputError(
                f"{fit_path or 'The fit'}: its data {lost}. Give it with {flag}, or from Python as an argument."
            )
        found.append(str(place))
    return found


def reading_of(fit: Fit, changes: ReadOptions | None) -> ReadOptions:
    """How the fit's files were read, but for `changes`. Up to when they were complete then is no news."""
    usual, given = as_dict(ReadOptions()), as_dict(changes or ReadOptions())
    changed = {name: value for name, value in given.items() if value != usual[name]}
    changed["series_kinds"] = fit.inputs.reading.series_kinds | given["series_kinds"]
    return replace(fit.inputs.reading, **{"complete_until": None} | changed)


def catalog_of(
    fit: Fit,
    fit_path: str | Path | None = None,
    given: Catalog | Files | None = None,
    reading: ReadOptions | None = None,
) -> Catalog:
    """The whole catalog behind a fit, as `given` or else from where the fit says, read as it was then.

    Its notes are news: unless it was given, those that the fit has told already are left out.
    `fit.observe(catalog)` then checks that it still holds the fitted events, and `reconcile` allows for revisions.
    """
    from etascli.io.catalogs.compiled import with_span

    if isinstance(given, Catalog):
        return with_span(given, reading_of(fit, reading))
    files = paths(given)
    catalog = _as_fitted(
        fit, files or _locate(fit.inputs.catalog, fit, fit_path, "--catalog"), reading_of(fit, reading)
    )
    told = "" if files else "\n".join(fit.warnings)
    return replace(
        catalog, notes=tuple(note for note in catalog.notes if note.partition(": ")[2] not in told)
    )


def _as_fitted(fit: Fit, files: Sequence[str], options: ReadOptions) -> Catalog:
    """The catalog, with two agencies' copies of an event kept only if the fit counted them."""
    from etascli.io.catalogs.reader import read_catalog, read_catalog_report

    with suppress(InputError):
        catalog, account = read_catalog_report(files, options)
        if "copy" in account.left_out:
            fit.observe(catalog)
        return catalog
    with suppress(InputError):
        catalog = read_catalog_report(files, options, match=False)[0]
        fit.observe(catalog)
        note = f"{catalog.name}: the fit counted some events twice, so its estimates are biased. Fit again."
        return replace(catalog, notes=(*catalog.notes, note))
    return read_catalog(files, options)


def series_files(fit: Fit, fit_path: str | Path | None, name: str) -> list[str]:
    """Where the files of one of the fit's series are now."""
    return _locate(fit.inputs.series.get(name, []), fit, fit_path, f"--series {name}=FILE")


def series_of(
    fit: Fit,
    fit_path: str | Path | None = None,
    paths: Mapping[str, Sequence[str]] | None = None,
    reading: ReadOptions | None = None,
) -> dict[str, Series]:
    """The fit's series read again in full, for times beyond its window, and any others in `paths`."""
    from etascli.io.series.reader import read_all_series

    named = dict(paths or {})
    maps = {n: s for n, s in fit.stored_series().items() if isinstance(s, MapCovariate)}
    for name in fit.model.series:
        if name not in (*named, *maps):
            named[name] = series_files(fit, fit_path, name)
    found = read_all_series(named, reading_of(fit, reading))
    for name in set(found) & set(fit.series):
        _check_scale(fit.series[name], found[name])
    return {**maps, **found}


def _check_scale(stored: StoredSeries, series: Series) -> None:
    """Refuse a series that was fitted in tenths, as GHCN-Daily's elements once were read."""
    edges, then = unpack(stored.edges), unpack(stored.values)
    middles = (edges[:-1] + edges[1:]) / 2
    inside = (middles > series.edges[0]) & (middles < series.edges[-1]) & (then != 0)
    if inside.any() and np.isclose(then[inside], 10 * series.at(middles[inside])).mean() > 0.5:
        raise InputError(
            f"The series {series.name} is now read{f' in {series.unit}' if series.unit else ''} as a tenth of what "
            "was fitted, so the fit's coefficient does not apply to it. Fit again."
        )


def rebinned(fit: Fit, catalog: Catalog, reading: ReadOptions | None) -> Fit:
    """The fit with the bin that `reading` states, and the b-value that follows from it."""
    if reading is None or reading.bin_width in (None, fit.magnitudes.bin_width):
        return fit
    observed, mc = observe_now(fit, reconcile(fit, catalog).catalog), fit.selection.mc
    law = Magnitudes.of(observed, reading.bin_width or 0.0, fit.magnitudes.max_magnitude)
    b = fit.derived.get("b_value")
    if b is not None and b.se is not None:
        # A ratio keeps whatever else the fit's b-value allowed for.
        old, new = (
            b_value(observed.reduced_magnitudes, mc, each.bin_width)[0] for each in (fit.magnitudes, law)
        )
        value, se, se_model = (each * new / old for each in (b.value, b.se, b.se_model or b.se))
        b = wald(value, se, positive=True, se_model=se_model) if math.isfinite(value) else None
    return replace(fit, magnitudes=law, derived=fit.derived | {"b_value": b})
