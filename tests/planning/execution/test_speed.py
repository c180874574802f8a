"""The bench, the cache and the compiled code: what makes a run quick must not change its answer."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pandapower as pp
import pytest

import gridsizer
from planning import cache
from planning.execution.build import build
from planning.workflows.preparing import load_study


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_bench_gives_a_table_or_json(cli):
    small = "bench", "--scenarios", 3, "--days", 2, "--turns", 2
    status, out, _ = cli(*small, "--json")
    rows = json.loads(out)["samplers"]
    assert status == 0 and len(rows) == 5
    for row in rows:
        assert 0 < row["ours_ns"]["least"] <= row["ours_ns"]["median"] <= row["ours_ns"]["most"]
        assert row["difference"] < 1e-13
    status, out, _ = cli(*small)
    assert status == 0 and all(row["sampler"] in out for row in rows)


@pytest.mark.parametrize(
    ("flag", "value"), [("--turns", 0), ("--days", 10**9), ("--scenarios", 10**7)]
)
def test_bench_refuses_what_it_cannot_do(cli, flag, value):
    status, _, err = cli("bench", flag, value)
    assert status == 2 and flag in err and "give" in err


def test_the_cache_survives_damage_and_a_folder_that_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDSIZER_CACHE_DIR", str(tmp_path))
    made = iter(range(1000))

    def fetch(key="a"):
        return cache.cached_on_disk(key, ["numpy"], lambda: next(made))

    assert [fetch(), fetch()] == [0, 0]
    (path,) = tmp_path.rglob("output.pkl")
    path.write_bytes(path.read_bytes()[:5])
    assert [fetch(), fetch(), fetch("b")] == [1, 1, 2]
    monkeypatch.setattr(cache, "code_digest", lambda: "newer")
    assert [fetch(str(k)) for k in range(150)] == list(range(3, 153)) and fetch() == 153
    assert len(list(tmp_path.rglob("output.pkl"))) == 100
    (tmp_path / "file").touch()
    monkeypatch.setenv("GRIDSIZER_CACHE_DIR", str(tmp_path / "file" / "folder"))
    assert [fetch(), fetch()] == [154, 155]


def test_an_edited_network_file_is_read_again(write_study, tmp_path):
    net, losses = pp.create_empty_network(), []
    pp.create_buses(net, 2, 0.4)
    pp.create_line(net, 0, 1, 0.1, "NAYY 4x50 SE")
    tables = {"battery": {"bus": 0}, "load": {"town": {"demand_kw": 10, "bus": 1}}}
    study = write_study(network={"file": "net.json"}, **tables)
    for length_km in (0.1, 0.2, 0.1):
        net.line["length_km"] = length_km
        pp.to_json(net, str(tmp_path / "net.json"))
        losses.append(gridsizer.run(study, jobs=1).scenarios.losses_kwh[0])
    assert losses[0] == losses[2] == pytest.approx(losses[1] / 2, rel=0.02)


@pytest.mark.slow
def test_a_known_network_needs_no_pandapower_and_help_no_numpy(tmp_path):
    build(load_study("ieee14"), {})
    python(
        "import sys, planning.cli.app; assert 'numpy' not in sys.modules\n"
        "import gridsizer; study = gridsizer.Study('ieee14', time={'days': 2})\n"
        f"gridsizer.run(study, scenarios=2, out={str(tmp_path / 'out')!r})\n"
        "assert 'pandapower' not in sys.modules"
    )


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="for x86 processors")
def test_the_oldest_processor_gives_the_same_answer_and_compiling_is_announced_once(tmp_path):
    study = "gridsizer.Study('ieee14', time={'days': 5})"
    code = (
        "import logging, gridsizer; logging.basicConfig(level='INFO')\n"
        f"print(gridsizer.run({study}, scenarios=3).scenarios.to_numpy(float).tolist())"
    )
    sse2 = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = python(code, **sse2), python(code, **sse2)
    assert [done.stderr.count("Compiling") for done in (first, second)] == [1, 0]
    here = gridsizer.run(eval(study), scenarios=3).scenarios.to_numpy(float)
    assert np.array(json.loads(first.stdout)) == pytest.approx(here, rel=1e-7)


def test_the_cache_evicts_only_its_own_items_and_only_to_add_one(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDSIZER_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_MOST_ITEMS", 3)
    (foreign := tmp_path / ("a" * 32)).mkdir()
    for k in range(5):
        cache.cached_on_disk(str(k), [], lambda: "first")
    assert cache.cached_on_disk("4", [], lambda: "again") == "first"
    assert foreign.exists() and len(list(tmp_path.rglob("output.pkl"))) == 3
