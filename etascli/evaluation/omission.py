"""`etascli pmle --omit`: what leaving a term out does to the other estimates."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import msgspec

from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError, NotConvergedError
from etascli.estimation.defaults import supported
from etascli.estimation.fitting import Start, estimate
from etascli.estimation.job import prepare
from etascli.estimation.options import Job
from etascli.estimation.partial.result import DEFAULT_SEED, FORMAT_VERSION, MATTERS, Source
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.uncertainty.ratio import LEVEL
from etascli.evaluation.nesting import RatioTest, null_value, ratio_test
from etascli.evaluation.omission_size import Size, term_size
from etascli.evaluation.shifts import Pair, at_means, mean_notes, paired, shifts_of
from etascli.io.words import suggestion
from etascli.model.parameters import parameter_names
from etascli.model.productivity import Term, resolve_terms
from etascli.model.spec import ModelSpec
from etascli.records import replace
from etascli.tabular import Tabular
from etascli.version import __version__


class Omission(msgspec.Struct, Tabular, kw_only=True):
    """A model fitted with and without some terms, on one background density.

    `parameters` are the estimates without them. A shift is the estimate with them less the one without,
    in standard errors; `compared` holds the two values behind each.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["pmle"] = "pmle"
    version: str = __version__
    omitted: list[str]
    converged: bool = True
    warnings: list[str]
    notes: list[str]
    n_events: int
    verdict: str
    matters: bool | None
    shifts: dict[str, float]
    theorem_2: Size
    test: RatioTest
    log_likelihood: float
    full_log_likelihood: float
    parameters: dict[str, Estimate]
    full_parameters: dict[str, Estimate]
    compared: dict[str, Pair]
    seed: int
    model: ModelSpec
    selection: Domain
    inputs: Source

    _INDEX = ("parameter",)

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"parameter": name, "with": full.value, "with_se": full.se}
            | {"without": left and left.value, "without_se": left and left.se, "shift": self.shifts.get(name)}
            for name, full in self.full_parameters.items()
            for left in [self.parameters.get(name)]
        ]


def omit(
    catalog: Catalog, series: Mapping[str, Series], job: Job, names: Sequence[str], seed: int = DEFAULT_SEED
) -> Omission:
    """Fit the job's model, and again without the terms in `names`."""
    if "tau" in names and "time_kernel" in job.automatic:  # it must be there to be left out
        others = tuple(name for name in job.automatic if name != "time_kernel")
        job = replace(job, spec=replace(job.spec, time_kernel="tapered"), automatic=others)
    task = prepare(catalog, series, job)
    observed, terms = task.observed, resolve_terms(task.spec.productivity, task.observed.sources)
    dropped = list(dict.fromkeys(p for name in names for p in _parameters_of(name, task.spec, terms)))
    label = " and ".join(dict.fromkeys(names))
    estimator = functools.partial(
        estimate,
        observed,
        series=series,
        method=job.method,
        max_magnitude=job.max_magnitude,
        reading=job.reading,
    )
    full = supported(functools.partial(estimator, held=task.held), task.spec, task.start, job, task.guided)
    task = replace(task, spec=_converged(full, "The full model").model)
    spec, nulls = _without(task.spec, terms, dropped), {name: 0.0 for name in dropped if name != "tau"}

    def at_mean(fit: Fit) -> dict[str, float]:
        return {name: jet.value for name, jet in at_means(fit, dropped).jets.items()} | nulls

    reduced = _converged(
        estimator(spec, start=Start(at_mean(full)), held=full.background), f"The model without {label}"
    )
    if reduced.log_likelihood > full.log_likelihood + 1e-3:  # so the full model has a higher maximum
        again = estimator(task.spec, start=Start(full.values | nulls | reduced.values), held=full.background)
        full = again if again.converged and again.log_likelihood > full.log_likelihood else full
    values = at_mean(full)

    pairs, test = paired(reduced, full), ratio_test(reduced, full, (f"without {label}", f"with {label}"))
    shifts, whole = shifts_of(pairs), full.to_model()
    held = replace(whole, spec=spec, terms=reduced.terms, parameters=values, field=reduced.to_model().field)
    only_series = all(name.startswith("nu.") for name in dropped) and not task.spec.located
    rho = full.background.at_targets(observed) if full.background else None
    extra = [f"Without {label}: {warning}" for warning in reduced.warnings if warning not in full.warnings]
    return Omission(
        omitted=dropped,
        warnings=[*full.warnings, *extra, *test.caveats],
        notes=[
            *full.notes,
            *mean_notes(pairs),
            *["Both fits use one background density."] * bool(full.background),
        ],
        n_events=full.n_events,
        verdict=_verdict(label, pairs, test),
        matters=max(map(abs, shifts.values())) > MATTERS if shifts and not _one_sided(pairs) else None,
        shifts=shifts,
        theorem_2=term_size(
            whole, held, observed, full.expected_events, seed, only_series=only_series, rho=rho
        ),
        test=test,
        log_likelihood=reduced.log_likelihood,
        full_log_likelihood=full.log_likelihood,
        parameters=reduced.parameters,
        full_parameters=full.parameters,
        compared=pairs,
        seed=seed,
        model=full.model,
        selection=full.selection,
        inputs=Source(
            catalog=full.inputs.catalog, series=full.inputs.series, events_hash=full.inputs.events_hash
        ),
    )


def _converged(fit: Fit, which: str) -> Fit:
    if not fit.converged:
        why = " ".join(warning for warning in fit.warnings if warning.startswith("Not converged"))
        raise NotConvergedError(f"{which} has no fit, so nothing can be compared. {why}", fit)
    return fit


def _parameters_of(name: str, spec: ModelSpec, terms: Sequence[Term]) -> list[str]:
    """The free parameters that a term stands for. A column stands for all of its productivity terms."""
    optional = [p for p in parameter_names(spec, terms) if null_value(p) is not None]
    meanings = [
        [p for p in optional if p == {"magnitude": "alpha"}.get(name, name)],
        [p for p in optional if p.split(".")[:2] == ["nu", name]],
        [p for term in terms if name in (term.name, term.column) for p in term.parameters],
    ]
    found = [meaning for meaning in meanings if meaning]
    if len(found) > 1:
        raise InputError(f"--omit {name} could mean {' or '.join(m[0] for m in found)}. Give that name.")
    if not found:
        choices = [p.partition(".")[2] or p for p in optional if p not in spec.fix]
        offer = suggestion(name, choices) or f" It can leave out {', '.join(choices) or 'nothing'}."
        raise InputError(
            f"--omit: the model has no term '{name}' to leave out.{offer} "
            "Give the full model, with --temperature, --series or --productivity."
        )
    if any(p in spec.fix for p in found[0]):
        raise InputError(
            f"--omit {name}: --fix already holds it, so there is no full fit to compare. Omit --fix."
        )
    return found[0]


def _without(spec: ModelSpec, terms: Sequence[Term], dropped: Sequence[str]) -> ModelSpec:
    spec = replace(
        spec.without(
            [name for name in spec.drivers if all(f"nu.{own}" in dropped for own in spec.columns(name))]
        ),
        productivity=tuple(term.name for term in terms if not set(term.parameters) <= set(dropped)),
        time_kernel="omori" if "tau" in dropped else spec.time_kernel,
    )
    left = parameter_names(spec, [term for term in terms if term.name in spec.productivity])
    return replace(spec, fix=spec.fix | {name: 0.0 for name in dropped if name in left})


def _one_sided(pairs: Mapping[str, Pair]) -> list[str]:
    """The parameters with a standard error in one of the fits alone."""
    return [name for name, pair in pairs.items() if (pair.se is None) != (pair.reference_se is None)]


def _verdict(label: str, pairs: Mapping[str, Pair], test: RatioTest) -> str:
    sizes = {name: abs(shift) for name, shift in shifts_of(dict(pairs)).items()}
    if not sizes:
        return f"Leaving out {label} cannot be judged, as no shared parameter has a standard error."
    if unsteady := _one_sided(pairs):
        return (
            f"Leaving out {label} cannot be judged, as one of the two fits has {' and '.join(unsteady)} on a bound "
            "or undetermined. Hold that with --fix, or use more events."
        )
    worst = max(sizes, key=sizes.__getitem__)
    if sizes[worst] > MATTERS:
        others = [name for name, size in sizes.items() if size > MATTERS and name != worst]
        also = f", and {', '.join(others)} by more than 0.5" * bool(others)
        return f"Leaving out {label} matters: it moves {worst} by {sizes[worst]:.2f} standard errors{also}."
    unjudged = [name for name in pairs if name not in sizes]
    return (
        f"Leaving out {label} is harmless to the other estimates: the largest shift is {sizes[worst]:.2f} "
        f"standard errors, in {worst}"
        + f" ({' and '.join(unjudged)} could not be judged)" * bool(unjudged)
        + f", though the term itself improves the fit (p = {test.p_value:.2g})" * (test.p_value < LEVEL)
        + "."
    )
