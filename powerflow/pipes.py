"""One hot-water pipe: what it loses through its wall and to friction, at any flow.

Water enters at the supply temperature and is used down to the return temperature, so the heat
sent fixes the mass flow. sent = received + wall loss + friction loss.
"""

import math

import numpy as np

from powerflow.compiled import cached, kernel
from powerflow.lanes import Records

PIPE = np.dtype(
    [
        (name, "f8")
        for name in (
            "length_m",
            "inner_diameter_m",
            "outer_diameter_m",
            "conductivity_w_per_m_k",
            "outer_film_w_per_m2_k",
            "roughness_m",
            "minor_loss_coefficient",
            "supply_c",
            "return_c",
            "ambient_c",
            "fluid_density_kg_per_m3",
            "fluid_viscosity_pa_s",
            "fluid_heat_capacity_j_per_kg_k",
            "fluid_conductivity_w_per_m_k",
            "max_sent_kw",  # more than the loads beyond it can ever ask for
        )
    ]
)

# Between these the laminar and turbulent laws are blended, so that loss is continuous in flow.
LAMINAR_REYNOLDS, TURBULENT_REYNOLDS = 2300.0, 4000.0
LAMINAR_NUSSELT = 3.66  # fully developed, uniform wall temperature


@kernel
def friction_and_nusselt(reynolds: float, roughness: float, prandtl: float) -> tuple[float, float]:
    """Darcy friction factor (64/Re, or Swamee-Jain) and Nusselt number (3.66, or Gnielinski)."""
    if reynolds <= LAMINAR_REYNOLDS:
        return 64.0 / reynolds, LAMINAR_NUSSELT
    re = max(reynolds, TURBULENT_REYNOLDS)
    f = 0.25 / math.log10(roughness / 3.7 + 5.74 / re**0.9) ** 2
    nusselt = f / 8 * (re - 1000) * prandtl / (1 + 12.7 * (f / 8) ** 0.5 * (prandtl ** (2 / 3) - 1))
    laminar = (re - reynolds) / (TURBULENT_REYNOLDS - LAMINAR_REYNOLDS)
    return (
        f + laminar * (64.0 / LAMINAR_REYNOLDS - f),
        nusselt + laminar * (LAMINAR_NUSSELT - nusselt),
    )


@kernel
def outer_resistance_k_per_w(pipe: Records) -> float:
    """The wall and the film outside it: the part of the resistance that flow does not change."""
    wall = math.log(pipe.outer_diameter_m / pipe.inner_diameter_m) / pipe.conductivity_w_per_m_k
    film = 2.0 / (pipe.outer_diameter_m * pipe.outer_film_w_per_m2_k)
    return (wall + film) / (2 * math.pi * pipe.length_m)


@cached
def max_wall_loss_kw(pipe: Records) -> float:
    """The wall loss that ever faster flow approaches."""
    return (pipe.supply_c - pipe.ambient_c) / outer_resistance_k_per_w(pipe) / 1000


@cached
def losses_kw(pipe: Records, sent_kw: float) -> tuple[float, float]:
    """Wall loss and friction loss."""
    if sent_kw <= 0.0:
        return 0.0, 0.0
    diameter, heat_capacity = pipe.inner_diameter_m, pipe.fluid_heat_capacity_j_per_kg_k
    flow_w_per_k = 1000 * sent_kw / (pipe.supply_c - pipe.return_c)
    flow_kg_s = flow_w_per_k / heat_capacity
    speed_m_s = flow_kg_s / (pipe.fluid_density_kg_per_m3 * math.pi * diameter**2 / 4)
    reynolds = pipe.fluid_density_kg_per_m3 * speed_m_s * diameter / pipe.fluid_viscosity_pa_s
    prandtl = pipe.fluid_viscosity_pa_s * heat_capacity / pipe.fluid_conductivity_w_per_m_k
    friction, nusselt = friction_and_nusselt(reynolds, pipe.roughness_m / diameter, prandtl)

    inner_k_per_w = 1.0 / (math.pi * pipe.length_m * nusselt * pipe.fluid_conductivity_w_per_m_k)
    transfer_units = 1.0 / ((inner_k_per_w + outer_resistance_k_per_w(pipe)) * flow_w_per_k)
    # The water cools exponentially along the pipe, so never below ambient.
    wall_w = flow_w_per_k * (pipe.supply_c - pipe.ambient_c) * -math.expm1(-transfer_units)
    heads = friction * pipe.length_m / diameter + pipe.minor_loss_coefficient
    return wall_w / 1000, flow_kg_s * heads * speed_m_s**2 / 2 / 1000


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
    sent = wanted_kw + max_wall_loss_kw(pipe)
    slope, last_sent, last_excess = 1.0, 0.0, 0.0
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
        last_sent, last_excess = sent, excess
        sent -= excess / slope
        if not too_little < sent < enough:
            sent = min(0.5 * (too_little + enough), 2 * too_little)
    return sent
