"""Putting new files in the place of old ones: all of them, or none."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from etascli.errors import InputError


def write_error(path: str | Path, error: OSError, outcome: str = "Nothing was replaced") -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write {path}: {cause}. {outcome}. Fix that, or write elsewhere.")


def _hidden_beside(target: Path) -> Path:
    """It keeps the target's ending, for writers that go by it."""
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part{target.suffix[:12]}")


def new_sibling(path: str | Path) -> Path:
    """An empty hidden file beside the file that `path` leads to."""
    target = Path(os.path.realpath(path))
    sibling = _hidden_beside(target)
    try:
        os.close(os.open(sibling, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
    except FileNotFoundError:
        raise InputError(
            f"Cannot write {path}: the folder {target.parent} does not exist. Create it first."
        ) from None
    except OSError as error:
        raise write_error(path, error) from None
    return sibling


class _Replacement:
    """A finished file that waits beside its target."""

    def __init__(self, path: str | Path, new: Path) -> None:
        self.path, self.new, self.target = path, new, Path(os.path.realpath(path))
        self.old: Path | None = None

    def keep_old(self) -> None:
        if self.target.exists():
            self.old = _hidden_beside(self.target)
            try:
                os.link(self.target, self.old)
            except OSError:  # a file system without hard links
                shutil.copy2(self.target, self.old)

    def undo(self) -> str | None:
        """Put the old file back, or say what the user is left with."""
        try:
            if self.new.exists():
                return None
            if self.old is None:
                self.target.unlink()
            else:
                os.replace(self.old, self.target)
        except OSError:
            old, self.old = self.old, None
            return f"{self.path} is already the new file" + (f", and the old one is {old}" if old else "")
        return None


@dataclass
class Pending:
    """What a command has written so far. `messages` go to streams once the files are in place."""

    files: list[_Replacement] = field(default_factory=list)
    messages: list[tuple[str | Path, Callable[[], None]]] = field(default_factory=list)

    def add(self, path: str | Path, new: Path) -> None:
        self.files.append(_Replacement(path, new))

    def replace(self) -> None:
        """Put what has been written in place. A failure on the way brings the old files back."""
        needs_undo = len(self.files) + len(self.messages) > 1
        steps = [(file.path, file.keep_old) for file in self.files if needs_undo]
        steps += [(file.path, lambda f=file: os.replace(f.new, f.target)) for file in self.files]  # type: ignore[misc]
        path: str | Path = ""
        try:
            for path, step in [*steps, *self.messages]:  # noqa: B007
                step()
        except BrokenPipeError:  # the reader has all that it wants, so the files stay
            raise
        except BaseException as error:
            left = [text for file in reversed(self.files) if needs_undo and (text := file.undo())]
            if isinstance(error, OSError):
                raise write_error(path, error, "; ".join(left) or "Nothing was replaced") from None
            raise
        finally:
            self.discard()

    def discard(self) -> None:
        for file in self.files:
            for path in filter(None, (file.new, file.old)):
                with suppress(OSError):
                    path.unlink()
        self.files, self.messages = [], []


_pending: ContextVar[Pending | None] = ContextVar("pending", default=None)


@contextmanager
def all_or_none() -> Iterator[Pending]:
    """Outputs written in the block replace their files together at its end, and only if it succeeds.

    A block inside another is part of the outer one. This also serves as a decorator.
    """
    if (outer := _pending.get()) is not None:
        yield outer
        return
    pending = Pending()
    token = _pending.set(pending)
    try:
        yield pending
        pending.replace()
    finally:
        _pending.reset(token)
        pending.discard()


def replace_now() -> None:
    """Put the outputs written so far in place, before a step that relies on them or an error that names them."""
    with all_or_none() as pending:
        pending.replace()
