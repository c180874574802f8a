"""Pipes against `fluids` and `ht`, and the flows in a tree of them."""

import math

import fluids
import ht
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from powerflow.heat import NODE, PIPE, losses_kw, new_pipe, received_kw, route_heat, sent_kw_for

RHO, MU, CP, K = 965.3, 3.14e-4, 4205.0, 0.673


def pipes(count=1, length_m=500.0, conductivity=0.04):
    pipe = new_pipe({
        "length_m": length_m, "inner_diameter_m": 0.1, "outer_diameter_m": 0.21,
        "conductivity_w_per_m_k": conductivity, "outer_film_w_per_m2_k": 10, "roughness_mm": 0.045,
        "minor_loss_coefficient": 5, "supply_c": 90, "return_c": 60, "ambient_c": 20,
        "fluid_density_kg_per_m3": RHO, "fluid_viscosity_pa_s": MU,
        "fluid_heat_capacity_j_per_kg_k": CP, "fluid_conductivity_w_per_m_k": K,
    })  # fmt: skip
    pipe.max_sent_kw = 5000
    return np.array([pipe.item()] * count, PIPE).view(np.recarray)


def reference_kw(conductivity, sent_kw):
    flow_kg_s = 1000 * sent_kw / (CP * 30)
    speed = flow_kg_s / RHO / (math.pi * 0.05**2)
    re = fluids.Reynolds(V=speed, D=0.1, rho=RHO, mu=MU)
    assert not 2300 < re < 4000
    if re < 2300:
        f, nusselt = fluids.friction_laminar(re), ht.laminar_T_const()
    else:
        f = fluids.Swamee_Jain_1976(re, 4.5e-4)
        nusselt = ht.turbulent_Gnielinski(re, fluids.Prandtl(Cp=CP, k=K, mu=MU), f)
    drop_pa = fluids.dP_from_K(fluids.K_from_f(f, 500, 0.1) + 5, RHO, speed)
    per_metre = ht.cylindrical_heat_transfer(
        Ti=363.15, To=293.15, hi=nusselt * K / 0.1, ho=10, Di=0.1, ts=[0.055],
        ks=[conductivity],
    )  # fmt: skip
    capacity = flow_kg_s * CP
    transfer_units = per_metre["UA"] * 500 / capacity
    effectiveness = ht.effectiveness_from_NTU(transfer_units, 0, "boiler")
    return effectiveness * capacity * 70 / 1000, drop_pa * flow_kg_s / RHO / 1000


@pytest.mark.parametrize("conductivity", [0.04, 45.0])
@pytest.mark.parametrize("sent_kw", [0.01, 1.0, 7.0, 13.0, 100.0, 600.0, 3000.0])
def test_losses_match_fluids_and_ht(sent_kw, conductivity):
    (pipe,) = pipes(conductivity=conductivity)
    # fluids writes Swamee and Jain's 5.74 / Re^0.9 as (6.97 / Re)^0.9.
    assert losses_kw(pipe, sent_kw) == pytest.approx(reference_kw(conductivity, sent_kw), rel=1e-5)


def test_zero_flow_loses_nothing_and_a_trickle_cools_only_to_ambient():
    (pipe,) = pipes(length_m=1e5)
    assert losses_kw(pipe, 0.0) == (0, 0)
    assert sent_kw_for(pipe, 0.0) == received_kw(pipe, 1e-3) == 0
    assert 90 - 30 * losses_kw(pipe, 1e-3)[0] / 1e-3 == pytest.approx(20)


def test_loss_is_continuous_from_laminar_to_turbulent():
    (pipe,) = pipes(conductivity=45.0)
    losses = np.array([losses_kw(pipe, kw) for kw in np.linspace(5, 15, 2001)])
    assert np.abs(np.diff(np.log(losses), axis=0)).max() < 0.005


@given(st.floats(1e-9, 2000), st.floats(1, 5000), st.sampled_from([0.01, 0.04, 1.0]))
def test_newton_finds_what_to_send(wanted_kw, length_m, conductivity):
    (pipe,) = pipes(1, length_m, conductivity)
    assert received_kw(pipe, sent_kw_for(pipe, wanted_kw)) == pytest.approx(wanted_kw, abs=1e-7)


def route(parents, balances_kw):
    nodes = np.zeros(len(parents), NODE)
    nodes["parent"], nodes["balance_kw"] = parents, balances_kw
    return route_heat(nodes, np.asarray(pipes(len(parents) - 1)).view(PIPE))


def test_a_pipe_carries_only_what_is_lacking_in_either_direction():
    loss_kw = sent_kw_for(pipes()[0], 100.0) - 100
    assert route([0, 0], [300, 50]) == (0, 350, 0)
    for balances in ([300, -100], [-100, 300]):
        assert route([0, 0], balances) == pytest.approx((loss_kw, 200 - loss_kw, 0))
    for balances in ([100 + loss_kw, -130], [-130, 100 + loss_kw]):
        assert route([0, 0], balances) == pytest.approx((loss_kw, 0, 30), abs=1e-8)
    assert route([0, 0], [2, -2]) == (0, 2, 2)  # it would arrive too cold


@given(st.lists(st.tuples(st.integers(0, 99), st.floats(-300, 300)), min_size=1, max_size=8))
def test_heat_is_conserved_in_any_tree(nodes):
    parents = [pick % max(i, 1) for i, (pick, _) in enumerate(nodes)]
    balances = [kw for _, kw in nodes]
    loss_kw, dumped_kw, unserved_kw = route(parents, balances)
    assert sum(balances) == pytest.approx(loss_kw + dumped_kw - unserved_kw, abs=1e-6)
    assert loss_kw >= -1e-9
    assert unserved_kw <= -sum(kw for kw in balances if kw < 0) + 1e-6
    if sum(balances) > 13 * len(nodes):  # more than these pipes can lose
        assert unserved_kw < 1e-6
