"""The command that times the samplers on this machine."""

import importlib.metadata
import json
import platform
import sys
from typing import Annotated

from planning.cli import display
from planning.cli.options import JsonOption, option


def bench(
    *,
    scenarios: Annotated[int, option("N", "Drawn in each turn.")] = 1000,
    days: Annotated[int, option("D", "Of each scenario.")] = 90,
    turns: Annotated[int, option("T", "How often each is timed.")] = 5,
    as_json: JsonOption = False,
) -> None:
    """Time each sampler against plain NumPy, on one core of this machine."""
    from llvmlite import binding

    from montecarlo.speed.contest import Spread
    from planning.workflows.sampler_speed import contests

    found = contests(scenarios, days, turns, "--", lambda name: display.complain("timing", name))
    processor = f"{platform.machine()} {binding.get_host_cpu_name()}"
    if as_json:
        rows = [
            {
                key: own._asdict() if isinstance(own, Spread) else own
                for key, own in row._asdict().items()
            }
            for row in found
        ]
        versions = {
            name: importlib.metadata.version(name) for name in ("gridsizer", "numpy", "numba")
        }
        facts = {"processor": processor, "versions": versions, "scenarios": scenarios, "days": days}
        json.dump(
            {"format_version": 1, **facts, "turns": turns, "samplers": rows}, sys.stdout, indent=2
        )
        sys.stdout.write("\n")
        return
    table = display.new_table("sampler", "gridsizer, ns", "NumPy, ns", "times faster", "difference")
    for row in found:
        table.add_row(*map(str, row[:-1]), f"{row.difference:.0e}")
    display.show(table)
    display.say(
        f"Nanoseconds for a step of one scenario: the median of {turns} turns, and their range. "
        f"Each draws {scenarios:,} scenarios of {days:,} days on one core of {processor}. The "
        "difference is relative, and the largest when both are given the same random streams."
    )
