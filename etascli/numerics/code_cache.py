"""Keeping the compiled code between runs."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import marshal
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from etascli import progress

_IMPORTED = re.compile(r"(?:from|import) etascli\.numerics\.(\w+)")


def _usable(folder: Path, *, private: bool) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        info = folder.lstat()
    except OSError:
        return False
    # Compiled code is run, so in a shared place it must be ours alone.
    foreign = hasattr(os, "getuid") and (info.st_uid != os.getuid() or info.st_mode & 0o022)
    return os.access(folder, os.W_OK) and not (private and (foreign or not stat.S_ISDIR(info.st_mode)))


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None: then each run compiles anew."""
    homes = [os.environ.get("ETASCLI_CACHE_DIR")]
    caches = [
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),
    ]
    homes += [os.path.join(folder, "etascli") for folder in caches if folder and os.path.isabs(folder)]
    for home in filter(None, homes):
        if _usable(Path(home), private=False):
            return Path(home).absolute()
    with contextlib.suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"etascli-{os.getuid() if hasattr(os, 'getuid') else 0}")
        if _usable(shared, private=True):
            return shared
    return None


@functools.cache
def _read(path: Path) -> tuple[str, list[str]]:
    """A module's text, and the numerics modules that it imports."""
    text = path.read_text(encoding="utf-8")
    return text, _IMPORTED.findall(text)


def _sources(path: Path, found: dict[Path, str]) -> dict[Path, str]:
    if path not in found:
        found[path], imported = _read(path)
        for name in imported:
            _sources(Path(__file__).with_name(f"{name}.py"), found)
    return found


@functools.cache
def source_text(file: str) -> str:
    """A module with all the numerics modules that it rests on."""
    return "".join(_sources(Path(file), {}).values())


@functools.cache
def _module_folder(file: str, processor: str) -> Path | None:
    """The folder's name covers all that a module's compiled code depends on."""
    root = cache_folder()
    if root is None:
        return None
    key = "".join([source_text(file), processor, sys.version])
    folder = root / f"{Path(file).stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    return folder if _usable(folder, private=False) else None


def kept(function: Callable[..., Any], version: str, processor: str, make: Callable[[], Any]) -> Any:
    """What `make` gives for one version of a loop, from the cache if it is there and whole."""
    code = function.__code__
    folder = _module_folder(code.co_filename, processor)
    if folder is None:
        _Announcer.once(
            "Compiling the numerical loops for this machine; set ETASCLI_CACHE_DIR to keep the result."
        )
        return make()
    digest = hashlib.sha256(version.encode()).hexdigest()[:16]
    path = folder / f"{function.__name__}-{code.co_firstlineno}-{digest}.nbc"
    with _locked(folder):
        found = _load(path)
        if found is None:
            _Announcer.once("Compiling the numerical loops for this machine; later runs start at once.")
            _save(path, found := make())
    return found


def _checksum(path: Path, contents: bytes) -> bytes:
    """Each file starts with this, as damaged machine code would crash."""
    return hashlib.sha256(path.name.encode() + contents).digest()


def _load(path: Path) -> Any:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if stored[:32] != _checksum(path, stored[32:]):
        _Announcer.once(f"Compiling the numerical loops again, as their copy in {path.parent} is damaged.")
        return None
    return marshal.loads(stored[32:])


def _save(path: Path, data: Any) -> None:
    contents, part = marshal.dumps(data), path.with_suffix(f".{os.urandom(6).hex()}.part")
    # A full disk costs the cache, not the run.
    with contextlib.suppress(OSError):
        try:
            part.write_bytes(_checksum(path, contents) + contents)
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Several first runs at once compile one after another, and the later ones find the code cached."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        yield


class _Announcer:
    said = False

    @classmethod
    def once(cls, message: str) -> None:
        if not cls.said:
            cls.said = True
            progress.say(message)
