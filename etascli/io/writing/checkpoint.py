"""A long job's finished tasks on disk: a header line, then a line of JSON for each."""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from etascli.errors import InputError
from etascli.io.paths import Output
from etascli.io.writing import kinds
from etascli.io.writing.output import is_stream
from etascli.version import __version__

FORMAT_VERSION = 1
T = TypeVar("T")
_SYNC_SECONDS = 5.0
ANEW = "Start anew with --restart, or name another file with --checkpoint."


class Header(msgspec.Struct, kw_only=True):
    """`fingerprint` identifies the job within one `version`, and `draws` the use that it made of its `seed`."""

    format_version: int = FORMAT_VERSION
    kind: str
    version: str = __version__
    fingerprint: str
    seed: int
    draws: int = 1


def fingerprint(*settings: Any, files: Iterable[str] = ()) -> str:
    """A hash of settings. The `files` that they name count by their contents, so that a job can move."""

    def plain(value: Any) -> str:
        return _digest(value.tobytes()) if isinstance(value, np.ndarray) else str(value)

    text = msgspec.json.encode(settings, enc_hook=plain, order="sorted")
    for path in filter(os.path.isfile, files):
        text = text.replace(msgspec.json.encode(path), msgspec.json.encode(_digest(Path(path).read_bytes())))
    return _digest(json.dumps(json.loads(text, parse_int=float)).encode())  # 300 is 300.0


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def default_path(stem: str, output: Output) -> str:
    """Beside the output, or else in the current folder."""
    return f"{stem if output is None or is_stream(output) else output}.checkpoint"


class Checkpoint:
    """The open checkpoint of a `job`, such as a study, which no other run can use meanwhile."""

    def __init__(self, path: str | Path, job: str) -> None:
        self.path, self._job, self._synced = path, job, time.monotonic()
        if str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(
                f"A checkpoint is a plain file, which {path} is not. Name one with --checkpoint."
            )
        try:
            self._file = open(path, "ab+")  # noqa: SIM115
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Name another file with --checkpoint."
            ) from None
        # Some network file systems have no locks.
        with suppress(ImportError, OSError):
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.close()
                raise InputError(
                    f"Another {job} is writing {path}. Wait for it, or use --checkpoint."
                ) from None

    def read(self, outcome: type[T]) -> tuple[Header, list[T]] | None:
        """The header and the outcomes, if there are any. A last line that a crash cut short is dropped."""
        self._file.seek(0)
        # `check_outputs` lets a file of another kind get here only by --force.
        data = self._file.read() if kinds.checkpoint(self._job).may_replace(self.path) else b""
        lines = data.split(b"\n")[:-1]
        if len(lines) < 2:
            return None
        header = self._decoded(lines[0], 1, Header, ANEW)
        if header.format_version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {header.format_version}, from a later release. {ANEW}"
            )
        remedy = "Delete that line, or use --restart."
        outcomes = [self._decoded(line, number, outcome, remedy) for number, line in enumerate(lines[1:], 2)]
        self._file.truncate(data.rindex(b"\n") + 1)
        return header, outcomes

    def _decoded(self, line: bytes, number: int, kind: type[T], remedy: str) -> T:
        try:
            return msgspec.json.decode(line, type=kind)
        except (msgspec.DecodeError, UnicodeError):
            raise InputError(f"{self.path}, line {number}: the checkpoint is damaged. {remedy}") from None

    def begin(self, header: Header) -> None:
        self._file.truncate(0)
        self.append(header)

    def append(self, entry: object) -> None:
        self._file.write(msgspec.json.encode(entry) + b"\n")
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()
