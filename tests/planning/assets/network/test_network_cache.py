"""The cache of networks gives the same digits and heals itself."""

import os
import subprocess
import sys

import pytest

import gridsizer


@pytest.fixture
def run(write_study, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDSIZER_CACHE_DIR", str(tmp_path / "cache"))
    study = write_study(network={"case": "case9"}, load={"town": {"demand_kw": 3e5}})
    return lambda: gridsizer.run(study, jobs=1, trace=0).traces[0]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:99] + bytes(99) + data[198:]],
)
def test_a_damaged_file_is_written_again(run, tmp_path, damage, caplog):
    first = run()
    (path,) = (tmp_path / "cache").rglob("output.pkl")
    assert run().equals(first)
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert run().equals(first)
    assert path.read_bytes() != damaged and "Traceback" not in caplog.text


def test_a_cache_that_cannot_be_written_only_costs_time(run, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert len(run()) == 96


@pytest.mark.slow
def test_damage_to_the_code_that_pandapower_compiles_heals_too(write_study, tmp_path):
    study = write_study(network={"case": "case9"})
    for attempt in ("first", "second"):
        folders = {"NUMBA_CACHE_DIR": tmp_path / "code", "GRIDSIZER_CACHE_DIR": tmp_path / attempt}
        command = [sys.executable, "-m", "planning", "check", study]
        done = subprocess.run(
            command,
            env=os.environ | {name: str(path) for name, path in folders.items()},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        indexes = list((tmp_path / "code").rglob("*auxiliary*.nbi"))
        assert indexes and all(index.stat().st_size for index in indexes)
        for index in indexes:
            index.write_bytes(b"")
