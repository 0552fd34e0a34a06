"""`etascli pmle` as a function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from etascli.api.inputs import files_in, files_of, job_from, load, named, words
from etascli.api.keywords import FitKeywords, named_keywords
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.partial.result import PartialFit, Request
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, write_json
from etascli.numerics.threads import limit

if TYPE_CHECKING:
    from etascli.evaluation.omission import Omission


@named_keywords(FitKeywords)
def pmle(
    catalog: Catalog | Files,
    *,
    part: str | None = None,
    omit: str | Sequence[str] = (),
    law: str | None = None,
    mark: str | None = None,
    mark_min: float | None = None,
    seasonal: bool = False,
    quadratic: str | Sequence[str] = (),
    permutations: int | None = None,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    output: Output = None,
    seed: int | None = None,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[FitKeywords],
) -> PartialFit | Omission:
    """Fit by partial likelihood and say whether to trust it, as `etascli pmle` does.

    The estimators, and the conditions under which they are consistent, are those of Schoenberg (2016).
    Give either `part` or `omit`. Raises `InputError` for bad input.

    Args:
        catalog: The events, or one or more files that are read as one catalog.
        part: Fit this component alone: "magnitude", "temporal", "spatial" or "covariate".
        omit: Fit with and without these terms: a series, a productivity covariate, gamma, alpha or tau.
        law: The magnitude part's law: "gutenberg-richter", "pareto", "truncated" or "tapered".
        mark: Fit this column, such as an area burned, in place of the magnitudes.
        mark_min: Its threshold. Default: the least value.
        seasonal: Add a yearly sine and cosine to the covariate part.
        quadratic: Add to it the squares of these series, or of day_of_year.
        permutations: Shuffles in the test of separability. Default: 999, or 199 above 50,000 events.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Covariates of the background rate that vary in time, by name.
        output: Write the result here as JSON.
        seed: Seed of the random numbers. Default: 0.
        force: Let an output replace a file of another kind.
        threads: Threads to use. Default: all cores. Results do not depend on it.
    """
    from etascli.estimation.partial.job import fit_part, flag, own_options

    asked = {"part": part, "law": law, "mark": mark, "mark_min": mark_min}
    request = Request.take(
        asked | {"seasonal": seasonal, "permutations": permutations, "seed": seed}, words(quadratic)
    )
    job, given, terms = job_from(keywords), named(temperature, series), words(omit)
    if bool(request.part) == bool(terms):
        raise InputError("Give either --part, to fit one component alone, or --omit, to leave out a term.")
    if terms and own_options(request):
        raise InputError(f"{flag(own_options(request)[0])} belongs to --part, not to --omit. Leave it out.")
    check_outputs(files_in(catalog, given) + files_of(keywords), force, output=(output, kinds.result("pmle")))
    events, steps = load(catalog, given, job.reading)
    result: PartialFit | Omission
    with limit(threads):
        if request.part:
            result = fit_part(events, steps, job, request)
        else:
            from etascli.evaluation import omission

            result = omission.omit(events, steps, job, terms, request.seed)
    if output is not None:
        write_json(output, result)
    return result
