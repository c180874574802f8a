"""The batched solver against pandapower."""

import numba
import numpy as np
import pandapower as pp
import pytest

from powerflow import lanes, network, newton


@numba.njit
def solved(grid, flow, rows):
    wanted = lanes.load(rows, 0) > 0.0
    newton.restart(grid, flow, wanted)
    lanes.store(rows, 0, lanes.where(newton.solve(grid, flow, wanted, False), 1.0, 0.0))
    survey, found = np.zeros((3, lanes.WIDTH)), newton.survey(grid, flow.voltage)[:3]
    for row in range(3):
        lanes.store(survey, row, found[row])
    return rows[0], survey


def solve(net, scales):
    """The network's own loads and generators, scaled differently in each lane."""
    grid, position = network.to_grid(net)
    flow, count = newton.new_flow(grid), len(scales)
    per_unit = np.array(scales) / net.sn_mva
    for load in net.load.itertuples():
        flow.scheduled[2 * position[load.bus], :count] -= load.p_mw * per_unit
        flow.scheduled[2 * position[load.bus] + 1, :count] -= load.q_mvar * per_unit
    for gen in net.gen.itertuples():
        flow.scheduled[2 * position[gen.bus], :count] += gen.p_mw * per_unit
        flow.held[position[gen.bus]] = gen.vm_pu
    flow.share[-1], wanted = 1, lanes.zeros(1)
    wanted[0, :count] = 1
    is_open, survey = solved(grid, flow, wanted)
    voltage = (flow.voltage[::2] + 1j * flow.voltage[1::2])[[position[b] for b in net.bus.index]]
    return voltage, (is_open[:count], flow.losses[0]), survey


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14", "case30", "case33bw", "case118"])
def test_voltages_losses_and_loading_match_pandapower(name):
    net = network.library_network(name)
    scales = np.linspace(0.2, 1, 5)
    voltage, (is_open, losses), survey = solve(net, scales)
    assert not is_open.any()
    for k, scale in enumerate(scales):
        net.load["scaling"] = net.gen["scaling"] = scale
        pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
        bus = net.res_bus
        assert voltage[:, k] == pytest.approx(
            bus.vm_pu * np.exp(1j * np.radians(bus.va_degree)), abs=1e-7
        )
        losses_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
        assert losses[k] == pytest.approx(losses_mw / net.sn_mva, abs=1e-7)
        loading = max([*net.res_line.loading_percent, *net.res_trafo.loading_percent]) / 100
        assert survey[:, k] == pytest.approx([bus.vm_pu.min(), bus.vm_pu.max(), loading], 1e-6)


def test_heavy_load_is_solved_and_collapse_is_reported():
    # The nose of this network's curve lies just above four times its load.
    _, (is_open, _), _ = solve(
        network.library_network("case14"), [0.2, 1, 3, 4, 4.2, 10, 1e6, np.nan]
    )
    assert is_open.tolist() == [0, 0, 0, 0, 1, 1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [1e2, 1e4, 1e5])
def test_a_network_too_stiff_for_single_precision_is_solved_all_the_same(stiffness):
    net = network.library_network("case33bw")
    net.line.loc[5:25:2, "length_km"] /= stiffness
    voltage, (is_open, _), _ = solve(net, [1.0])
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert not is_open.any() and abs(voltage[:, 0]) == pytest.approx(net.res_bus.vm_pu, abs=1e-7)


def test_a_lane_has_the_same_digits_whatever_its_neighbours_and_place():
    net = network.library_network("case14")
    alone, _, _ = solve(net, [0.7])
    crowded, _, _ = solve(net, [50, 3.9, np.nan, *[0.1] * (lanes.WIDTH - 4), 0.7])
    assert np.array_equal(alone[:, 0], crowded[:, -1])


def test_scaling_keeps_the_per_unit_solution():
    net, small = network.library_network("case14"), network.library_network("case14")
    network.scale_power(small, 1e-3)
    small.gen["p_mw"] *= 1e-3
    assert small.load.p_mw.sum() == pytest.approx(0.259)
    assert solve(small, [0.9])[0][:, 0] == pytest.approx(solve(net, [0.9])[0][:, 0], abs=1e-9)
