"""What a forecast has to warn of, and the trial that keeps an explosive model from running for minutes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.estimation.results.fit import Fit
from etascli.forecasting.constants import MAX_BRANCHING
from etascli.forecasting.options import Job
from etascli.forecasting.result import Draws, Horizon
from etascli.forecasting.runs import Runner
from etascli.forecasting.tables import Group
from etascli.io.durations import span
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.simulation.branching import branching_ratio

UNSTEADY_MEAN = "rests on a few very large runs"
_BUDGET = 1e8  # events; some seconds' work
_NEARLY_EXPLOSIVE, _FEW_EVENTS = 0.8, 500  # beyond either, some draws of the parameters may explode
_TRIAL_GROUPS, _TRIAL_RUNS, _TRIAL_LIMIT = 20, 2, 20_000
_TRIAL_STAGE = 2**20  # beyond that of any horizon


def triggering_warnings(fit: Fit) -> list[str]:
    """Where the fit cannot say how much its events trigger."""
    if not fit.model.triggers:
        return []
    ratio, alpha = fit.derived.get("branching_ratio"), fit.parameters["alpha"]
    is_loose = ratio is not None and (ratio.se is None or ratio.se > abs(ratio.value))
    unknown = is_loose and fit.parameters["kappa0"].status != "fixed"
    if not (unknown or alpha.status in ("undetermined", "bound") or (alpha.se or 0) > 1):
        return []
    return [
        "The fit's triggering is undetermined: its events do not show how many aftershocks follow one of a given "
        "magnitude, so the regional model's aftershocks may be far off. Fit more events, or hold --fix alpha."
    ]


def branching(
    model: EtasModel, law: GutenbergRichter, job: Job, marks: Catalog | None
) -> tuple[float, float, list[str]]:
    """The branching ratio of the runs, the factor that lowered it if the fit is explosive, and a warning."""
    ratio = (
        branching_ratio(model, law, max(job.days), marks) if model.parameters.get("kappa0", 0) > 0 else 0.0
    )
    if job.no_update or not 1 <= ratio < np.inf:
        return ratio, 1.0, []
    warning = f"The fit is explosive, with {ratio:.3g} direct aftershocks an event. Real sequences die out, so that "
    return MAX_BRANCHING, MAX_BRANCHING / ratio, [f"{warning}is lowered to {MAX_BRANCHING:g}."]


def affordable(
    runner: Runner, ends: Floats, ratio: float, *, doubtful: bool, adjustable: bool
) -> tuple[Sequence[Group], list[str]]:
    """The groups, with fewer runs where an unstable fit would take minutes, and warnings. `ratio` is its branching."""
    fit, groups, days = runner.fit, runner.groups, float(ends[-1]) - runner.origin.at
    if not fit.model.triggers or fit.values["kappa0"] <= 0:
        return groups, []
    law, found = groups[0].law, []
    if not ratio < 1:
        found.append(
            f"The fit is explosive over {span(round(days, 8))}: an event has {ratio:.3g} direct aftershocks on "
            f"average, with magnitudes up to {law.max_magnitude:g}. Means and high quantiles are then too large. "
            "Fit a longer catalog with quiet times, or lower --max-magnitude or --days."
        )
    runs = sum(group.runs for group in groups)
    suspect = doubtful or not ratio < _NEARLY_EXPLOSIVE or fit.n_events < _FEW_EVENTS
    if not (adjustable and suspect and runs * runner.max_events > _BUDGET):
        return groups, found
    tried = [replace(group, runs=_TRIAL_RUNS) for group in groups[:_TRIAL_GROUPS]]
    trial = replace(runner, groups=tried, max_events=_TRIAL_LIMIT, integrator=None, part=None)
    tally = trial.run(ends, _TRIAL_STAGE, quiet=True)[0]
    share = _BUDGET / (runs * np.where(tally.stopped, runner.max_events, tally.counts[:, -1, 0] + 1).mean())
    fewer = [replace(group, runs=max(int(share * group.runs), 1)) for group in groups]
    if share >= 1 or (left := sum(group.runs for group in fewer)) == runs:
        return groups, found
    found.append(
        f"Some runs are explosive, and {runs:,} would take minutes, so there are {left:,}. "
        "With a --max-events of your own, all are made."
    )
    return fewer, found


def draw_warnings(draws: Draws) -> list[str]:
    reasons = {"bound": "on a bound", "undetermined": "undetermined"}
    held = [f"{name} ({reasons[why]})" for name, why in draws.held.items() if why in reasons]
    found = []
    if held:
        found.append(
            f"The forecast leaves out the uncertainty of {', '.join(held)}, which the fit does not give."
        )
    if draws.rejected > draws.count / 4:
        found.append(
            f"{draws.rejected:,} of {draws.rejected + draws.count:,} draws of the parameters were impossible and "
            "were drawn again, so their uncertainty is only roughly represented."
        )
    return found


def run_warnings(horizons: Sequence[Horizon], runs: int, limit: int) -> list[str]:
    found = []
    for horizon in horizons:
        mean, se = horizon.magnitudes[0].expected_events, horizon.magnitudes[0].expected_events_se
        if horizon.runs_at_limit:
            found.append(
                f"{horizon.runs_at_limit:,} of {runs:,} runs of {span(horizon.days)} reached the limit "
                f"of {limit:,} events and were stopped. They count with the events they had, so expected "
                "counts and rates are lower bounds. Raise --max-events; if they still reach it, the model "
                "explodes under this --max-magnitude."
            )
        elif runs >= 1000 and mean > 1 and (se or 0) > 0.1 * mean:
            found.append(
                f"The expected count in {span(horizon.days)} {UNSTEADY_MEAN}, and may be further "
                "off than its error says. The quantiles and probabilities are steadier."
            )
    return found
