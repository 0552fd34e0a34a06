"""What identifies a study to its checkpoint. It must stay the same from release to release."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from etascli.io.options import ReadOptions
from etascli.io.paths import InMemory
from etascli.model.spec import ModelSpec
from etascli.selection.select import Selection
from etascli.simulation.process import EtasProcess
from etascli.studies.design import Scenario

# The optional fields that format version 1 counts even at their defaults. Never add to these: a later
# field counts only where it is set, so that adding one leaves stored checkpoints valid.
_MODEL = """background time_kernel space_kernel link series productivity fix integral neighbours min_bandwidth
    bandwidth large_magnitude"""
_ALWAYS = {
    "ModelSettings": f"{_MODEL} name hold_background method init",
    "ModelSpec": _MODEL,
    "Fit": "format_version kind version notes terms progressive backward background series marks",
    "Estimate": "se ci95 fixed unit status profile_ci95",
    "Term": "transform levels",
    "Domain": "end_included history_start source_buffer max_depth region geographic projection",
    "Estimation": "error",
    "Inputs": "catalog series directory reading",
    "Window": "log_likelihood parameters error",
    "StoredDensity": "held settings uniform_share hy",
    "StoredSeries": "unit",
    "StoredEvents": "x y depth columns",
}


def _as_tables(value: Any) -> Any:
    """`value` with each struct as a table of the fields that count."""
    if isinstance(value, msgspec.Struct | ModelSpec | ReadOptions | Selection):
        always, table = _ALWAYS.get(type(value).__name__, "").split(), {}
        for field in msgspec.inspect.type_info(type(value)).fields:  # type: ignore[attr-defined]
            item = getattr(value, field.name)
            default = field.default_factory() if callable(field.default_factory) else field.default
            if field.required or field.name in always or item != default:
                table[field.encode_name] = _as_tables(item)
        return table
    if isinstance(value, InMemory):
        return str(value)  # the series' values count by themselves
    if isinstance(value, dict):
        return {key: _as_tables(item) for key, item in value.items()}
    return [_as_tables(item) for item in value] if isinstance(value, list | tuple) else value


def fingerprint(settings: Any, files: Sequence[str], scenarios: Sequence[Scenario]) -> str:
    """Files count by their contents, so that a study can move to another folder or machine."""
    contents = {f: hashlib.sha256(Path(f).read_bytes()).hexdigest() for f in files if os.path.isfile(f)}

    def portable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: portable(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [portable(item) for item in value]
        if isinstance(value, str):
            return contents.get(value, value)
        return float(value) if type(value) is int else value

    plain = portable(msgspec.to_builtins(_as_tables(settings), enc_hook=float))
    digest = hashlib.sha256(msgspec.json.encode(plain, order="sorted"))
    for process in (scenario.process for scenario in scenarios):
        # Order decides which random numbers each covariate gets, and a fit may have read its series again.
        if isinstance(process, EtasProcess):
            digest.update(" ".join(getattr(mark, "name", "") for mark in _listed(process.marks)).encode())
            for series in process.model.series.values():
                digest.update(series.between(*process.domain.window).values.tobytes())
    return digest.hexdigest()[:32]


def _listed(marks: Any) -> list[Any]:
    return marks if isinstance(marks, list) else []
