"""A study's finished replicates on disk."""

from __future__ import annotations

from pathlib import Path

from etascli.errors import InputError
from etascli.io.writing.checkpoint import ANEW, Checkpoint, Kind
from etascli.studies.design import Design
from etascli.studies.replicate import Outcome

# Raise this when a seed comes to draw other catalogs within one version of etascli.
DRAWS = 2
STUDY = Kind("study", "replicates", Outcome, DRAWS)
parse = STUDY.parse


def open_checkpoint(
    path: str | Path, design: Design, fresh_seed: int, *, restart: bool
) -> Checkpoint[Outcome]:
    saved = Checkpoint(path, STUDY, design.fingerprint, design.seed, fresh_seed, restart=restart)
    models = len(design.scenarios[0].estimators)
    if any(not 0 <= o.scenario < len(design.scenarios) or len(o.attempts) != models for o in saved.outcomes):
        saved.close()
        raise InputError(f"The checkpoint {path} holds replicates of another study. {ANEW}")
    return saved
