"""A whole step, and the power flow alone, against the batch solvers. All to 1e-8 p.u."""

import copy
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
import pandapower as pp
import power_grid_model as pgm
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_pandapower
from lightsim2grid.timeSerie import TimeSeriesCPP

from benchmarks.side_by_side.rows import OURS, race
from planning.execution.build import build
from planning.results.traces import trace
from planning.workflows.preparing import load_study
from powerflow import lanes, network, newton
from powerflow.grid import Grid
from powerflow.lanes import WIDTH, Floats, any_lane, load, spread, store
from powerflow.newton import TOLERANCE_PU

ALGORITHMS = ("NR_KLU", "NRSing_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU")
AGREEMENT_PU = 1e-6
_POINTS, _PANDAPOWER_POINTS = 500 * WIDTH, 16

# It solves in its own layout, and returns an untimed call for the phasors, as (points, buses).
Solver = Callable[[], Any]


class Points(NamedTuple):
    """In MW and Mvar, of shape (points, the network's elements)."""

    gen_p: Floats
    sgen_p: Floats
    load_p: Floats
    load_q: Floats


def whole_step() -> None:
    """Ours samples, commits, routes heat, solves and reduces. The peer is handed the dispatch."""
    built = build(load_study("ieee14"), {})
    assert built.wiring is not None
    year, _ = trace(built, 0)
    solvers: dict[str, list[Solver]] = {}
    holding = year  # the peer has no reactive limits, so it is spared the steps that reach one
    for gen in built.wiring.net.gen.itertuples():
        is_held = abs(holding[f"bus{gen.bus}_vm_pu"] - gen.vm_pu) < 1e-8
        holding = holding[is_held | (holding[f"{gen.name}_on"] == 0)]
    for _, steps in holding.groupby("gas_on"):  # in a batch, the same units hold voltage
        net = built.wiring.net
        net.gen = net.gen[[bool(steps[f"{name}_on"].iloc[0]) for name in net.gen.name]]
        gen, sgen, total = (
            steps[list(net[k].name + "_kw")].to_numpy() / 1000 for k in ("gen", "sgen", "load")
        )
        scale = total / net.load.groupby("name").p_mw.transform("sum").to_numpy()
        points = Points(
            gen, sgen, scale * net.load.p_mw.to_numpy(), scale * net.load.q_mvar.to_numpy()
        )
        for name, solve in _lightsim2grid(net, points):
            ours = steps[[f"bus{i}_vm_pu" for i in net.bus.index]].to_numpy()
            assert abs(abs(solve()()) - ours).max() < AGREEMENT_PU
            solvers.setdefault(name, []).append(solve)
    block = functools.partial(built.simulation.run, range(WIDTH))
    block()
    peers = {
        name: (functools.partial(_each, solver), len(holding))
        for name, solver in solvers.items()
        if len(solver) == year.gas_on.nunique()
    }
    race("A whole step of ieee14", {OURS: (block, WIDTH * len(year)), **peers}, "us", 18, turns=15)


def _each(solvers: list[Solver]) -> None:
    for solve in solvers:
        solve()


def power_flows() -> None:
    for case, at_least in {"case14": 20, "case33bw": 3, "case118": 3}.items():
        net = network.library_network(case)
        net.trafo["i0_percent"] = 0.0  # case118's is negative, which lightsim2grid reads otherwise
        points = _series(net)
        solvers = {OURS: _ours(net, points), **dict(_lightsim2grid(net, points))}
        if net.gen.empty:  # its buses cannot hold voltage
            solvers |= _power_grid_model(net, points)
        solvers["pandapower, recycled"] = _pandapower(net, points)
        ours, rivals, worst = solvers[OURS]()(), {}, 0.0
        for name, solve in solvers.items():
            theirs = solve()()
            worst = max(worst, abs(theirs - ours[: len(theirs)]).max())
            rivals[name] = solve, len(theirs)
        assert worst < AGREEMENT_PU
        race(f"A power flow of {case} (all agree to {worst:.0e} p.u.)", rivals, "us", at_least)


def _series(net: Any) -> Points:
    """Quarter hours of a daily curve, which the generators follow. Each load has 5 % of noise."""
    curve = 0.8 + 0.15 * np.sin(np.arange(_POINTS)[:, None] * 2 * np.pi / 96)
    loads = curve * np.random.default_rng(0).normal(1, 0.05, (_POINTS, len(net.load)))
    gen, sgen = (curve * net[kind].p_mw.to_numpy() for kind in ("gen", "sgen"))
    return Points(gen, sgen, loads * net.load.p_mw.to_numpy(), loads * net.load.q_mvar.to_numpy())


def _ours(net: Any, points: Points) -> Solver:
    """Each lane takes a stretch of the series, and starts a point from the last one's solution."""
    grid, position = network.to_grid(net)
    flow, each = newton.new_flow(grid), _POINTS // WIDTH
    flow.share[-1] = 1
    flow.held[[position[bus] for bus in net.gen.bus]] = net.gen.vm_pu.to_numpy()[:, None]
    gens, sgens, loads = (
        [2 * position[bus] for bus in net[k].bus] for k in ("gen", "sgen", "load")
    )
    rows = np.array([*gens, *sgens, *loads, *(row + 1 for row in loads)])
    scales = np.repeat([1, -1], [len(gens + sgens), 2 * len(loads)]) / net.sn_mva
    powers, voltages = lanes.zeros(each, len(rows)), lanes.zeros(each, len(flow.voltage))
    powers[:] = np.hstack(points).reshape(WIDTH, each, -1).transpose(1, 2, 0)

    def phasors() -> Any:
        by_point = voltages.transpose(2, 0, 1).copy().reshape(_POINTS, -1).view(complex)
        return by_point[:, [position[bus] for bus in net.bus.index]]

    def solve() -> Any:
        _solve_all(grid, flow, powers, rows, scales, voltages)
        return phasors

    return solve


@numba.njit  # type: ignore[untyped-decorator]
def _solve_all(
    grid: Grid, flow: newton.Flow, powers: Floats, rows: Any, scales: Floats, voltages: Floats
) -> None:
    every = spread(True)
    newton.restart(grid, flow, every)
    for t in range(len(powers)):
        given, found = powers[t], voltages[t]
        for row in range(len(flow.scheduled)):
            store(flow.scheduled, row, 0.0)
        for j in range(len(rows)):
            store(
                flow.scheduled, rows[j], load(flow.scheduled, rows[j]) + scales[j] * load(given, j)
            )
        newton.solve(grid, flow, every, True)  # rough first, as in a study
        assert not any_lane(newton.solve(grid, flow, every, False))
        for row in range(len(found)):
            store(found, row, load(flow.voltage, row))


def _lightsim2grid(net: Any, points: Points) -> Iterator[tuple[str, Solver]]:
    """Each of its algorithms that converges. A point starts from the last one's solution."""
    with warnings.catch_warnings(action="ignore"):
        model = init_from_pandapower(copy.deepcopy(net))
    with_slack = points._replace(gen_p=np.pad(points.gen_p, ((0, 0), (0, 1))))
    inputs = [np.ascontiguousarray(table) for table in with_slack]
    start = np.full(len(net.bus), np.exp(1j * np.radians(net.ext_grid.va_degree.iloc[0])))
    for algorithm in ALGORITHMS:
        solver = TimeSeriesCPP(model)
        solver.change_algorithm(getattr(AlgorithmType, algorithm))

        def solve(solver: Any = solver) -> Any:
            status = solver.compute_Vs(*inputs, start, 50, TOLERANCE_PU * net.sn_mva)  # in MVA
            return solver.get_voltages if status == 1 else None

        try:
            if solve() is not None:
                yield f"lightsim2grid {algorithm}", solve
        except RuntimeError:
            continue


def _power_grid_model(net: Any, points: Points) -> dict[str, Solver]:
    """Of lines and loads alone. With columns in and out, and no ids, which is its quickest."""
    lines, ids = net.line[net.line.in_service], iter(range(10**6))

    def table(kind: str, count: int, **columns: Any) -> Any:
        array = pgm.initialize_array("input", kind, count)
        for name, values in (columns | {"id": [next(ids) for _ in range(count)]}).items():
            array[name] = values
        return array

    ends = {"from_node": lines.from_bus, "to_node": lines.to_bus, "from_status": 1, "to_status": 1}
    ohms = {f"{part}1": lines[f"{part}_ohm_per_km"] * lines.length_km for part in "rx"}
    source = net.ext_grid.iloc[0]
    model = pgm.PowerGridModel(
        {
            "node": table("node", len(net.bus), u_rated=1000 * net.bus.vn_kv),
            "line": table("line", len(lines), **ends, **ohms, c1=0, tan1=0),
            "sym_load": table("sym_load", len(net.load), node=net.load.bus, status=1, type=0),
            "source": table("source", 1, node=source.bus, status=1, u_ref=source.vm_pu, sk=1e20),
        }
    )
    update = {"sym_load": {"p_specified": 1e6 * points.load_p, "q_specified": 1e6 * points.load_q}}

    def solve(method: str) -> Any:
        nodes = model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            output_component_types={"node": ["u_pu", "u_angle"]},
        )["node"]
        return lambda: nodes["u_pu"] * np.exp(1j * nodes["u_angle"])

    methods = "newton_raphson", "iterative_current"
    return {f"power-grid-model {name}": functools.partial(solve, name) for name in methods}


def _pandapower(net: Any, points: Points) -> Solver:
    net, recycle = copy.deepcopy(net), {"bus_pq": True, "gen": True, "trafo": False}
    options = {"lightsim2grid": False, "tolerance_mva": TOLERANCE_PU}
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, **options)

    def solve() -> Any:
        voltages = []
        for k in range(_PANDAPOWER_POINTS):
            net.gen["p_mw"], net.sgen["p_mw"], net.load["p_mw"], net.load["q_mvar"] = (
                table[k] for table in points
            )
            pp.runpp(net, recycle=recycle, **options)
            voltages.append(net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)))
        return lambda: np.array(voltages)

    return solve
