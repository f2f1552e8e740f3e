"""Real schedulers and worker processes, on the loopback interface alone."""

import os
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest
from line_model import line_config

import assess
from assess.many_fits import on_dask

distributed = pytest.importorskip("distributed")
dask, psutil = pytest.importorskip("dask"), pytest.importorskip("psutil")

VARY = {"parameters.bend.value": [0.1, 0.2, 0.3, 0.6], "parameters.sd.value": [1, 2, -1]}


@pytest.fixture
def scheduler():
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster:
        yield cluster


def start_worker(address, folder, **environment):
    folder.mkdir()
    options = "--host 127.0.0.1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0 --nthreads 1".split()  # noqa: SIM905
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options]
    environment = {**os.environ, "ASSESS_CACHE_DIR": str(folder), **environment}
    return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)


def assert_same_sweep(found, expected):
    for name in ("sweep", "sweep_estimates"):
        pd.testing.assert_frame_equal(found.tables[name], expected.tables[name], rtol=1e-9)


def test_two_workers_without_the_files_give_the_same_sweep_though_one_is_killed(scheduler, tmp_path, monkeypatch):
    config, log = line_config(tmp_path), tmp_path / "log"
    expected = assess.sweep(config, VARY)
    assert expected.tables["sweep"]["converged"].sum() == 8
    connect = on_dask.OnDask._connect

    def remove_the_files_and_connect(self):
        for path in (config, tmp_path / "model.py", tmp_path / "points.csv"):
            path.unlink()
        connect(self)

    monkeypatch.setattr(on_dask.OnDask, "_connect", remove_the_files_and_connect)
    log.touch()
    # One is killed during its second fit, and the other waits for that so as not to finish the sweep first.
    address = scheduler.scheduler_address
    doomed = start_worker(address, tmp_path / "one", LINE_LOG=str(log), LINE_STOP_AT="2", LINE_KILL="1")
    survivor = start_worker(address, tmp_path / "two", LINE_WAIT_FOR=str(log))
    try:
        scheduler.wait_for_workers(2, timeout=300)
        found = assess.sweep(config, VARY, scheduler=address, out=tmp_path / "out", report=False)
        assert doomed.wait(60) == -signal.SIGKILL and survivor.poll() is None
    finally:
        for worker in (doomed, survivor):
            worker.kill()
            worker.wait()
    assert_same_sweep(found, expected)


def test_local_workers_listen_on_loopback_and_are_stopped(tmp_path, monkeypatch):
    config, me, close, hosts, started = line_config(tmp_path), psutil.Process(), on_dask.OnDask.close, set(), []

    def look_and_close(self):
        started.extend(psutil.Process(pid) for pid in self._client.run(os.getpid).values())
        hosts.update(c.laddr.ip for p in (me, *started) for c in p.net_connections() if c.status == "LISTEN")
        close(self)

    monkeypatch.setattr(on_dask.OnDask, "close", look_and_close)
    assert_same_sweep(assess.sweep(config, VARY, workers=2), assess.sweep(config, VARY))
    assert hosts == {"127.0.0.1"} and len(started) == 2 and not psutil.wait_procs(started, timeout=60)[1]


def test_a_scheduler_with_no_workers_is_not_waited_for_forever(scheduler, tmp_path, monkeypatch):
    monkeypatch.setattr(on_dask, "_SECONDS_WITHOUT_WORKERS", 0)
    with pytest.raises(assess.InputError, match="no workers"):
        assess.sweep(line_config(tmp_path), VARY, scheduler=scheduler.scheduler_address)


def test_a_scheduler_that_does_not_answer(tmp_path):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(assess.InputError, match="no Dask scheduler answers"):
            assess.sweep(line_config(tmp_path), VARY, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
