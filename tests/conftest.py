import copy
import hashlib
from pathlib import Path

import filelock
import numba
import pvlib
import pytest
import tomlkit
from hypothesis import settings
from numba.core import caching, compiler_lock, dispatcher

import gridsizer
from montecarlo.persistent import memory_fit
from planning.cache import cached_on_disk
from planning.cli.app import main
from planning.operation.plant.commitment import take_lane
from planning.operation.plant.fleet import new_running, open_step
from powerflow.lanes import spread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def each_kernel_is_compiled_once():
    """A worker that needs the kernel which another is compiling waits, and reads it from disk."""
    compile_ = dispatcher.Dispatcher.compile

    def in_turn(kernel, signature):
        if isinstance(kernel._cache, caching.NullCache):
            return compile_(kernel, signature)
        name = hashlib.sha256(f"{kernel.py_func.__qualname__} {signature}".encode()).hexdigest()
        lock = filelock.FileLock(Path(kernel._cache.cache_path, f"{name[:16]}.lock"))
        with compiler_lock.global_compiler_lock, lock:
            return compile_(kernel, signature)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatcher.Dispatcher, "compile", in_turn)
        yield


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory, worker_id):
    """It starts empty, and the workers share it."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = folder if worker_id == "master" else folder.parent
        patch.setenv("GRIDSIZER_CACHE_DIR", str(shared / "cache"))
        # Some tests make their fits rough and quick, and no other test may be given one of those.
        patch.setattr(
            "planning.system.models.cached_on_disk",
            lambda key, *rest: cached_on_disk(f"{key} {memory_fit._SIMULATED_STEPS}", *rest),
        )
        yield


@numba.njit
def _open_units(fleet, running, units, step_h):
    for i in range(units):
        open_step(fleet[i], running[i], spread(False), step_h)
    take_lane(fleet, running, 0)


@pytest.fixture(scope="session")
def open_fleet():
    """Sets what each unit may do after the state that it holds. Returns the same for every lane."""

    def open_(fleet, units, step_h):
        running = new_running(fleet)
        _open_units(fleet, running, units, step_h)
        return running

    return open_


@pytest.fixture(scope="session")
def sand_point():
    return Path(pvlib.__file__).parent / "data" / "703165TY.csv"


@pytest.fixture
def write_study(tmp_path):
    """Writes a one-day, one-scenario study with a steady 10 kW load, changed by the keywords.

    A battery with no size takes the published rule, under which it has no limits.
    """

    def write(**tables):
        base = {"scenarios": 1, "time": {"days": 1}, "load": {"town": {"demand_kw": 10}}}
        path, study = tmp_path / "site.toml", base | copy.deepcopy(tables)
        battery = study.setdefault("battery", {})
        if "design" not in study and not battery.keys() & {"energy_kwh", "enabled"}:
            battery.setdefault("sizing", {}).setdefault("method", "published")
        path.write_text(tomlkit.dumps(study), encoding="utf-8")
        return path

    return write


@pytest.fixture
def simulate(write_study):
    """Runs such a study. Returns the first scenario's totals and its trace."""

    def run(**tables):
        result = gridsizer.run(write_study(**tables), jobs=1, trace=0)
        return result.scenarios.iloc[0], result.traces[0]

    return run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder. Returns the exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return stop.value.code, *capsys.readouterr()

    return run
