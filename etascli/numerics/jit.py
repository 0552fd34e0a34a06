"""Compiling the loops, and keeping the compiled code between runs."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, event, registry, serialize
from numba.core.runtime import rtsys

from etascli import progress

F = TypeVar("F", bound=Callable[..., Any])

# Only contraction into fused multiply-adds is allowed. Reassociation could turn (t_i − t_j) + c into
# (t_i + c) − t_j, which loses digits, and would make sums depend on the compiler.
# The loops allocate nothing, so reference counting (_nrt), which threads would fight over, is off.
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}


# Threads may reach a loop's first call together, and numba's cache setting is global.
_FIRST_CALL = threading.Lock()


def cpu_features() -> str:
    """The instruction sets that the code is compiled for, as LLVM spells them.

    numba may use fewer than the processor has, and LLVM aborts on an instruction from outside its choice.
    """
    given = numba.config.CPU_FEATURES
    return given if given is not None else codegen.get_host_cpu_features()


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
    caches = [numba.config.CACHE_DIR, os.environ.get("XDG_CACHE_HOME"), os.path.expanduser("~/.cache")]
    homes += [os.path.join(folder, "etascli") for folder in caches if folder and os.path.isabs(folder)]
    for home in filter(None, homes):
        if _usable(Path(home), private=False):
            return Path(home).absolute()
    with contextlib.suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"etascli-{os.getuid() if hasattr(os, 'getuid') else 0}")
        if _usable(shared, private=True):
            return shared
    return None


def _sources(path: Path, found: dict[Path, str]) -> dict[Path, str]:
    """A module and the numerics modules that it imports."""
    if path not in found:
        found[path] = path.read_text(encoding="utf-8")
        for name in re.findall(r"^from etascli\.numerics\.(\w+) import", found[path], re.MULTILINE):
            _sources(Path(__file__).with_name(f"{name}.py"), found)
    return found


@functools.cache
def _source_text(file: str) -> str:
    return "".join(_sources(Path(file), {}).values())


@functools.cache
def _module_folder(file: str) -> Path | None:
    """The folder's name covers all that a module's compiled code depends on."""
    root = cache_folder()
    if root is None:
        return None
    key = "".join([_source_text(file), cpu_features(), numba.__version__, sys.version])
    folder = root / f"{Path(file).stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    return folder if _usable(folder, private=False) else None


class _CheckedFiles:
    """Stands in for numba's cache files, which have no checksum, so that damaged machine code gets run.

    Each version of a loop is one file: a SHA-256 of its name and contents, then the contents.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__name__}-{function.__code__.co_firstlineno}"

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    @staticmethod
    def _checksum(path: Path, contents: bytes) -> bytes:
        return hashlib.sha256(path.name.encode() + contents).digest()

    def load(self, key: Any) -> Any:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        if stored[:32] != self._checksum(path, stored[32:]):
            _Announcer.once(
                f"Compiling the numerical loops again, as their copy in {path.parent} is damaged."
            )
            return None
        if b"NRT_" in stored:  # numba's runtime is slow to start, and loops that allocate nothing do without
            rtsys.initialize(registry.cpu_target.target_context)
        return pickle.loads(stored[32:])

    def save(self, key: Any, data: Any) -> None:
        path, contents = self._path(key), serialize.dumps(data)
        part = path.with_suffix(f".{os.urandom(6).hex()}.part")
        # A full disk costs the cache, not the run.
        with contextlib.suppress(OSError):
            try:
                part.write_bytes(self._checksum(path, contents) + contents)
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(folder: Path | None) -> Iterator[None]:
    """Several first runs at once compile one after another, and the later ones find the code cached."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            if folder is not None:
                import fcntl

                fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        yield


class _Announcer(event.Listener):
    said = False

    @classmethod
    def once(cls, message: str) -> None:
        if not cls.said:
            cls.said = True
            progress.say(message)

    def on_start(self, _: Any) -> None:
        later = "later runs start at once" if cache_folder() else "set ETASCLI_CACHE_DIR to keep the result"
        self.once(f"Compiling the numerical loops for this machine; {later}.")

    def on_end(self, _: Any) -> None:
        pass


def _compile(function: Callable[..., Any], arguments: list[Any]) -> Any:
    folder = _module_folder(function.__code__.co_filename)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if folder is not None:
        dispatcher._cache._cache_file = _CheckedFiles(folder, function)
        # numba would first import all that it can compile, and scipy.linalg with it: a quarter of a small fit's time.
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    with _locked(folder), event.install_listener("numba:compile", _Announcer()):
        dispatcher.compile(tuple(numba.typeof(a) for a in arguments))
    return dispatcher


def _plain(argument: Any) -> Any:
    """One array layout and one kind of tuple mean one compiled version."""
    if isinstance(argument, np.ndarray):
        return argument if argument.flags.carray else np.array(argument, order="C")
    return tuple(argument) if isinstance(argument, tuple) else argument


def compiled(function: F) -> F:
    """Compile a loop that Python calls. It allocates nothing: the caller passes its output arrays."""
    dispatcher = None
    # Read now, as an upgrade during the run would file this code under the new source's name.
    _source_text(function.__code__.co_filename)

    @functools.wraps(function)
    def call(*given: Any) -> Any:
        nonlocal dispatcher
        arguments = [_plain(a) for a in given]
        if dispatcher is None:
            with _FIRST_CALL:
                dispatcher = dispatcher or _compile(function, arguments)
        return dispatcher(*arguments)

    return cast(F, call)


def helper(function: F) -> F:
    """Compile a function that only compiled loops call. It becomes part of them, so a call costs nothing."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))
