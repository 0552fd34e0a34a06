"""Fitting from Python. `etascli` itself exports these functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from etascli.catalog.events import Catalog
from etascli.catalog.selection import Selection
from etascli.catalog.series import Series
from etascli.errors import NotConvergedError
from etascli.estimation.result import Fit
from etascli.io.catalogs import read_catalog
from etascli.io.options import ReadOptions
from etascli.io.output import write_json
from etascli.io.regions import read_region
from etascli.io.results import catalog_of, read_fit, read_start
from etascli.io.series import read_series
from etascli.model.spec import make_spec

Files = str | Path | Sequence[str | Path]


def fit(
    catalog: Catalog | Files,
    *,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    init: Fit | Mapping[str, float] | str | Path | None = None,
    background_from: Fit | str | Path | None = None,
    method: Literal["auto", "exact", "fast"] = "auto",
    profile: Sequence[str] = (),
    max_magnitude: float | None = None,
    progressive: int | None = None,
    backward: bool = False,
    threads: int | None = None,
    reading: ReadOptions | None = None,
    **options: Any,
) -> Fit:
    """Fit a model as `etascli fit` does. `options` are its selection and model flags, such as `mc=3`,
    `region=(-118, -117, 33, 35)`, `time_kernel="tapered"` or `fix={"gamma": 0}`.

    Raises `InputError` for bad input, and `NotConvergedError` rather than return a doubtful fit.
    """
    from etascli.estimation.job import Job, run
    from etascli.numerics.threads import limit

    reading = reading or ReadOptions()
    selection = {name: options.pop(name) for name in Selection.__struct_fields__ if name in options}
    if selection.get("region") is not None:
        selection["region"] = read_region(selection["region"])
    named = dict(series or {}) | ({} if temperature is None else {"temperature": temperature})
    job = Job(
        selection=Selection(**selection),
        spec=make_spec(**options),
        init=read_start(init) if isinstance(init, str | Path) else init,
        background_from=read_fit(background_from)
        if isinstance(background_from, str | Path)
        else background_from,
        method=method,
        profile=profile.split(",") if isinstance(profile, str) else profile,
        max_magnitude=max_magnitude,
        progressive=progressive,
        backward=backward,
        reading=reading,
    )
    events = catalog if isinstance(catalog, Catalog) else read_catalog(catalog, reading)
    steps = {name: s if isinstance(s, Series) else read_series(s, name, reading) for name, s in named.items()}
    with limit(threads):
        result = run(events, steps, job)[0]
    if not result.converged:
        raise NotConvergedError(" ".join(result.warnings), result)
    return result


def write_fit(fit: Fit, path: str | Path) -> None:
    """Store a fit as the JSON that every command reads, whole or not at all."""
    write_json(path, fit)


def event_table(fit: Fit, catalog: Catalog | None = None) -> dict[str, Any]:
    """The columns of `fit --events`. The catalog is read again from the fit's files unless it is given."""
    from etascli.estimation.attribution import attribute
    from etascli.io.event_table import event_columns

    observed = fit.observe(catalog_of(fit) if catalog is None else catalog)
    return event_columns(observed, attribute(fit, observed))
