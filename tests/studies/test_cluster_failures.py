"""A Dask cluster that dies, on 127.0.0.1."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import loopback
import pytest

from etascli import NoAnswerError, progress
from etascli.simulation import workers

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")


class Warnings(progress.Listener, list):
    warn = list.append


def test_a_cluster_that_loses_every_worker_is_reported_and_given_up(monkeypatch, tmp_path):
    loopback.confine(monkeypatch)
    monkeypatch.setattr(workers, "_REPLACE_SECONDS", 0.5)
    loopback.program(
        tmp_path / "dask", "dask", arguments=[*loopback.DASK_FLAGS, "--no-nanny", "--no-dashboard"]
    )
    place = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **place) as cluster, progress.listening(said := Warnings()):
        command = [tmp_path / "dask", "worker", cluster.scheduler_address, "--nthreads", "1"]
        worker = subprocess.Popen([*command, "--local-directory", tmp_path], stderr=subprocess.DEVNULL)
        try:
            sleep = "__import__('time').sleep(seconds)"
            results = workers.results(
                partial(eval, sleep), [{"seconds": 0.2}] * 50, scheduler=cluster.scheduler_address
            )
            next(results)
        finally:
            worker.kill()
            worker.wait()
        with pytest.raises(NoAnswerError, match="Every worker"):
            list(results)
    assert sum("Every worker has died" in warning for warning in said) == 1


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"), raising=False)
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", lambda n, *_: sizes.append(n) or ThreadPoolExecutor(1)
    )
    monkeypatch.setattr(workers, "_function", abs)  # as starting a worker would
    assert list(workers.results(abs, [-7], workers=64)) == [7] and sizes == [61]
