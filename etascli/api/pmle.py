"""`etascli pmle` as a function."""

# mypy: disable-error-code="assignment"

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from etascli.api.command import command, result_file, written
from etascli.api.inputs import Fitting, catalog_argument, load, words
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.partial.result import PartialFit, Request
from etascli.evaluation.omission import Omission, omit
from etascli.io.paths import Files, Output
from etascli.options import among, flag, option
from etascli.records import replace


@dataclass(frozen=True)
class PmleCall(Fitting, Request):
    catalog: Catalog | Files = catalog_argument()
    _: KW_ONLY
    omit: Sequence[str] = option(
        (), "Fit with and without a series, productivity covariate, gamma, alpha or tau.", "TERM,..."
    )
    quadratic: Sequence[str] = ()
    output: Output = result_file("pmle")


@command(PmleCall)
def pmle(call: PmleCall) -> PartialFit | Omission:
    """Fit by partial likelihood and say whether to trust it, as `etascli pmle` does.

    The estimators, and the conditions under which they are consistent, are those of Schoenberg (2016).
    Give either `part` or `omit`. Raises `InputError` for bad input.

    Example:
        >>> found = etascli.pmle("sample_catalogs/fault_quakes.csv", part="magnitude", mc=2.5)
        >>> round(found.parameters["b_value"].value, 1)
        1.0
    """
    from etascli.estimation.partial.job import fit_part, own_options

    request = replace(
        Request(**among(call.given, Request)), quadratic=tuple(dict.fromkeys(words(call.quadratic)))
    )
    job, terms = call.job(), words(call.omit)
    if bool(request.part) == bool(terms):
        raise InputError("Give either --part, to fit one component alone, or --omit, to leave out a term.")
    if terms and own_options(request):
        raise InputError(f"{flag(own_options(request)[0])} belongs to --part, not to --omit. Leave it out.")
    events, series = load(call.catalog, call.all_series(), job.reading)
    if request.part:
        return written(fit_part(events, series, replace(job, automatic=()), request), call.output)
    return written(omit(events, series, job, terms, request.seed), call.output)
