"""A fit as a table for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.table import Table

from etascli.catalog.varying_mc import Completeness, formula
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.results.inference import Posterior
from etascli.model.spec import ModelSpec
from etascli.report.console import number, p_text, plain_table
from etascli.report.temporal import series_words, timing_tests

_NO_ERROR = {
    "fixed": "fixed",
    "bound": "on a bound",
    "undetermined": "undetermined",
    "unconverged": "not converged",
}
# The table shows the Hessian's errors too if any is so many times too small.
_MUCH = 1.5


def describe(spec: ModelSpec) -> str:
    """The model in a few words."""
    if not spec.triggers:
        parts = ["Poisson process"]
    elif spec.spatial:
        parts = [f"ETAS, {spec.time_kernel} × {spec.space_kernel}"]
    else:
        parts = [f"Temporal ETAS, {spec.time_kernel}"]
    parts += ["ruptures"] * spec.ruptures + ["alpha = b · ln 10"] * spec.tie_alpha
    parts += [f"{spec.background} background"] * spec.spatial
    parts += ["smooth background rate"] * (spec.time_background == "smooth")
    series = " and ".join(series_words(spec, name) for name in spec.series)
    parts += [f"{series} through the {spec.link} link"] * bool(series)
    parts += [f"a {days:g}-day cycle" for days in spec.cycle.values()]
    return ", ".join(parts + ["approximate integral"] * (spec.integral == "approx"))


def describe_completeness(rule: Completeness) -> str:
    """How Mc varies, to follow "Mc(t)"."""
    parts = [f"has {len(rule.mc):,} periods from {min(rule.mc):g} to {max(rule.mc):g}"] if rule.mc else []
    if max(rule.factors, default=1.0) > 1.005:
        parts[0] += f" (unrecorded events add up to {max(rule.factors) - 1:.0%} to their rates)"
    if len(levels := {zone.mc for zone in rule.zones}) > 1:
        parts.append(f"has {len(levels)} zones from {min(levels):g} to {max(levels):g}")
    if rule.short_term is not None:
        parts.append(f"rises to {formula(rule.short_term)} after {'nearby ' * bool(rule.zones)}shocks")
    return " and ".join(parts)


def short_time(time: str | float) -> str:
    """A stored time to the second, or as a bare date at midnight."""
    if not isinstance(time, str):
        return f"day {time:.8g}"
    date, _, clock = time.partition("T")
    return date if not clock.strip("0:.Z") else f"{date} {clock[:8]}"


def _interval(ends: tuple[float | None, float | None] | None) -> str:
    return "" if ends is None else " to ".join("open" if end is None else number(end, 3) for end in ends)


def estimates_table(*groups: Mapping[str, Estimate | None], title: str = "parameter") -> Table:
    """Estimates with their errors, intervals and units; a blank line parts the groups."""
    profiled = any(e is not None and e.profile_ci95 for group in groups for e in group.values())
    both = any(
        e is not None and e.se and e.se > _MUCH * (e.se_model or e.se)
        for group in groups
        for e in group.values()
    )
    headers = [
        title,
        "estimate",
        "std. error",
        *["Hessian's"] * both,
        "95% interval",
        *["profile interval"] * profiled,
        "unit",
    ]
    rows: list[list[object]] = []
    for group in groups:
        rows += [[]] * bool(rows)
        for name, e in group.items():
            if e is not None:
                error = [
                    _NO_ERROR.get(e.status) or number(e.se, 3),
                    *[number(e.se_model, 3) if e.se_model else ""] * both,
                ]
                rows.append(
                    [
                        name,
                        e.value,
                        *error,
                        _interval(e.ci95),
                        *[_interval(e.profile_ci95)] * profiled,
                        e.unit,
                    ]
                )
    return plain_table(headers, rows, "l" + "r" * (len(headers) - 2) + "l")


def show_fit(console: Console, fit: Fit, said: Sequence[str] = ()) -> None:
    """`said` holds the notes that the user has already seen."""
    domain, others = fit.selection, fit.history.count
    console.print(describe(fit.model), style="bold")
    console.print(
        f"{fit.n_events:,} events of M ≥ {domain.mc:g} from {short_time(domain.start)} to {short_time(domain.end)}"
        + (f", and {others:,} earlier or outside sources" if others else "")
    )
    if domain.completeness is not None:
        below = fit.n_sources - fit.n_events - others
        console.print(
            f"Mc(t) {describe_completeness(domain.completeness)}; that sets aside {below:,} more events"
        )
    if fit.background is not None:
        settings = ", ".join(
            f"{v:.1%} {name[6:]}" if name.startswith("share_") else f"{name} {number(v, 3)}"
            for name, v in fit.background.settings.items()
        )
        settings += "; cross-fitted" * fit.is_cross_fitted
        console.print(f"Background{' held from another fit' * fit.background.held}: {settings}")
    console.print()
    console.print(estimates_table(fit.parameters, fit.derived))
    if fit.model.triggers and fit.derived.get("K") is None:
        console.print("K does not exist: with p or q at most 1, the kernel has no finite mass.")
    console.print()
    console.print(
        f"log-likelihood {fit.log_likelihood:.3f}   AIC {fit.aic:.2f}   "
        f"events: {fit.expected_events:,.1f} expected, {fit.n_events:,} observed"
    )
    for line in timing_tests(fit):
        console.print(line)
    console.print(_how(fit))
    for note in fit.notes:
        if note not in said:
            console.print(note)
    if fit.backward:
        rows = [
            [", ".join(r.terms), f"{r.aic:.2f}", p_text(max(r.p_values.values())), r.dropped or "none"]
            for r in fit.backward
        ]
        console.print()
        console.print(plain_table(["covariates", "AIC", "largest p", "dropped"], rows, "lrrl"))
    if fit.progressive:
        _show_windows(console, fit)
    if fit.posterior:
        _show_posterior(console, fit.posterior)
    for effect in fit.effects.values():
        console.print()
        console.print(effect.sentence, style="bold")
        if effect.wells and effect.verdict == "effect":
            leading = list(effect.wells.items())[:5]
            console.print(
                plain_table(["well", "events"], [[well, number(n, 3)] for well, n in leading], "lr")
            )


def _show_posterior(console: Console, found: Posterior) -> None:
    rows = [
        [
            name,
            median,
            _interval(found.ci95[name]),
            f"{found.r_hat[name]:.3f}",
            f"{found.effective_draws[name]:,.0f}",
        ]
        for name, median in found.median.items()
    ]
    console.print()
    console.print(
        plain_table(["posterior", "median", "95% interval", "R-hat", "effective draws"], rows, "lrrrr")
    )
    console.print(
        "These draws take the model as true, so they allow neither for drift nor for differences between sequences."
    )
    console.print("Priors: " + "; ".join(f"{name} {prior}" for name, prior in found.priors.items()) + ".")


def _how(fit: Fit) -> str:
    how = fit.estimation
    text = f"Converged in {how.steps} steps" + f" and {how.rounds} rounds of declustering" * bool(how.rounds)
    if how.error is None:
        return f"{text}."
    given = ", for this background density" * (fit.background is not None)
    return (
        f"{text}. Fast method: measured error {how.error.log_likelihood_error:.2g} in the log-likelihood, "
        f"{how.error.estimate_error_in_se:.2g} standard errors in the estimates{given}."
    )


def _show_windows(console: Console, fit: Fit) -> None:
    names = [name for name, estimate in fit.parameters.items() if not estimate.fixed]
    rows = []
    for window in fit.progressive or ():
        found = window.parameters if window.converged else {}
        cells = [number(found[n].value) + " *"[found[n].se is None] if n in found else "- " for n in names]
        rows.append(
            [
                short_time(window.end).partition(" ")[0] if fit.selection.dated else window.end,
                window.n_events,
                *cells,
            ]
        )
    console.print()
    console.print(plain_table(["window to", "events", *(f"{name} " for name in names)], rows))
    console.print("* on a bound or undetermined; - no fit")
