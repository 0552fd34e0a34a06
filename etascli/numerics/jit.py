"""Compiling the loops with numba, and looking after its cache.

numba is imported at a loop's first call, so that a command which runs none does not wait for it.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from etascli import progress
from etascli.errors import InputError
from etascli.numerics.simd import cpu_features

F = TypeVar("F", bound=Callable[..., Any])

# Only contraction into fused multiply-adds is allowed. Reassociation could turn (t_i − t_j) + c into
# (t_i + c) − t_j, which loses digits, and would make sums depend on the compiler.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}
# numba watches only a loop's own file, so the cache's folder is named after all that it may call.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_FIRST_CALL = threading.Lock()
_new_helpers: list[Callable[..., Any]] = []
_said: list[str] = []


def helper(function: F) -> F:
    """Mark a function that compiled loops call. It becomes part of them, so a call costs nothing."""
    _new_helpers.append(function)
    return function


def compiled(function: F) -> F:
    """`numba.njit(cache=True)`, for a loop that threads may run side by side.

    Outputs must be in C order, as the loop gets a copy of any other array.
    """
    versions: dict[Any, Any] = {}

    @functools.wraps(function)
    def call(*given: Any) -> Any:
        arguments, kind = _plain(given)
        if kind not in versions:
            with _FIRST_CALL:
                versions[kind] = versions.get(kind) or _compile(function, arguments)
        return versions[kind](*arguments)

    return cast(F, call)


def _plain(value: Any) -> tuple[Any, Any]:
    """An argument as one of few types, each of which costs a compilation, and a key for that type."""
    if isinstance(value, np.ndarray):
        return value if value.flags.carray else np.array(value, order="C"), (value.dtype, value.ndim)
    if isinstance(value, tuple):
        values, kinds = zip(*map(_plain, value), strict=True)
        return values, kinds
    kind = (
        bool if isinstance(value, bool | np.bool_) else int if isinstance(value, int | np.integer) else float
    )
    return kind(value), kind


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.extending import register_jitable

    if numba.config.DISABLE_JIT:
        raise InputError("etascli's vector loops run only when they are compiled. Unset NUMBA_DISABLE_JIT.")
    from etascli.numerics import intrinsics

    intrinsics.define_operations()
    while _new_helpers:
        register_jitable(forceinline=True, **_OPTIONS)(_new_helpers.pop())
    signature = tuple(map(numba.typeof, arguments))
    key = hashlib.sha256(_SOURCES + repr((numba.__version__, sys.version, cpu_features())).encode())
    with _guarded(f"loops-{key.hexdigest()[:16]}", f"{function.__module__}.{function.__name__}") as folder:
        # numba reads this as it decorates. The caller's own functions keep their place.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            loop = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = theirs
        with contextlib.suppress(OSError):  # a full disk costs the cache, not the run
            loop.compile(signature)
    return loop


@contextlib.contextmanager
def _guarded(*names: str) -> Iterator[Path | None]:
    """A loop's folder in the cache, locked against other runs, and emptied unless its checksum holds.

    numba has neither: two first runs can mix up their files, and it would run damaged machine code.
    """
    root = cache_folder()
    if root is None or not _usable(folder := root.joinpath(*names), private=False):
        _say("Compiling the numerical loops for this machine; set ETASCLI_CACHE_DIR to keep the result.")
        yield None
        return
    code, seal = folder / "code", folder / "checksum"

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(f.read_bytes() for f in sorted(code.rglob("*.nb?")))).digest()

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        try:
            found = checksum()
            whole = found == seal.read_bytes()
        except OSError:
            whole = False
        if not whole:
            _say(
                f"Compiling the numerical loops again, as their copy in {root} is damaged."
                if code.exists()
                else "Compiling the numerical loops for this machine; later runs start at once."
            )
            shutil.rmtree(code, ignore_errors=True)
        yield code if whole or not code.exists() else None
        with contextlib.suppress(OSError):
            if not whole or checksum() != found:
                seal.write_bytes(checksum())


def _say(message: str) -> None:
    if not _said:
        _said.append(message)
        progress.say(message)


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
