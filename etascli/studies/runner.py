"""Running a design to its result, resuming from a checkpoint where there is one."""

from __future__ import annotations

import secrets
from contextlib import ExitStack, closing
from pathlib import Path

from etascli import progress
from etascli.errors import AllFailedError, InputError
from etascli.simulation.workers import results
from etascli.studies.checkpoint import open_checkpoint
from etascli.studies.design import Design
from etascli.studies.replicate import Outcome, run_replicate
from etascli.studies.result import Study
from etascli.studies.summary import summarise


def run(
    design: Design,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    restart: bool = False,
) -> tuple[Study, list[Outcome]]:
    """The result, and every replicate's outcome in order. Neither depends on where or when they ran."""
    if workers < 1:
        raise InputError("workers is a count. Give 1 or more.")
    seed = secrets.randbelow(2**32) if design.seed is None else design.seed
    # Every scenario advances together, so the bar moves evenly and a cut-short run is a smaller study.
    keys = [
        (index, replicate) for replicate in range(design.replicates) for index in range(len(design.scenarios))
    ]
    for note in dict.fromkeys(note for scenario in design.scenarios for note in scenario.process.notes):
        progress.say(note)
    done: dict[tuple[int, int], Outcome] = {}
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None:
            saved = stack.enter_context(closing(open_checkpoint(checkpoint, design, seed, restart=restart)))
            seed = saved.seed
            done = {
                (o.scenario, o.replicate): o for o in saved.outcomes if 0 <= o.replicate < design.replicates
            }
            if done:
                progress.say(
                    f"Resuming from {checkpoint}: {len(done):,} of {len(keys):,} replicates are done."
                )
        if todo := [key for key in keys if key not in done]:
            shared, workers = (design.scenarios, seed), min(workers, len(todo))
            progress.update("Replicates", len(done), len(keys))
            outcomes = results(run_replicate, shared, todo, workers=workers, scheduler=scheduler)
            for outcome in stack.enter_context(closing(outcomes)):
                done[outcome.scenario, outcome.replicate] = outcome
                if saved is not None:
                    saved.append(outcome)
                progress.update("Replicates", len(done), len(keys))
    ordered = [done[key] for key in sorted(keys)]
    result = summarise(design, seed, ordered)
    result.warnings += saved.warnings if saved else []
    return result, ordered


def require_fits(result: Study) -> None:
    """Refuse a study in which nothing could be fitted."""
    if result.n_failed == result.n_fits:
        first = result.scenarios[0].models[0].failures[0]
        raise AllFailedError(f"All {result.n_fits:,} fits failed. The first: {first.message}")
