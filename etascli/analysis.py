"""Partial fits and comparisons from Python. `etascli` itself exports `pmle` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from etascli.catalog.events import Catalog
from etascli.catalog.selection import Selection
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.partial.result import DEFAULT_SEED, PartialFit, Request
from etascli.estimation.result import Fit
from etascli.io.options import ReadOptions
from etascli.io.results import catalog_of, read_fit, read_start, series_of
from etascli.model.spec import make_spec
from etascli.numerics.threads import limit

if TYPE_CHECKING:
    from etascli.estimation.job import Job
    from etascli.evaluation.comparison import Comparison
    from etascli.evaluation.omission import Omission

Files = str | Path | Sequence[str | Path]


def pmle(
    catalog: Catalog | Files,
    *,
    omit: str | Sequence[str] = (),
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    threads: int | None = None,
    **options: Any,
) -> PartialFit | Omission:
    """Fit as `etascli pmle` does, with `part="magnitude"` or `omit="temperature"`.

    `options` are its other flags, such as `mc=3`, `law="tapered"` or `quadratic=["day_of_year"]`.
    """
    from etascli.estimation.job import Job
    from etascli.io.regions import read_region

    request = Request.take(options, quadratic=_words(options.pop("quadratic", ())))
    given = {name: value for name, value in options.items() if value is not None}
    selection = {name: given.pop(name) for name in Selection.__struct_fields__ if name in given}
    how: dict[str, Any] = {
        name: given.pop(name)
        for name in ("init", "background_from", "method", "max_magnitude", "reading")
        if name in given
    }
    if "region" in selection:
        selection["region"] = read_region(selection["region"])
    for name, read in (("init", read_start), ("background_from", read_fit)):
        if isinstance(how.get(name), str | Path):
            how[name] = read(how[name])
    job = Job(selection=Selection(**selection), spec=make_spec(**given), **how)
    return run_pmle(catalog, _named(temperature, series), job, request, _words(omit), threads)


def run_pmle(
    catalog: Catalog | Files,
    series: Mapping[str, Series | Files],
    job: Job,
    request: Request,
    omit: Sequence[str],
    threads: int | None,
) -> PartialFit | Omission:
    """Read the files and do what is asked. `request.part` is empty where terms are omitted."""
    from etascli.estimation.partial.job import fit_part, flag, own_options
    from etascli.io.catalogs import read_catalog
    from etascli.io.series import read_all_series

    if bool(request.part) == bool(omit):
        raise InputError("Give either --part, to fit one component alone, or --omit, to leave out a term.")
    if omit and own_options(request):
        raise InputError(f"{flag(own_options(request)[0])} belongs to --part, not to --omit. Leave it out.")
    events = catalog if isinstance(catalog, Catalog) else read_catalog(catalog, job.reading)
    read = read_all_series(
        {n: _paths(s) for n, s in series.items() if not isinstance(s, Series)}, job.reading
    )
    steps = {name: s if isinstance(s, Series) else read[name] for name, s in series.items()}
    with limit(threads):
        if request.part:
            return fit_part(events, steps, job, request)
        from etascli.evaluation import omission

        return omission.omit(events, steps, job, omit, request.seed)


def compare(
    fits: Sequence[Fit | str | Path] | Mapping[str, Fit | str | Path],
    *,
    test_end: str | float | None = None,
    catalog: Catalog | Files | None = None,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    reading: ReadOptions | None = None,
) -> Comparison:
    """Compare fits or their files as `etascli compare` does. A mapping gives them their names.

    For `test_end`, the catalog and series are read from each fit's own files unless they are given.
    """
    from etascli.evaluation.comparison import compare_fits

    sources = dict(fits) if isinstance(fits, Mapping) else _by_name(fits)
    paths = {name: str(source) for name, source in sources.items() if not isinstance(source, Fit)}
    loaded = {
        name: source if isinstance(source, Fit) else read_fit(source) for name, source in sources.items()
    }
    given = _named(temperature, series)
    if test_end is None and (catalog or given):
        raise InputError(
            "--catalog, --temperature and --series are the data of a test period. Give --test-end."
        )
    for name in given:
        if not any(name in fit.series for fit in loaded.values()):
            raise InputError(f"--series: no fit has a series '{name}'. Leave it out.")
    catalogs: dict[str, Catalog] = {}

    def data(name: str) -> tuple[Catalog, Mapping[str, Series]]:
        fit, path = loaded[name], paths.get(name)
        key = repr((fit.inputs.reading, None if catalog else (fit.inputs.directory, fit.inputs.catalog)))
        if key not in catalogs:
            catalogs[key] = (
                catalog
                if isinstance(catalog, Catalog)
                else catalog_of(fit, path, _paths(catalog or ()), reading)
            )
        return catalogs[key], _series_for(fit, path, given, reading)

    with limit(threads):
        seed = DEFAULT_SEED if seed is None else seed
        return compare_fits(
            loaded, test_end=test_end, data=data, bootstrap=bootstrap, seed=seed, labels=paths
        )


def _series_for(
    fit: Fit, path: str | None, given: Mapping[str, Series | Files], reading: ReadOptions | None
) -> dict[str, Series]:
    from msgspec.structs import replace

    ready = {name: s for name, s in given.items() if isinstance(s, Series)}
    files = {name: _paths(s) for name, s in given.items() if name in fit.series and not isinstance(s, Series)}
    unread = replace(fit.model, series=tuple(name for name in fit.model.series if name not in ready))
    return ready | series_of(replace(fit, model=unread), path, files, reading)


def _by_name(fits: Sequence[Fit | str | Path]) -> dict[str, Fit | str | Path]:
    """A file is known by its stem, or by its path where stems repeat."""
    items = [fits] if isinstance(fits, str | Path | Fit) else list(fits)
    stems = [f"model{k}" if isinstance(f, Fit) else Path(f).stem for k, f in enumerate(items, 1)]
    named: dict[str, Fit | str | Path] = {}
    for k, (stem, fit) in enumerate(zip(stems, items, strict=True), 1):
        name = stem if stems.count(stem) == 1 or isinstance(fit, Fit) else str(fit)
        named[f"{name} ({k})" if name in named else name] = fit
    return named


def _named(
    temperature: Series | Files | None, series: Mapping[str, Series | Files] | None
) -> dict[str, Series | Files]:
    return ({} if temperature is None else {"temperature": temperature}) | dict(series or {})


def _paths(files: Files) -> list[str]:
    return [str(files)] if isinstance(files, str | Path) else [str(file) for file in files]


def _words(given: str | Sequence[str]) -> list[str]:
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else list(given)
