"""The cache of compiled code heals itself, notices edits, and has a way without internals."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import gridsizer
from montecarlo.compiled import cached

ROOT = Path(__file__).parents[2]
DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "a hole": lambda data: data[:200] + bytes(len(data[200:1200])) + data[1200:],
}


def double(x):
    return 2 * x


def compilations():
    """Of a fresh kernel, which knows only what is on disk."""
    double.__qualname__ = "double"
    kernel = cached(double)
    assert kernel(21) == 42
    return kernel.stats.cache_misses.total()


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_once(tmp_path, pattern, damage):
    assert [compilations(), compilations()] == [1, 0]
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    compilations()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert [compilations(), compilations()] == [1, 1]


def printed(folder, script):
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    env["NUMBA_CACHE_DIR"] = str(folder / "code")
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


IMPORTS = {
    "from toy.deep.callee import value": "value()",
    "from toy.deep import callee": "callee.value()",
    "import toy.deep.callee": "toy.deep.callee.value()",
    "import toy.deep.callee as other": "other.value()",
    "from .deep.callee import value": "value()",
    "from toy.deep import value": "value()",  # which its __init__.py hands on
    "if True:\n    from toy.deep.callee import (\n        value,\n    )": "value()",
}


def test_an_edit_to_a_callee_is_noticed_however_it_is_imported(tmp_path):
    (deep := tmp_path / "toy/deep").mkdir(parents=True)
    header = "from montecarlo.compiled import cached, inline\n"
    (deep / "__init__.py").write_text("from toy.deep.callee import value\n")
    (deep / "callee.py").write_text(
        f"{header}from toy.deep.constant import VALUE\n@inline\ndef value():\n    return VALUE\n"
    )
    script = ""
    for k, (line, call) in enumerate(IMPORTS.items()):
        caller = f"{header}{line}\n@cached\ndef run():\n    return {call}\n"
        (deep.parent / f"caller{k}.py").write_text(caller)
        script += f"from toy.caller{k} import run; print(run(), len(run.stats.cache_hits))\n"
    for value, hits in ("11", "0"), ("11", "1"), ("22", "0"):
        (deep / "constant.py").write_text(f"VALUE = {value}\n")
        assert printed(tmp_path, script) == [value, hits] * len(IMPORTS)


def test_only_one_module_imports_the_internals_of_numba():
    packages = "gridsizer", "montecarlo", "powerflow", "planning"
    sources = (path for package in packages for path in (ROOT / package).rglob("*.py"))
    internal = re.compile(r"numba\.core(?!.typing.templates import AttributeTemplate )")
    found = [path.name for path in sources if internal.search(path.read_text("utf-8"))]
    assert found == ["numba_internals.py"]


@pytest.mark.slow
def test_an_untested_numba_gives_the_same_rows_with_stock_njit(tmp_path):
    script = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 9))
import gridsizer
study = gridsizer.Study("offgrid-village").replace({"time.days": 3})
rows = gridsizer.run(study, scenarios=2, jobs=1).scenarios
print("montecarlo.numba_internals" in sys.modules, *rows.load_kwh, *rows.unit_kwh)
"""
    has_internals, *figures = printed(tmp_path, script)
    study = gridsizer.Study("offgrid-village").replace({"time.days": 3})
    rows = gridsizer.run(study, scenarios=2, jobs=1).scenarios
    assert has_internals == "False"
    assert [*map(float, figures)] == pytest.approx([*rows.load_kwh, *rows.unit_kwh], 1e-7)
