"""Each refusal of a network is followed as its message says, and the network is then wired."""

import pandapower as pp
import pytest

from planning.errors import InputError
from planning.execution.build import build
from planning.workflows.preparing import load_study

CASE = """function mpc = site
mpc.version = '2';
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9; 2 1 0.1 0 0 0 1 1 0 11 1 1.1 0.9];
mpc.branch = [1 2 0.02 0.03 0 0.5 0 0 0 0 1];
mpc.dcline = [1 2 0];
"""


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_lines(net, [1, 2], [2, 3], 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, [2, 3], 0.01, 0.002)
    pp.create_shunt(net, 2, 0.001)
    pp.create_ward(net, 2, 0, 0, 0.001, 0)
    pp.create_switch(net, 1, 0, "l")
    pp.create_xward(net, 2, 0, 0, 0, 0, 1, 1, 1, in_service=False)
    pp.create_asymmetric_load(net, 2, 0.001, in_service=False)
    pp.control.ContinuousTapControl(net, 0, 1.0, in_service=False)
    return net


@pytest.fixture
def wire(write_study, tmp_path):
    def wire_to(content):
        path = tmp_path / "network.dat"
        data = content if isinstance(content, str | bytes) else pp.to_json(content)
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return build(load_study(write_study(network={"file": str(path)})), {}).wiring

    return wire_to


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "wrong", "remedy", "right"),
    [
        ("controller", "in_service", True, "set in_service to False", False),
        ("xward", "in_service", True, "set in_service to False", False),
        ("asymmetric_load", "in_service", True, "set in_service to False", False),
        ("trafo", "tap_dependency_table", True, "set tap_dependency_table to False", False),
        ("shunt", "step_dependency_table", True, "set step_dependency_table to False", False),
        ("ward", "ps_mw", 0.01, "move ps_mw", 0.0),
        ("load", "const_z_p_percent", 50.0, "percentages to 0", 0.0),
        ("line", "length_km", 0.0, "above 0", 0.1),
        ("line", "max_i_ka", -1.0, "negative", 0.2),
        ("line", "to_bus", 9, "not in the bus table", 2),
        ("switch", "bus", 3, "not an end", 1),
        ("switch", "et", "x", "b, l, t or t3", "l"),
    ],
)
def test_the_value_that_is_suggested_works(net, wire, table, column, wrong, remedy, right):
    net[table].loc[0, column] = wrong
    with pytest.raises(InputError, match=remedy):
        wire(net)
    net[table].loc[0, column] = right
    assert len(wire(net).position) == 4


def test_a_closed_switch_replaces_a_line_with_no_impedance(net, wire):
    net.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]] = 0.0
    with pytest.raises(InputError, match="put a closed switch in its place"):
        wire(net)
    net.line = net.line.drop(1)
    pp.create_switch(net, 2, 3, "b")
    assert len(wire(net).position) == 4


def test_an_option_that_changes_the_model_is_removed(net, wire):
    pp.set_user_pf_options(net, trafo_model="pi")
    with pytest.raises(InputError, match="remove the option"):
        wire(net)
    del net.user_pf_options["trafo_model"]
    assert len(wire(net).position) == 4


@pytest.mark.parametrize(("kind", "suffix"), [("pickle", "p"), ("sqlite", "db")])
def test_another_of_pandapowers_files_is_saved_as_json(net, wire, tmp_path, kind, suffix):
    net.controller = net.controller.iloc[:0]
    path = tmp_path / f"saved.{suffix}"
    getattr(pp, f"to_{kind}")(net, str(path))
    with pytest.raises(InputError, match=f"pandapower.from_{kind}"):
        wire(path.read_bytes())
    assert len(wire(getattr(pp, f"from_{kind}")(str(path))).position) == 4


@pytest.mark.parametrize(
    ("right", "wrong", "remedy"),
    [
        ("[1 2 0]", "[1 2 1]", "set its status to 0"),
        ("0.02 0.03", "0 0", "give it some"),
        ("0.02 0.03", "0,02 0,03", "write decimals with a point"),
        ("2 1 0.1", "2 7 0.1", "a type of 1, 2, 3 or 4"),
        ("2 1 0.1", "1 1 0.1", "renumber one"),
        ("0 0 0 0 1]", "0 0 0 0 2]", "a status of 0 or 1"),
        ("0 0 0 0 1]", "0 0 0 1]", "give 11 numbers"),
        ("baseMVA = 1", "baseMVA = 0", "above 0"),
    ],
)
def test_the_edit_that_is_suggested_for_a_matpower_case_works(wire, right, wrong, remedy):
    with pytest.raises(InputError, match=remedy):
        wire(CASE.replace(right, wrong))
    assert len(wire(CASE).position) == 2
