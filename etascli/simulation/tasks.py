"""Running the tasks of a study or a back-test, and resuming them from a checkpoint."""

import itertools
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from etascli import progress
from etascli.errors import InputError
from etascli.io.writing.checkpoint import ANEW, Checkpoint, Header
from etascli.simulation.process import seed_or_fresh
from etascli.simulation.workers import results


@dataclass(frozen=True, kw_only=True)
class Tasks:
    """The independent tasks of a `job`. `sizes` has each one's key, and how many `units` of the work it is.

    `run(seed, key)` gives an `outcome`, which has that `key`, and a method `agrees` to compare it with one that
    another release stored. So many tasks are `rechecked` then. `draws` is raised when a seed comes to draw
    other catalogs. Tasks in a row that have a `shared` value go to one worker, if that leaves none idle.
    """

    job: str
    units: str
    sizes: Mapping[Any, int]
    run: Callable[[int, Any], Any]
    outcome: type
    seed: int | None
    fingerprint: Callable[[], str]
    rechecked: int = 1
    draws: int = 1
    shared: Callable[[Any], Any] = lambda key: key

    def complete(
        self, *, workers: int, scheduler: str | None, checkpoint: str | Path | None, restart: bool
    ) -> tuple[int, list[Any], list[str]]:
        """The seed, every outcome in the order of the keys, and warnings. Where and when they ran changes nothing."""
        if workers < 1:
            raise InputError("workers is a count. Give 1 or more.")
        seed, done, warnings, saved = seed_or_fresh(self.seed), dict[Any, Any](), list[str](), None
        with ExitStack() as stack:
            if checkpoint is not None:
                saved = stack.enter_context(closing(Checkpoint(checkpoint, self.job)))
                seed, done, warnings = self._resume(saved, seed, restart)
            finished, total = sum(self.sizes[key] for key in done), sum(self.sizes.values())
            if done:
                progress.say(f"Resuming from {checkpoint}: {finished:,} of {total:,} {self.units} are done.")
            if todo := [key for key in self.sizes if key not in done]:
                progress.update(self.units.capitalize(), finished, total)
                batches = [list(keys) for _, keys in itertools.groupby(todo, self.shared)]
                if scheduler or not 1 < workers <= len(batches) // 2:
                    batches = [[key] for key in todo]
                outcomes = results(
                    partial(_each, self.run, seed), batches, min(workers, len(todo)), scheduler
                )
                for outcome in itertools.chain.from_iterable(stack.enter_context(closing(outcomes))):
                    done[outcome.key], finished = outcome, finished + self.sizes[outcome.key]
                    if saved is not None:
                        saved.append(outcome)
                    progress.update(self.units.capitalize(), finished, total)
        return seed, [done[key] for key in sorted(done)], warnings

    def _resume(self, saved: Checkpoint, seed: int, restart: bool) -> tuple[int, dict[Any, Any], list[str]]:
        own = Header(
            kind=f"{self.job}-checkpoint", fingerprint=self.fingerprint(), seed=seed, draws=self.draws
        )
        stored: tuple[Header, list[Any]] | None = None if restart else saved.read(self.outcome)
        if stored is None:
            saved.begin(own)
            return seed, {}, []
        header, done = stored[0], {each.key: each for each in stored[1] if each.key in self.sizes}
        made, same_release = f"The checkpoint {saved.path} was made with", header.version == own.version
        if self.seed not in (None, header.seed):
            raise InputError(f"{made} seed {header.seed}. {ANEW}")
        # Another release may have other options, and so another fingerprint for the same job.
        if header.fingerprint != own.fingerprint and (same_release or not self._recheck(header, done)):
            raise InputError(f"{made} a different config, or different input files. {ANEW}")
        if same_release:
            return header.seed, done, []
        warning = (
            f"{made} another release of etascli ({header.version}). Its {self.units} are kept, but a fresh run with "
            "this seed may give other numbers. For numbers that the seed reproduces, use --restart."
        )
        return header.seed, done, [warning]

    def _recheck(self, header: Header, done: Mapping[Any, Any]) -> bool:
        """Whether the last of the finished tasks come out much the same when they are run again."""
        keys = [key for key in self.sizes if key in done][-self.rechecked :]
        again = results(partial(self.run, header.seed), keys)
        return bool(keys) and all(
            new.agrees(done[new.key], header.draws == self.draws) for new in list(again)
        )


def _each(run: Callable[[int, Any], Any], seed: int, keys: list[Any]) -> list[Any]:
    return [run(seed, key) for key in keys]
