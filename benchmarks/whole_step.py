"""A whole step of ieee14 against lightsim2grid's batch power flow alone, on one core.

    python3.11 start.py setup bench && .venv/bin/python benchmarks/whole_step.py

Ours is everything a worker does: sampling, commitment, heat, power flow and statistics. The peer
solves the operating points of one of our years, already dispatched, to the same tolerance.
"""

import copy
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_pandapower
from lightsim2grid.timeSerie import TimeSeriesCPP
from threadpoolctl import threadpool_limits

import planning
from planning.results.trace import trace
from planning.strategies import run_block
from planning.system.arrays import System
from planning.system.build import build
from powerflow.lanes import WIDTH
from powerflow.newton import TOLERANCE_PU

REPEATS = 7
ALGORITHMS = ("NR_KLU", "NRSing_KLU")  # its fast-decoupled ones fail on these batches


def peer_batch(net: Any, steps: Any, algorithm: str) -> Callable[[], None]:
    """One batch, of steps in which the same units hold voltage. Checks that the answers agree."""
    net = copy.deepcopy(net)
    net.gen = net.gen[[bool(steps[f"{name}_on"].iloc[0]) for name in net.gen.name]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = init_from_pandapower(net)

    def megawatts(names: Any) -> Any:
        return np.ascontiguousarray(steps[[f"{name}_kw" for name in names]]) / 1000

    scale = megawatts(net.load.name) / net.load.groupby("name").p_mw.transform("sum").to_numpy()
    inputs = (
        megawatts([*net.gen.name, "battery"]),
        megawatts(net.sgen.name),
        scale * net.load.p_mw.to_numpy(),
        scale * net.load.q_mvar.to_numpy(),
    )
    solver = TimeSeriesCPP(model)
    solver.change_algorithm(getattr(AlgorithmType, algorithm))
    start = np.ones(len(net.bus), complex)

    def solve() -> None:
        # Its tolerance is in MVA.
        assert solver.compute_Vs(*inputs, start, 50, TOLERANCE_PU * net.sn_mva) == 1

    solve()
    ours = steps[[f"bus{i}_vm_pu" for i in net.bus.index]].to_numpy()
    assert np.abs(np.abs(solver.get_voltages()) - ours).max() < 1e-7
    return solve


def main() -> None:
    built = build(planning.load_study("ieee14"), {})
    assert built.wiring is not None and isinstance(built.system, System)
    year = trace(built, built.system, 0)
    contenders: dict[str, tuple[list[Callable[[], Any]], int]] = {
        "gridsizer, whole step": ([lambda: run_block(built.system, range(WIDTH))], WIDTH)
    }
    for algorithm in ALGORITHMS:
        batches = [peer_batch(built.wiring.net, s, algorithm) for _, s in year.groupby("gas_on")]
        contenders[f"lightsim2grid {algorithm}"] = (list(batches), 1)

    times_us: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + REPEATS):  # in turns, so that a busy moment slows all alike
        for name, (calls, years) in contenders.items():
            began = time.perf_counter()
            for call in calls:
                call()
            times_us[name].append(1e6 * (time.perf_counter() - began) / (years * len(year)))
    medians = []
    for name, (_, *kept) in times_us.items():
        medians.append(statistics.median(kept))
        print(f"{name:28}{medians[-1]:7.2f} us a step ({min(kept):.2f} to {max(kept):.2f})")
    print(f"whole step / fastest peer: {medians[0] / min(medians[1:]):.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
