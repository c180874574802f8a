"""The default controller against load following, and the plant against an earlier commit's.

python -m benchmarks.controller_speed [COMMIT]

Each side has a process of its own, and they take turns on one core.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.side_by_side.rows import verdict
from montecarlo.speed.contest import time_ratios

TURNS = 7
VILLAGE = {
    "time.step_minutes": 60,
    "weather": {"file": "pvlib:723170TYA.CSV", "record_interval": False},
    "load.town": {"shape": "village", "daily_kwh": 720, "shed_cost_per_kwh": 5},
    "pv.roof.rated_kw": 120,
    "unit.diesel": {"max_kw": 70, "min_kw": 17.5, "cost_per_h": 4, "cost_per_kwh": 0.31},
    "unit.diesel.start_cost": 1,
    "battery": {"power_kw": 80, "energy_kwh": 300},
}
RULE = VILLAGE | {"strategy.kind": "load_following"}
# Only documented calls, so that any commit can run it.
_TIMER = """
import json, sys, time, gridsizer
for line in sys.stdin:
    study, scenarios = json.loads(line)
    began = time.perf_counter()
    gridsizer.run(study, scenarios=scenarios, jobs=1)
    print(time.perf_counter() - began, flush=True)
"""


class Checkout:
    def __init__(self, root: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _TIMER],
            cwd=root,
            env=os.environ | {"PYTHONPATH": str(root)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def seconds(self, study: Any, scenarios: int) -> float:
        assert self._process.stdin and self._process.stdout
        print(json.dumps([study, scenarios]), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def compare(
    what: str, sides: list[tuple[Checkout, Any]], scenarios: int, *, at_most: float
) -> None:
    for checkout, study in sides:  # compiles and fits
        checkout.seconds(study, 1)
    turns = [
        [checkout.seconds(study, scenarios) for checkout, study in sides] for _ in range(TURNS)
    ]
    ours, theirs = zip(*turns, strict=True)
    print(f"{what}, {scenarios} scenarios: at best {min(ours):.2f} s against {min(theirs):.2f} s")
    verdict("times as long", time_ratios(ours, theirs), at_most=at_most)


def main() -> None:
    root = Path(__file__).parents[1]
    now = Checkout(root)
    compare("The default against load following", [(now, VILLAGE), (now, RULE)], 1000, at_most=3)
    for commit in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", commit], cwd=root)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            then = Checkout(Path(folder))
            for what, study, scenarios, at_most in (
                ("ieee14", "ieee14", 64, 1.0),
                ("Load following", RULE, 1000, 1.2),
                ("The SOC controller", {"extends": "offgrid-year", "variant": []}, 480, 1.2),
            ):
                sides = [(now, study), (then, study)]
                compare(f"{what} against {commit}", sides, scenarios, at_most=at_most)


if __name__ == "__main__":
    main()
