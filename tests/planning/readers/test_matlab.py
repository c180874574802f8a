"""MATPOWER cases that convert their own units are read, and nothing in them is run."""

import math

import pandapower as pp
import pandapower.networks
import pytest

import gridsizer
from planning.readers.network.matlab import struct_fields
from planning.readers.network.matpower import read_matpower
from powerflow.network import NetworkError

TABLES = """function mpc = feeder
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 1000 0 0 0 1 1 0 10 1 1.1 0.9];
mpc.branch = [1 2 1 2 0 0 0 0 0 0 1];
"""
TO_PER_UNIT = """
[~, ~, ~, ~, NUMBER, KIND, P, Q, G, B, AREA, ...
    VM, VA, KV] = idx_bus;
[FROM, TO, R, X] = idx_brch;
base_ohm = (mpc.bus(1, KV) * 1e3)^2 / (mpc.baseMVA * 1e6);  % names go by position
mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) / base_ohm;
mpc.bus(:, [P Q]) = mpc.bus(:, [P Q]) / 1e3;
"""


def test_a_feeder_in_ohms_and_kw_agrees_with_pandapower(write_study, tmp_path):
    net = pandapower.networks.case33bw()
    kw = 1000 * net.load.set_index("bus")[["p_mw", "q_mvar"]].reindex(net.bus.index, fill_value=0)
    buses = [
        f"{i + 1} {1 if i else 3} {p} {q} 0 0 1 1 0 12.66 1 1.1 0.9" for i, p, q in kw.itertuples()
    ]
    branches = [
        f"{line.from_bus + 1} {line.to_bus + 1} {line.r_ohm_per_km} {line.x_ohm_per_km} "
        f"0 0 0 0 0 0 {line.in_service:d}"
        for line in net.line.itertuples()
    ]
    text = f"mpc.baseMVA = 10; mpc.bus = [{';'.join(buses)}]; mpc.branch = [{';'.join(branches)}]"
    (tmp_path / "feeder.m").write_text(text + TO_PER_UNIT)
    study = write_study(network={"file": "feeder.m"}, load={"town": {"demand_kw": 3715}})
    totals = gridsizer.run(study, jobs=1).scenarios.iloc[0]
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert totals.min_voltage_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
    assert totals.losses_kwh == pytest.approx(24_000 * net.res_line.pl_mw.sum())


def test_loads_in_kva_with_a_power_factor():
    split = "pf = 0.8; mpc.bus(:, Q) = mpc.bus(:, P) * sin(acos(pf)); "
    net, _ = read_matpower(TABLES + TO_PER_UNIT + split + "mpc.bus(:, P) = pf .* mpc.bus(:, P)")
    assert net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx([0.8, 0.6])
    assert net.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]].tolist() == pytest.approx([1, 2])


def test_define_constants_names_the_columns():
    net, _ = read_matpower(TABLES + "define_constants; mpc.branch(end, RATE_A) = 3 ^ 0.5;")
    assert net.line.max_i_ka.tolist() == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("statements", "rows"),
    [
        ("s.a = [1 -2, ...\n 3]", [[1, -2, 3]]),
        ("s.a = [1 - 2 3-1 (4 -1) +5]", [[-1, 2, 3, 5]]),
        ("s.a = [-2^2 2^-1 2^3^2 8/4/2 1+2*3]", [[-4, 0.5, 64, 1, 7]]),
        ("s.a = [12/sqrt(3) pi]", [[12 / math.sqrt(3), math.pi]]),
        ("s.a = [2 4; 6 8] / 2", [[1, 2], [3, 4]]),
        ("s.a = 1./[2 4]", [[0.5, 0.25]]),
        ("s.a = [1 2 3; 4 5 6]; s.a(2, 2:end) = 0", [[1, 2, 3], [4, 0, 0]]),
        ("s.a = [1 2; 3 4]; s.a(:, [1 2]) = s.a(:, [2 1])", [[2, 1], [4, 3]]),
        ("s.a = [1 2]; old = s.a; s.a(1, 1) = 5; s.a = s.a + old", [[6, 4]]),
    ],
)
def test_arithmetic_follows_matlab(statements, rows):
    assert [row.values for row in struct_fields(statements, {})["a"]] == rows


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("system('exit')", "never run"),
        ("x = eval('1')", "never run"),
        ("if 0, mpc.baseMVA = 1; end", "never run"),
        ("for k = 1:2, mpc.bus(k, 3) = 0; end", "never run"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * unknown", "at 'unknown'"),
        ("mpc.bus(:, 3:4) = mpc.bus(:, 3:4) * mpc.bus(:, 3:4)", r"at '\*'"),
        ("mpc.bus(:, 3) = [1 2 3]", "never run"),
        ("mpc.bus(2, :) = []", "never run"),
        ("mpc.bus(3, 1) = 3", "no such row or column; give 1 to 2"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 0", "its arithmetic fails"),
        pytest.param("x = " + "(" * 5000 + "1" + ")" * 5000, "never run", id="nested"),
    ],
)
def test_anything_else_is_refused_with_its_line(statement, message):
    with pytest.raises(NetworkError, match=f"line 5.*{message}"):
        read_matpower(TABLES + statement)
