"""The arrays that pass between the commitment kernel and the code around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planning.operation.plant.least_cost.heat_bound import MAX_SPLITS, SPLIT
from planning.operation.plant.running import new_running
from planning.operation.stores import Bank, new_bank
from planning.system.arrays import VOLT_VAR, Rows, System
from powerflow import lanes
from powerflow.grid import Grid
from powerflow.lane_records import wide_dtype
from powerflow.lanes import Floats, Records
from powerflow.newton import Flow, new_flow


class Settings(NamedTuple):
    step_h: float
    curtail: bool
    reserve_kw: float
    reserve_of_load: float
    reserve_of_renewables: float
    base_kva: float
    ample_heat_kw: float  # spare heat that covers whatever the pipes could lose
    has_few_units: bool  # so that every commitment is tried
    battery_has_size: bool  # one that is being sized has no limits, and no state of charge
    has_stores: bool  # that battery, or any other store
    set_point: float  # as a share of each store's energy
    restore_kw: float


class Microgrid(NamedTuple):
    rows: Rows
    settings: Settings
    shedding_order: Records  # of rows
    fleet: Records
    nodes: Records
    pipes: Records
    heat_load_nodes: Records
    grid: Grid
    taps: Records
    controls: Records  # by bus
    formers: Records
    remembers_limits: bool  # at most one source can give up its voltage


# What a hydro plant or a tie can do in a step, and at what price.
OFFER = np.dtype([("min_kw", "f8"), ("max_kw", "f8"), ("cost_1", "f8")])
FAILURE = wide_dtype([], ["is_down"])
# What a plan asks of a unit in a step: to run or not, and within a range that keeps the plan open.
ORDER = np.dtype([("on", "?"), ("low_kw", "f8"), ("high_kw", "f8")], align=True)


class Plan(NamedTuple):
    """The second axis has one entry for all scenarios, or one for each."""

    units: Records  # ORDER; (steps, scenarios, units)
    stored_kwh: Floats  # at the end of each step; (steps, scenarios)

    @classmethod
    def joined(cls, plans: Sequence["Plan"], axis: int) -> "Plan":
        # Without the dtype, the records would lose their padding, and so change their type.
        arrays = zip(*plans, strict=True)
        return cls(*(np.concatenate(parts, axis, dtype=parts[0].dtype) for parts in arrays))


class StepInputs(NamedTuple):
    """What a window holds besides loads and weather. What a study lacks has no steps."""

    offers: Records  # (steps, hydro plants and ties' rows)
    down: Records  # FAILURE; (steps, units)
    plan: Plan


# What a step gave besides its flows, in every scenario. Flags are 0 or 1.
NETWORK_FIELDS = (
    "min_voltage_pu", "max_voltage_pu", "max_loading_pct",
    "voltage_violation", "loading_violation", "reactive_violation", "failed", "violation",
)  # fmt: skip
STEP = wide_dtype(["reserve_short_kw", "off_plan", *NETWORK_FIELDS])


class Log(NamedTuple):
    steps: Records  # a STEP for each
    buses: Floats  # (steps, traced lanes, 4 x buses): P and Q of every bus, then e and f


# The step in hand, in every scenario.
BLOCK = wide_dtype(
    [
        "number",  # of the lane
        "load_kw", "renewable_kw", "heat_kw", "reserve_kw",
        "can_give_kw", "can_take_kw", "aim_kw",  # of the stores together
        "target_kwh",  # of the battery, under a plan
        "pipe_allowance_kw", "pipe_loss_kw", "heat_dumped_kw", "heat_unserved_kw",
        "losses_kw",  # that the dispatch allows for
        "solved_losses_kw",  # of the last step that was solved
    ],
    ["is_used", "is_warm", "on_plan", "off_plan", "may_release", "lacks_vars"],
)  # fmt: skip
# How a source stands with its reactive power, in per unit. Its `side` is 0 while it holds its
# voltage, and 1 or -1 at a limit. A volt-var curve is followed as its tangent at `near_pu`.
REACTIVE = wide_dtype(
    ["q", "low", "high", "side", "near_pu", "reach_pu", "droop"],
    ["is_on", "forms", "holds", "is_commanded"],
)


class State(NamedTuple):
    """What a block of scenarios carries from one window to the next, and scratch space."""

    block: Records  # one BLOCK
    running: Records
    fleet: Records
    nodes: Records
    splits: Records
    flow: Flow
    shares: Floats  # (rows, WIDTH): each row's part of a change in losses
    balances_kw: Floats  # (nodes, WIDTH): heat made less heat load
    other_heat_kw: Floats  # (nodes, WIDTH): from heat pumps and heat stores
    bank: Bank
    reactive: Records  # a REACTIVE for each control


def new_state(microgrid: Microgrid, system: System, scenarios: int) -> State:
    block = lanes.aligned((1,), BLOCK)
    block["is_used"][0, :scenarios], block["number"] = True, range(lanes.WIDTH)
    reactive = lanes.aligned(microgrid.controls.shape, REACTIVE)
    reactive["near_pu"] = 1.0
    return State(
        block=block,
        running=new_running(microgrid.fleet),
        fleet=microgrid.fleet.copy(),
        nodes=microgrid.nodes.copy(),
        splits=np.zeros(MAX_SPLITS, SPLIT),
        flow=new_flow(microgrid.grid, has_droop=VOLT_VAR in microgrid.controls["mode"]),
        shares=lanes.zeros(microgrid.rows.end),
        balances_kw=lanes.zeros(len(microgrid.nodes)),
        other_heat_kw=lanes.zeros(len(microgrid.nodes)),
        bank=new_bank(system, system.electric_stores),
        reactive=reactive,
    )
