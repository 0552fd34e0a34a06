"""The whole of `etascli pmle --part`, from a catalog in memory to its result."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from etascli.catalog.delays import delayed
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.located import Located
from etascli.catalog.series import Series
from etascli.errors import InputError, NotConvergedError
from etascli.estimation.fitting import estimate
from etascli.estimation.job import Prepared, prepare
from etascli.estimation.options import Job
from etascli.estimation.partial.covariate import fit_covariates
from etascli.estimation.partial.magnitude import fit_marks
from etascli.estimation.partial.result import Component, PartialEstimate, PartialFit, Request, Source
from etascli.estimation.partial.separability import space_time_condition, space_time_verdict
from etascli.estimation.partial.spatial import fit_spatial
from etascli.estimation.results.hashes import events_hash
from etascli.estimation.temporal.delays import Delays
from etascli.model.spec import ModelSpec
from etascli.options import flag
from etascli.records import as_dict
from etascli.selection.coverage import check_coverage
from etascli.selection.select import select

# The options that each part uses, besides the selection.
_USES = {
    "magnitude": ("mark", "mark_min", "law", "max_magnitude", "permutations"),
    "temporal": (
        *("init", "max_magnitude", "permutations", "b_value", "tie_alpha", "ignore_unrecorded"),
        *(
            "series",
            "link",
            "lag",
            "memory",
            "max_lag",
            "time_kernel",
            "productivity",
            "fix",
            "integral",
            "errors",
        ),
    ),
    "spatial": ("background", "permutations"),
    "covariate": ("series", "link", "lag", "memory", "seasonal", "quadratic", "errors"),
}
# The values of options that only say what a part does anyway.
_IMPLIED = {"temporal": ("none", "uniform"), "spatial": ("linear", "loglinear", "kernel")}


def own_options(request: Request) -> list[str]:
    """The options of `--part` that were given."""
    plain = Request(part=request.part, seed=request.seed)
    return [name for name, value in asdict(request).items() if value != getattr(plain, name)]


def fit_part(catalog: Catalog, series: Mapping[str, Series], job: Job, request: Request) -> PartialFit:
    """Fit one component alone, and measure whether the catalog allows that."""
    if request.part not in _USES:
        raise InputError(f"--part '{request.part}' is unknown. Use {', '.join(_USES)}.")
    if request.permutations is not None and request.permutations < 99:
        raise InputError("--permutations is too small for a test at the 5% level. Give 99 or more.")
    unused = _unused(series, job, request)
    observed, found = _component(catalog, series, job, request)
    series = series if "series" in _USES[request.part] else {}
    warnings = list(dict.fromkeys([*unused, *catalog.notes, *observed.notes, *found.warnings]))
    return PartialFit(
        **as_dict(replace(found, warnings=warnings, notes=[*observed.choices, *found.notes])),
        part=request.part,
        aic=2 * found.n_parameters - 2 * found.log_likelihood,
        seed=request.seed,
        selection=observed.domain,
        inputs=Source(
            catalog=list(catalog.paths),
            series={name: list(s.paths) for name, s in series.items()},
            events_hash=events_hash(observed.targets),
        ),
    )


def _unused(series: Mapping[str, Series], job: Job, request: Request) -> list[str]:
    """Another part's option is a mistake. A fit's option may come from a shared config, and earns a warning."""
    uses = _USES[request.part]
    for name in own_options(request):
        if name not in uses:
            owners = " or ".join(part for part, names in _USES.items() if name in names)
            raise InputError(f"{flag(name)} belongs to --part {owners}, not {request.part}. Omit it.")
    if request.mark_min is not None and request.mark is None:
        raise InputError("--mark-min is the threshold of a --mark. For magnitudes, give --mc.")
    if job.reading.bin_width is not None and request.mark is not None:
        raise InputError("--bin-width is for magnitudes, and a --mark is taken as continuous. Omit one.")
    if any(isinstance(each, Located) for each in series.values()):
        raise InputError(
            "--part has no form for wells or a map. See what leaving one out does with --omit NAME."
        )
    given = [name for name, usual in as_dict(ModelSpec()).items() if getattr(job.spec, name) != usual]
    if request.part != "magnitude" and (job.selection.completeness or job.selection.short_term_mc):
        given = [name for name in given if name != "b_value"]  # it sets the share that is recorded
    given += ["series"] * bool(series)
    given += [n for n in ("init", "background_from", "max_magnitude") if getattr(job, n) is not None]
    implied = _IMPLIED.get(request.part, ())
    unused = [
        f"the series {' and '.join(series)}" if name == "series" else flag(name)
        for name in given
        if (name not in uses or name == "background") and getattr(job.spec, name, None) not in implied
    ]
    return [f"--part {request.part} has no use for {', '.join(unused)}."] * bool(unused)


def _component(
    catalog: Catalog, series: Mapping[str, Series], job: Job, request: Request
) -> tuple[Observed, Component]:
    if request.part == "temporal":
        kept = {name: getattr(job.spec, name) for name in _USES["temporal"] if hasattr(job.spec, name)}
        spec = ModelSpec(background="uniform", space_kernel="none", **kept)
        task = prepare(catalog, series, replace(job, spec=spec, background_from=None))
        return task.observed, _temporal(task, series, job, request)
    observed = select(catalog, job.selection, spatial=request.part == "spatial", flat=job.spec.needs_map)
    check_coverage(catalog, observed)
    observed = observed.with_b_value(job.spec.b_value) if request.part != "magnitude" else observed
    if request.part == "magnitude":
        return observed, fit_marks(observed, request, job.max_magnitude)
    if request.part == "spatial":
        return observed, fit_spatial(observed, job.spec, request)
    spec = ModelSpec(
        link=job.spec.link,
        series=tuple(series),
        lag=job.spec.lag,
        memory=job.spec.memory,
        errors=job.spec.errors,
    ).check()
    if spec.searched:
        raise InputError(
            "--part covariate does not search for a lag or memory. Give the days, or use `etascli fit`."
        )
    delays = Delays(spec, observed, series, job.reading.gaps)
    covered = {name: delayed(s, delays.first[name]) for name, s in delays.series.items()}
    found = fit_covariates(observed, covered, spec, request)
    return observed, replace(
        found, warnings=[*(n for s in covered.values() for n in s.notes), *found.warnings]
    )


def _temporal(task: Prepared, series: Mapping[str, Series], job: Job, request: Request) -> Component:
    """The fit of `--space-kernel none`, with a test of whether space may be ignored."""
    fit = estimate(
        task.observed,
        task.spec,
        series,
        start=task.start,
        method=job.method,
        max_magnitude=job.max_magnitude,
        reading=job.reading,
    )
    if not fit.converged:
        raise NotConvergedError(" ".join(w for w in fit.warnings if w.startswith("Not converged")), fit)
    condition = space_time_condition(task.observed.targets, request)
    otherwise = "These estimates describe the rate in time, and may differ from those of `etascli fit`."
    return Component(
        form=fit.model.time_kernel,
        n_events=fit.n_events,
        n_parameters=fit.n_parameters,
        log_likelihood=fit.log_likelihood,
        parameters={name: PartialEstimate.of(e) for name, e in fit.parameters.items()},
        derived={name: PartialEstimate.of(e) for name, e in fit.derived.items() if e is not None},
        condition=condition,
        verdict=space_time_verdict(condition, "space", otherwise),
        warnings=fit.warnings,
    )
