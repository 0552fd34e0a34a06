"""A long job's finished tasks on disk: a header line, then a line of JSON for each."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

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
    format_version: int
    kind: str
    version: str = ""
    fingerprint: str = ""
    seed: int = 0
    draws: int = 1


@dataclass(frozen=True)
class Kind(Generic[T]):
    """The checkpoints of one `job`, such as a study, whose `tasks` each leave an `outcome`.

    `draws` is raised when a seed comes to draw other numbers within one version of etascli.
    """

    job: str
    tasks: str
    outcome: type[T]
    draws: int

    @property
    def name(self) -> str:
        return f"{self.job}-checkpoint"

    def parse(self, data: bytes, path: str | Path) -> tuple[Header, list[T]]:
        """A checkpoint's contents. A last line that a crash cut short is ignored."""
        first, *lines = data.split(b"\n")
        try:
            header = msgspec.json.decode(first, type=Header)
        except (msgspec.DecodeError, UnicodeError):
            raise InputError(f"{path}, line 1: the checkpoint is damaged. {ANEW}") from None
        if header.format_version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {header.format_version}, from a later release. {ANEW}"
            )
        decoder, outcomes = msgspec.json.Decoder(self.outcome), []
        for number, line in enumerate(lines[:-1], 2):
            try:
                outcomes.append(decoder.decode(line))
            except (msgspec.DecodeError, UnicodeError):
                raise InputError(
                    f"{path}, line {number}: the checkpoint is damaged. Delete that line, or use --restart."
                ) from None
        return header, outcomes


def default_path(stem: str, output: Output) -> str:
    """Beside the output, or else in the current folder."""
    return f"{stem if output is None or is_stream(output) else output}.checkpoint"


class Checkpoint(Generic[T]):
    """An open checkpoint, which no other run can use meanwhile. `outcomes` are those it already held.

    `fingerprint` identifies the job. Without a `seed` it keeps the one that it has, or takes `fresh_seed`.
    """

    def __init__(
        self,
        path: str | Path,
        kind: Kind[T],
        fingerprint: str,
        seed: int | None,
        fresh_seed: int,
        *,
        restart: bool = False,
    ) -> None:
        self.path, self._kind, self._synced = path, kind, time.monotonic()
        self.seed = fresh_seed if seed is None else seed
        self.outcomes: list[T] = []
        self.warnings: list[str] = []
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
        try:
            self._lock()
            self._resume(fingerprint, seed, restart)
        except BaseException:
            self._file.close()
            raise

    def _lock(self) -> None:
        # Some network file systems have no locks.
        with suppress(ImportError, OSError):
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another {self._kind.job} is writing {self.path}. Wait for it, or use --checkpoint."
                ) from None

    def _resume(self, fingerprint: str, seed: int | None, restart: bool) -> None:
        kind = self._kind
        self._file.seek(0)
        # `check_outputs` lets a file of another kind get here only by --force.
        resumes = not restart and kinds.checkpoint(kind.job).may_replace(self.path)
        data = self._file.read() if resumes else b""
        if data.count(b"\n") < 2:
            self._file.truncate(0)
            self.append(
                Header(
                    format_version=FORMAT_VERSION,
                    kind=kind.name,
                    version=__version__,
                    fingerprint=fingerprint,
                    seed=self.seed,
                    draws=kind.draws,
                )
            )
            return
        header, self.outcomes = kind.parse(data, self.path)
        for differs, what in (
            (header.fingerprint != fingerprint, "a different config, or different input files"),
            (seed not in (None, header.seed), f"seed {header.seed}"),
        ):
            if differs:
                raise InputError(f"The checkpoint {self.path} was made with {what}. {ANEW}")
        self.seed = header.seed
        if (header.version, header.draws) != (__version__, kind.draws):
            # Each task has its own stream, so old and new ones are independent draws of the same law.
            self.warnings.append(
                f"The checkpoint {self.path} was begun by another release of etascli ({header.version}). Its "
                f"{kind.tasks} are kept, but a fresh run with this seed may draw other catalogs. For numbers that "
                "the seed reproduces, use --restart."
            )
        self._file.truncate(data.rindex(b"\n") + 1)

    def append(self, entry: Header | T) -> None:
        self._file.write(msgspec.json.encode(entry) + b"\n")
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()
