"""Heat flow in a tree of hot-water pipes, with the losses through their walls and to friction.

Water enters at the supply temperature and is used down to the return temperature, so the heat
sent fixes the mass flow. sent = received + wall loss + friction loss.

A node uses its own heat first. Pipes carry only what another node lacks; the rest is dumped.
Node 0 is the root, a parent comes before its children, and pipe i - 1 joins node i to its parent.
"""

import math
from collections.abc import Mapping

import numpy as np

from montecarlo.compiled import kernel, two_way
from powerflow.lanes import Records

PIPE = np.dtype(
    [
        (name, "f8")
        for name in (
            "reynolds_per_kw", "roughness", "prandtl", "prandtl_term",
            "slenderness", "minor_loss_coefficient", "head_kw_per_kw3",
            "inner_k_per_kw", "outer_k_per_kw",  # the film's, at a Nusselt number of 1; the rest
            "drop_k", "above_ambient_k",  # of the supply, to the return and to the air
            "max_wall_loss_kw",  # which ever faster flow approaches
            "max_sent_kw",  # more than the loads beyond it can ever ask for
        )
    ]
)  # fmt: skip

# Between these the laminar and turbulent laws are blended, so that loss is continuous in flow.
LAMINAR_REYNOLDS, TURBULENT_REYNOLDS = 2300.0, 4000.0
LAMINAR_NUSSELT = 3.66  # fully developed, uniform wall temperature

NODE = np.dtype(
    [
        ("parent", "i8"),
        ("balance_kw", "f8"),  # in: made less load. out: dumped, or unserved if negative
        ("to_parent_kw", "f8"),  # at the parent's end: on offer, or asked for if negative
    ]
)


def new_pipe(given: Mapping[str, float]) -> Records:
    """From the keys of a pipe and of its water: all that flow does not change."""
    length, inner, outer = (given[f"{k}_m"] for k in ("length", "inner_diameter", "outer_diameter"))
    viscosity, heat_capacity = (
        given["fluid_viscosity_pa_s"],
        given["fluid_heat_capacity_j_per_kg_k"],
    )
    density, conductivity = given["fluid_density_kg_per_m3"], given["fluid_conductivity_w_per_m_k"]
    drop_k, above_k = (given["supply_c"] - given[name] for name in ("return_c", "ambient_c"))
    kg_s_per_kw = 1000 / (drop_k * heat_capacity)
    m_s_per_kw = kg_s_per_kw / (density * math.pi * inner**2 / 4)
    prandtl = viscosity * heat_capacity / conductivity
    wall = math.log(outer / inner) / given["conductivity_w_per_m_k"]
    outer_k_per_kw = (
        1000 * (wall + 2 / (outer * given["outer_film_w_per_m2_k"])) / (2 * math.pi * length)
    )
    fields = {
        "reynolds_per_kw": density * m_s_per_kw * inner / viscosity,
        "roughness": given["roughness_mm"] / 1000 / inner,
        "prandtl": prandtl,
        "prandtl_term": 12.7 * (prandtl ** (2 / 3) - 1),
        "slenderness": length / inner,
        "minor_loss_coefficient": given["minor_loss_coefficient"],
        "head_kw_per_kw3": kg_s_per_kw * m_s_per_kw**2 / 2 / 1000,
        "inner_k_per_kw": 1000 / (math.pi * length * conductivity),
        "outer_k_per_kw": outer_k_per_kw,
        "drop_k": drop_k,
        "above_ambient_k": above_k,
        "max_wall_loss_kw": above_k / outer_k_per_kw,
        "max_sent_kw": 0.0,
    }
    return np.rec.array([tuple(fields[name] for name in PIPE.names or ())], PIPE)[0]


@two_way
def _friction_and_nusselt(pipe: Records, reynolds: float) -> tuple[float, float]:
    """Darcy friction factor (64/Re, or Swamee-Jain) and Nusselt number (3.66, or Gnielinski)."""
    if reynolds <= LAMINAR_REYNOLDS:
        return 64.0 / reynolds, LAMINAR_NUSSELT
    re = max(reynolds, TURBULENT_REYNOLDS)
    # 1 / sqrt(f / 8), in which Gnielinski's formula needs no root.
    root = abs(math.log(pipe.roughness / 3.7 + 5.74 * re**-0.9)) * (math.sqrt(32) / math.log(10))
    f, nusselt = 8 / (root * root), (re - 1000) * pipe.prandtl / (root * (root + pipe.prandtl_term))
    if reynolds >= TURBULENT_REYNOLDS:
        return f, nusselt
    laminar = (re - reynolds) / (TURBULENT_REYNOLDS - LAMINAR_REYNOLDS)
    return (
        f + laminar * (64.0 / LAMINAR_REYNOLDS - f),
        nusselt + laminar * (LAMINAR_NUSSELT - nusselt),
    )


@two_way
def losses_kw(pipe: Records, sent_kw: float) -> tuple[float, float]:
    """The wall loss and the friction loss of a pipe from `new_pipe`, for the heat sent into it.

    The wall loss is that of a heat exchanger to ambient air, with Gnielinski's inner film. Friction
    is Darcy-Weisbach with the Swamee-Jain factor. Both are tested against `ht` and `fluids`.
    """
    if sent_kw <= 0.0:
        return 0.0, 0.0
    friction, nusselt = _friction_and_nusselt(pipe, pipe.reynolds_per_kw * sent_kw)
    flow_kw_per_k = sent_kw / pipe.drop_k
    transfer_units = nusselt / (
        (pipe.inner_k_per_kw + nusselt * pipe.outer_k_per_kw) * flow_kw_per_k
    )
    # The water cools exponentially along the pipe, so never below ambient.
    wall_kw = flow_kw_per_k * pipe.above_ambient_k * -math.expm1(-transfer_units)
    heads = friction * pipe.slenderness + pipe.minor_loss_coefficient
    return wall_kw, heads * pipe.head_kw_per_kw3 * sent_kw**3


@kernel
def received_kw(pipe: Records, sent_kw: float) -> float:
    """Useful heat at the far end: none from a trickle that arrives below the return temperature."""
    wall_kw, friction_kw = losses_kw(pipe, sent_kw)
    return max(0.0, sent_kw - wall_kw - friction_kw)


@kernel
def sent_kw_for(pipe: Records, wanted_kw: float) -> float:
    """The heat to send so that `wanted_kw` arrives: Newton's method, kept inside a bracket."""
    if wanted_kw <= 0.0:
        return 0.0
    too_little, enough = wanted_kw, math.inf
    sent = wanted_kw + pipe.max_wall_loss_kw
    last_sent = last_excess = 0.0
    for done in range(100):
        wall_kw, friction_kw = losses_kw(pipe, sent)
        excess = sent - wall_kw - friction_kw - wanted_kw
        if abs(excess) <= 1e-11 * sent:
            break
        if excess > 0.0:
            enough = sent
        else:
            too_little = sent
        if done > 0:
            slope = (excess - last_excess) / (sent - last_sent)
        else:  # the wall loss nears its limit as 1 / flow, and friction grows nearly as its cube
            slope = 1 - (pipe.max_wall_loss_kw - wall_kw + 2.9 * friction_kw) / sent
        last_sent, last_excess = sent, excess
        sent -= excess / slope
        if not too_little < sent < enough:
            sent = min(0.5 * (too_little + enough), 2 * too_little)
    return sent


@kernel
def route_heat(nodes: Records, pipes: Records) -> tuple[float, float, float]:
    """Pipe loss, heat dumped and heat unserved, in kW."""
    lacking = False
    for i in range(len(nodes)):
        lacking |= nodes[i].balance_kw < 0.0
    loss_kw = 0.0
    if lacking:
        for i in range(len(nodes) - 1, 0, -1):
            _propose(nodes[i], nodes[nodes[i].parent], pipes[i - 1])
        for i in range(1, len(nodes)):
            settle = nodes[i], nodes[nodes[i].parent], pipes[i - 1]
            loss_kw += _draw(*settle) if nodes[i].to_parent_kw >= 0.0 else _supply(*settle)
    dumped_kw = unserved_kw = 0.0
    for i in range(len(nodes)):
        dumped_kw += max(0.0, nodes[i].balance_kw)
        unserved_kw += max(0.0, -nodes[i].balance_kw)
    return loss_kw, dumped_kw, unserved_kw


@kernel
def _propose(node: Records, parent: Records, pipe: Records) -> None:
    if node.balance_kw >= 0.0:
        node.to_parent_kw = received_kw(pipe, min(node.balance_kw, pipe.max_sent_kw))
    else:
        node.to_parent_kw = -sent_kw_for(pipe, -node.balance_kw)
    parent.balance_kw += node.to_parent_kw


@kernel
def _draw(node: Records, parent: Records, pipe: Records) -> float:
    """The parent takes what it needs of the node's offer. Returns the loss."""
    declined_kw = min(max(parent.balance_kw, 0.0), node.to_parent_kw)
    parent.balance_kw -= declined_kw
    taken_kw = node.to_parent_kw - declined_kw
    if taken_kw <= 1e-12 * node.to_parent_kw:  # rounding must not open a pipe
        return 0.0
    sent_kw = min(sent_kw_for(pipe, taken_kw), node.balance_kw)
    node.balance_kw -= sent_kw
    return sent_kw - taken_kw


@kernel
def _supply(node: Records, parent: Records, pipe: Records) -> float:
    """The parent sends what it can of what the node asked for. Returns the loss."""
    asked_kw = -node.to_parent_kw
    sent_kw = asked_kw - min(max(-parent.balance_kw, 0.0), asked_kw)
    arrived_kw = -node.balance_kw if sent_kw == asked_kw else received_kw(pipe, sent_kw)
    if arrived_kw == 0.0:
        sent_kw = 0.0
    parent.balance_kw += asked_kw - sent_kw
    node.balance_kw += arrived_kw
    return sent_kw - arrived_kw
