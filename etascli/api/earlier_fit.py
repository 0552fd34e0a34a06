"""`fit --init` with an earlier fit: the first run, and keeping that fit's model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from etascli import progress
from etascli.api.inputs import Named
from etascli.errors import InputError
from etascli.estimation.earlier_fit import kept_note, left_behind
from etascli.estimation.options import Job
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import reading_of, series_files
from etascli.io.paths import Output
from etascli.records import as_dict, replace


def is_first_run(init: Any, output: Output) -> bool:
    """Whether `init` names the output, which is not there yet. One command then serves every night."""
    if not isinstance(init, str | Path) or output is None or os.path.lexists(init):
        return False
    if first := os.path.realpath(init) == os.path.realpath(output):
        progress.say(f"There is no {init} yet, so this fit starts afresh.")
    return first


def _no_freer(job: Job, earlier: Fit) -> Job:
    """Leaving to the data only what the earlier fit left to them."""
    return replace(job, automatic=tuple(name for name in job.automatic if name in earlier.automatic))


def continued(job: Job, series: Named, keywords: Mapping[str, Any]) -> tuple[Job, Named, list[str]]:
    """The job and its series, with the rest of the earlier fit's model, and a note of what that is."""
    earlier, keep_model, donor = job.init, keywords.get("keep_model"), job.background_from
    if donor is not None:  # so that the two are nested
        job = _no_freer(job, donor)
    if not isinstance(earlier, Fit):
        if keep_model:
            raise InputError("--keep-model takes the model from an earlier fit. Give one with --init FIT.")
        return job, series, []
    if keep_model is False:
        return job, series, []
    named = list(keywords)
    choices = left_behind(earlier, job.spec, job.selection, named)
    choices |= {"plain": True} if job.automatic and not earlier.automatic else {}
    job = _no_freer(job, earlier)
    lacking = [name for name in earlier.model.series if name not in series]

    def kept(part: Any) -> Any:
        now = as_dict(part)
        return replace(
            part, **{n: v | now[n] if isinstance(v, dict) else v for n, v in choices.items() if n in now}
        )

    spec, path = kept(job.spec), keywords["init"] if isinstance(keywords["init"], str | Path) else None
    job = replace(
        job,
        spec=spec if spec.spatial or "background" in named else replace(spec, background="uniform"),
        selection=kept(job.selection),
        reading=reading_of(earlier, job.reading),
        **{name: value for name, value in choices.items() if hasattr(job, name)},
    )
    files: Named = {name: series_files(earlier, path, name) for name in lacking}
    return job, files | series, kept_note(earlier, choices, lacking)
