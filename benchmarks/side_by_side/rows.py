"""Timing one piece of work against its peers, and printing the verdict."""

import statistics
from collections.abc import Callable, Mapping

from montecarlo.speed.contest import Spread, seconds_in_turns, time_ratios

TURNS = 7
OURS = "gridsizer"

# A call, and how many of the things that are being timed it does.
Rivals = Mapping[str, tuple[Callable[[], object], float]]


def race(title: str, rivals: Rivals, unit: str, at_least: float, turns: int = TURNS) -> None:
    """Each rival has been run once already, to check its answer."""
    per_second = {"ns": 1e9, "us": 1e6, "s": 1}[unit]
    seconds = seconds_in_turns({name: call for name, (call, _) in rivals.items()}, turns)
    times = {
        name: [s * per_second / rivals[name][1] for s in times_s]
        for name, times_s in seconds.items()
    }
    print(f"\n{title}, {unit}")
    for name, times_s in times.items():
        print(f"  {name:44}{Spread.of(times_s)}")
    ours = times.pop(OURS)
    fastest = min(times, key=lambda name: statistics.median(times[name]))
    verdict(f"times faster than {fastest}", time_ratios(times[fastest], ours), at_least=at_least)


def verdict(what: str, ratio: Spread, *, at_least: float = 0, at_most: float = 0) -> None:
    is_met = ratio.median <= at_most if at_most else ratio.median >= at_least
    goal = f"at most {at_most}" if at_most else f"at least {at_least}"
    print(f"  => {what}: {ratio}; {goal}: {'met' if is_met else 'MISSED'}", flush=True)
