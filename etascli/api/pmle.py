"""Partial fits from Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from etascli.api.inputs import Files, job_from, load, named, words
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.partial.result import PartialFit, Request
from etascli.numerics.threads import limit

if TYPE_CHECKING:
    from etascli.estimation.job import Job
    from etascli.evaluation.omission import Omission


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
    request = Request.take(options, quadratic=words(options.pop("quadratic", ())))
    return run_pmle(catalog, named(temperature, series), job_from(options), request, words(omit), threads)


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

    if bool(request.part) == bool(omit):
        raise InputError("Give either --part, to fit one component alone, or --omit, to leave out a term.")
    if omit and own_options(request):
        raise InputError(f"{flag(own_options(request)[0])} belongs to --part, not to --omit. Leave it out.")
    events, steps = load(catalog, series, job.reading)
    with limit(threads):
        if request.part:
            return fit_part(events, steps, job, request)
        from etascli.evaluation import omission

        return omission.omit(events, steps, job, omit, request.seed)
