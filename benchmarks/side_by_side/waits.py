"""Whole commands, from start to exit."""

import operator
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.side_by_side.rows import verdict
from benchmarks.whole_study import SAND_POINT
from montecarlo.speed.contest import Spread, seconds_in_turns, time_ratios

_PANDAPOWER = (
    "import pandapower as pp, pandapower.networks as networks\n"
    "pp.runpp(networks.case14(), numba=False, lightsim2grid=False)"  # with Numba it is slower
)


def waits() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: str, empty: tuple[str, ...] = ()) -> Callable[[], None]:
            def call() -> None:
                fresh = {name: tempfile.mkdtemp(dir=folder) for name in empty}
                command = [sys.executable, *arguments]
                subprocess.run(command, env=os.environ | fresh, check=True, capture_output=True)

            return call

        def study(out: str, *options: str, empty: tuple[str, ...] = ()) -> Callable[[], None]:
            place = "--out", str(Path(folder, out)), "--overwrite"
            return python("-m", "planning", "run", "ieee14", *place, *options, empty=empty)

        ten, network = ("ten", "--scenarios", "10"), ("GRIDSIZER_CACHE_DIR",)
        sand_point = "fitted", "--jobs", "2", "--weather", str(SAND_POINT)
        study(*ten)()
        study(*sand_point, "--scenarios", "1")()
        seconds = _timed(
            {
                "--help": python("-m", "planning", "--help"),
                "import numpy": python("-c", "import numpy"),
            },
            15,
        )
        verdict("times as long", time_ratios(*seconds), at_most=5)

        known, new, peer = _timed(
            {
                "10 scenarios": study(*ten),
                "the same, with a network not seen before": study(*ten, empty=network),
                "pandapower: import, and one power flow": python("-c", _PANDAPOWER),
            },
            5,
        )
        verdict("times as long", time_ratios(known, peer), at_most=2)
        verdict("with a new network", time_ratios(new, peer), at_most=2)

        one, two, fitting, fitted, bare, both, cold, warm = _timed(
            {
                "1000 scenarios, one worker": study("one", "--jobs", "1"),
                "two workers": study("two", "--jobs", "2"),
                "the same, fitting Sand Point": study(*sand_point, empty=network),
                "the same, with that fit in the cache": study(*sand_point),
                "and with no record interval": study(
                    *sand_point, "--set", "weather.record_interval=false"
                ),
                "two such runs of one worker, at once": lambda: _at_once(
                    *(study(out, "--jobs", "1") for out in "ab")
                ),
                "10 scenarios, compiling": study(*ten, empty=("NUMBA_CACHE_DIR",)),
                "10 scenarios": study(*ten),
            },
            3,
        )
        rows = [Path(folder, out, "scenarios.csv").read_bytes() for out in ("one", "two")]
        assert rows[0] == rows[1]
        verdict("two workers, times faster than one", time_ratios(one, two), at_least=1.8)
        print(f"     two runs that share nothing: {time_ratios([2 * s for s in one], both)}")
        verdict("the persistent model, times as long", time_ratios(fitted, two), at_most=1.2)
        verdict("with a new record and network", time_ratios(fitting, two), at_most=1.2)
        verdict("with no record interval", time_ratios(bare, two), at_most=1.2)
        verdict("with an empty cache, times as long", time_ratios(cold, warm), at_most=5)


def _at_once(*calls: Callable[[], None]) -> None:
    with ThreadPoolExecutor() as threads:
        list(threads.map(operator.call, calls))


def _timed(commands: dict[str, Callable[[], None]], turns: int) -> list[list[float]]:
    seconds = seconds_in_turns(commands, turns)
    print("\nFrom start to exit, s")
    for name, times_s in seconds.items():
        print(f"  {name:44}{Spread.of(times_s)}")
    return list(seconds.values())
