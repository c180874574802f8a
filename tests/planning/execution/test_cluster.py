"""A real scheduler and workers, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import gridsizer
from planning.workflows.preparing import load_study


@contextlib.contextmanager
def dask(folder, *arguments):
    folder.mkdir()
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_losing_a_worker_changes_nothing_and_losing_the_scheduler_is_said(tmp_path, write_study):
    study = load_study("ieee14", overrides={"time.days": 10, "scenarios": 480})
    local, file = gridsizer.run(study, jobs=1), tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        head = stack.enter_context(
            dask(tmp_path / "s", "scheduler", "--port", "0", "--scheduler-file", file)
        )
        while not (file.exists() and file.read_text().endswith("}")) and head.poll() is None:
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        options = "worker", address, "--nthreads", "1", "--no-nanny"
        first, _ = (stack.enter_context(dask(tmp_path / name, *options)) for name in "ab")
        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)

        def killing(process):
            return lambda done, total: process.kill() if done >= 96 else None

        remote = gridsizer.run(study, scheduler=address, progress=killing(first))
        assert remote.scenarios.equals(local.scenarios) and first.poll() is not None
        with pytest.raises(gridsizer.InputError, match="infeasible"):
            gridsizer.run(
                write_study(strategy={"kind": "lp"}, battery={"enabled": False}), scheduler=address
            )
        with pytest.raises(ConnectionError, match="the work was lost"):
            gridsizer.run(study, scheduler=address, progress=killing(head), out=tmp_path / "out")
    assert gridsizer.run(study, jobs=1, out=tmp_path / "out", resume=True).scenarios.equals(
        local.scenarios
    )


def test_an_unreachable_scheduler_is_a_clear_error(cli, write_study, tmp_path, monkeypatch):
    monkeypatch.setattr("planning.execution.workers._CONNECT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, err = cli("run", write_study(), "--scheduler", address)
        assert (
            status == 2
            and "no Dask scheduler answers" in err
            and not (tmp_path / "results").exists()
        )
        assert "remove --jobs" in cli("run", write_study(), "--scheduler", address, "--jobs", 2)[2]
