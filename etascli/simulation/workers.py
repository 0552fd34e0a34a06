"""Running independent tasks on local processes or on a Dask cluster.

Every task is `function(task)`, and the function travels to each worker once. Its result must depend on nothing
else, so that neither the number of workers nor the order of finishing matters.
"""

import contextlib
import functools
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from etascli import progress
from etascli.errors import InputError, NoAnswerError
from etascli.numerics import threads
from etascli.version import __version__

T = TypeVar("T")
R = TypeVar("R")
_function: Any = None
_CONNECT_SECONDS = 20
# How long a cluster that has lost every worker gets to replace one.
_REPLACE_SECONDS = 600.0


def results(
    function: Callable[[T], R], tasks: Iterable[T], workers: int = 1, scheduler: str | None = None
) -> Generator[R]:
    """Each task's result as it finishes. Closing the generator stops the work."""
    if scheduler is not None:
        yield from _on_cluster(function, tasks, scheduler)
    elif workers > 1:
        yield from _on_processes(function, tasks, workers)
    else:
        with _one_blas_thread():
            for task in tasks:
                with threads.limit(1), progress.listening(progress.Listener()):
                    result = function(task)
                yield result


def _one_blas_thread() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS can be limited only once it is loaded)

    return threadpool_limits(1)


def _start_worker(function: Any, lifeline: Any) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _one_blas_thread()

    def leave_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(task: Any) -> Any:
    with threads.limit(1):
        return _function(task)


def _on_processes(function: Callable[[T], R], tasks: Iterable[T], workers: int) -> Generator[R]:
    if sys.platform == "win32":
        workers = min(workers, 61)  # the most that Windows can wait for
    # The workers end when this pipe closes, also where this process is killed outright.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (function, lifeline))
    waiting, running = iter(tasks), set[Future[R]]()
    try:
        while True:
            more = itertools.islice(waiting, 3 * workers - len(running))
            running |= {pool.submit(_work, task) for task in more}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except BrokenProcessPool:
        raise NoAnswerError(
            "A worker process died, most likely for lack of memory. Run again with fewer --workers."
        ) from None
    finally:
        if running:
            held.close()
        pool.shutdown(cancel_futures=True)
        held.close()
        lifeline.close()


_turn = threading.Lock()


@functools.lru_cache(maxsize=1)
def _unpacked(function: bytes) -> Any:
    _one_blas_thread()
    return pickle.loads(function)


def _cluster_work(function: bytes, task: bytes, version: str) -> Any:
    """Both come as bytes, so that Dask does not look inside, and the version is checked before they are opened."""
    if version != __version__:
        raise InputError(
            f"A worker has etascli {__version__}, and this is {version}. Install the same on all."
        )
    # A worker's threads share the thread limit and the geometry, so they take turns.
    with _turn, threads.limit(1):
        return _unpacked(function)(pickle.loads(task))


def _on_cluster(function: Callable[[T], R], tasks: Iterable[T], address: str) -> Generator[R]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'etascli[dask]'") from None
    where = {"scheduler_file": address} if os.path.isfile(address) else {"address": address}
    try:
        client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Start one, or check the address."
        ) from None
    with client:
        slots = client.nthreads()
        if not slots:
            progress.warn("The cluster has no workers yet. Waiting for them.")
        elif max(slots.values()) > 1:
            progress.warn(
                "A worker runs one replicate at a time. Start more of them, each with --nthreads 1."
            )
        # As a task and not as scattered data, this outlives any worker.
        parcel = client.submit(bytes, pickle.dumps(function), pure=False)
        waiting, running = iter(tasks), distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for task in itertools.islice(waiting, count):
                running.add(client.submit(_cluster_work, parcel, pickle.dumps(task), __version__, pure=False))

        try:
            submit(max(2000, 4 * len(slots)))
            had_workers = bool(slots)
            while not running.is_empty():
                _await_result(client, running, had_workers=had_workers)
                future, had_workers = next(running), True
                yield future.result()
                future.release()
                submit(1)
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise NoAnswerError(f"The cluster stopped answering ({error}). Mend it and run again.") from None


def _await_result(client: Any, running: Any, *, had_workers: bool) -> None:
    """Dask waits for new workers for ever. That suits a queue at the start, but not a cluster that has died."""
    asked, empty_since = time.monotonic(), None
    while not running.has_ready():
        time.sleep(0.02)
        if (now := time.monotonic()) - asked < 1:
            continue
        asked = now
        if client.status != "running":
            raise OSError("its scheduler is gone")
        if client.nthreads():
            had_workers, empty_since = True, None
        elif had_workers and empty_since is None:
            empty_since = now
            progress.warn(
                f"Every worker has died or left. Waiting {_REPLACE_SECONDS / 60:.2g} minutes for new ones."
            )
        elif empty_since is not None and now - empty_since > _REPLACE_SECONDS:
            raise NoAnswerError(
                "Every worker of the cluster has died or left, and none has joined since. See their logs, "
                "start new ones, and run again; a checkpoint keeps the finished replicates."
            )
