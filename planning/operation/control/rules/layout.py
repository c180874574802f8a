"""The records that the rule-based kernel works in."""

from typing import NamedTuple

import numpy as np

from planning.operation.flexible_loads import Owed
from planning.operation.stores import Bank
from planning.system.arrays import Rows
from powerflow.lane_records import wide_dtype
from powerflow.lanes import Records

KINDS = (
    "soc_controller",
    "load_following",
    "cycle_charging",
    "frugal",
    "full_power",
    "peak_shaving",
)
SOC_CONTROLLER, LOAD_FOLLOWING, CYCLE_CHARGING, FRUGAL, FULL_POWER, PEAK_SHAVING = range(len(KINDS))


class Levels(NamedTuple):
    """Of the state of charge, as shares of the stores' energy."""

    critical: float
    low: float
    recovered: float
    pv_resume: float
    pv_follow: float
    hydro_follow: float
    set_point: float


UNIT = np.dtype(
    [(name, "f8") for name in ("min_kw", "max_kw", "min_up_steps", "min_down_steps")]
    + [("must_run", "?")],
    align=True,
)


class Rules(NamedTuple):
    kind: int
    rows: Rows
    discharge_kw: float  # the stores' ratings together
    charge_kw: float
    levels: Levels
    threshold_kw: float
    delay_steps: int
    switches_per_step: int
    shedding_order: Records  # of the loads' rows
    rows_to_shed: Records  # the flexible loads', and then those
    non_essential: int  # how many of the loads come first
    units: Records  # UNIT


# The state of every scenario. `shed` is how many loads are switched off, in their order.
BLOCK = wide_dtype(
    [
        *("step", "soc", "shed", "next_switch"),
        *("full_steps", "empty_steps", "limit_steps"),
    ],
    ["pv_follows", "hydro_follows", "is_charging"],
)
STATUS = wide_dtype(["free_at"], ["is_on", "stays_on"])  # of a unit
SIGNALS = wide_dtype(["soc", "shed"], ["pv_follows", "hydro_follows"])  # of a traced step


class State(NamedTuple):
    block: Records  # one BLOCK
    units: Records  # a STATUS for each
    bank: Bank
    owed: Owed


class MeritOrder(NamedTuple):
    """The ties' rows in each step, the best price first. An export that would cost is negated."""

    imports: Records
    exports: Records
