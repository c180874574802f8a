"""Unusual networks give pandapower's voltages and losses, or a refusal whose remedy works."""

import pandapower as pp
import pytest

import gridsizer
from planning.errors import InputError

SECOND_TAP = {"tap2_side": "hv", "tap2_neutral": 0, "tap2_pos": 2, "tap2_step_percent": 2.5}
IDEAL = {"tap_changer_type": "Ideal", "tap_side": "hv", "tap_pos": 1, "tap_step_degree": 1}


@pytest.fixture
def net():
    """Two buses at 20 kV and one at 400 V, with a load, that a test then joins."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [20, 20, 0.4], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 2, 0.1, 0.03)
    return net


def transformer(net, hv_bus=0, vkr_percent=1.2, **more):
    pp.create_transformer_from_parameters(
        net, hv_bus, 2, 0.4, 20, 0.4, vkr_percent, 4, 0, 0, **more
    )


@pytest.fixture
def run(write_study, tmp_path):
    def run(net, **tables):
        pp.to_json(net, str(tmp_path / "net.json"))
        study = write_study(network={"file": "net.json"}, load={"a": {"demand_kw": 100}}, **tables)
        return gridsizer.run(study, jobs=1)

    return run


def assert_agrees(result, net, init="flat"):
    pp.runpp(net, init=init, numba=False, lightsim2grid=False)
    totals = result.scenarios.iloc[0]
    assert totals.min_voltage_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
    assert totals.losses_kwh / 24 == pytest.approx(-1000 * net.res_bus.p_mw.sum(), abs=1e-3)


@pytest.mark.parametrize(
    ("tap", "is_idle"),
    [
        (SECOND_TAP, True),
        (SECOND_TAP | {"tap2_changer_type": "Ratio"}, False),
        (SECOND_TAP | {"tap2_changer_type": "Symmetrical", "tap2_step_degree": 90}, False),
        ({key.replace("2", ""): value for key, value in SECOND_TAP.items()}, True),
        (IDEAL | {"tap_neutral": 0}, False),
    ],
)
def test_a_tap_changer_acts_only_if_it_has_a_type(net, run, tap, is_idle):
    transformer(net, **tap)
    result = run(net)
    assert_agrees(result, net)
    assert ("no_effect" in [notice.code for notice in result.warnings]) == is_idle


def test_a_second_tap_changer_with_no_neutral_is_idle_and_said_to_be(net, run):
    transformer(net, **SECOND_TAP, tap2_changer_type="Ratio")
    net.trafo["tap2_neutral"] = float("nan")
    lacking = pp.from_json_string(pp.to_json(net))
    del lacking.trafo["tap2_neutral"]
    result = run(lacking)
    assert_agrees(result, net)
    assert any(
        notice.code == "no_effect" and "tap2_neutral" in notice for notice in result.warnings
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "join",
    [
        lambda net: pp.create_impedance(net, 0, 1, 0.05, 0, 1),
        lambda net: pp.create_impedance(net, 0, 1, 0.05, 0, 1, rtf_pu=0.04, xtf_pu=0.01),
        lambda net: pp.create_line_from_parameters(net, 0, 1, 2, 5, 0, 0, 1),
        lambda net: [pp.create_impedance(net, 0, 1, 0.05, x, 1) for x in (0.02, -0.02)],
    ],
)
@pytest.mark.parametrize("vkr_percent", [1.2, 4])
def test_branches_with_no_reactance(net, run, join, vkr_percent):
    join(net)
    transformer(net, 1, vkr_percent)
    result = run(net)
    net.trafo["vk_percent"] += 1e-12  # pandapower's T model cannot take an exact zero
    assert_agrees(result, net)


@pytest.mark.slow
@pytest.mark.parametrize(
    "join",
    [
        lambda net: pp.create_line_from_parameters(net, 0, 1, 1e-6, 1e-3, 1e-3, 0, 1),
        lambda net: pp.create_switch(net, 0, 1, "b", z_ohm=1e-9),
        lambda net: pp.create_impedance(net, 0, 1, 0, 1e-12, 1),
    ],
)
def test_a_link_of_almost_no_impedance_acts_as_a_closed_switch(net, run, join):
    transformer(net, 1)
    switched = pp.from_json_string(pp.to_json(net))
    pp.create_switch(switched, 0, 1, "b")
    join(net)
    assert_agrees(run(net), switched)


@pytest.mark.parametrize("angles", [True, False, "auto"])
def test_the_option_to_ignore_phase_shifts_is_followed_in_a_mesh(net, run, angles):
    transformer(net)
    transformer(net, shift_degree=30)
    pp.set_user_pf_options(net, calculate_voltage_angles=angles)
    result = run(net)
    assert_agrees(result, net, "auto")
    assert (result.scenarios.min_voltage_pu[0] > 0.99) == (angles is False)
    assert "user_pf_options" not in " ".join(result.warnings)


def test_the_option_to_keep_loads_constant_is_followed(net, run):
    transformer(net)
    net.load["const_z_p_percent"] = 50.0
    with pytest.raises(InputError, match=r"load 0: .*vary with voltage"):
        run(net)
    pp.set_user_pf_options(net, voltage_depend_loads=False)
    assert_agrees(run(net), net)


def test_a_set_point_that_the_battery_does_not_share_is_told(net, run):
    transformer(net)
    net.ext_grid["vm_pu"] = 1.03
    assert "other_set_point" in [notice.code for notice in run(net).warnings]
    assert any("1.03 p.u." in notice for notice in run(net).warnings)
    result = run(net, battery={"voltage_pu": 1.03})
    assert_agrees(result, net)
    assert "battery.voltage_pu" not in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("fault", "message", "remedy"),
    [
        (IDEAL, "needs tap_pos, tap_neutral and a step", {"tap_neutral": 0.0}),
        (IDEAL, "empty tap_changer_type", {"tap_changer_type": None}),
        ({"vkr_percent": 5}, "vk_percent of at least vkr_percent", {"vk_percent": 6.0}),
    ],
)
def test_a_transformer_that_pandapower_cannot_solve_is_named(net, run, fault, message, remedy):
    transformer(net, **fault)
    with pytest.raises(InputError, match=f"trafo 0: .*{message}"):
        run(net)
    net.trafo = net.trafo.assign(**remedy)
    assert_agrees(run(net), net)


def test_an_ideal_phase_shifter_cannot_be_at_the_star_point(net, run):
    ratings = 20, 20, 0.4, 1, 1, 0.4, 6, 6, 6, 0.3, 0.3, 0.3, 0, 0
    tap = IDEAL | {"tap_neutral": 0, "tap_at_star_point": True}
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *ratings, **tap)
    with pytest.raises(InputError, match=r"trafo3w 0: .*set tap_at_star_point to False"):
        run(net)
    net.trafo3w["tap_at_star_point"] = False
    assert_agrees(run(net), net)
