"""The records that the rule-based kernel works in."""

from typing import NamedTuple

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


# What a rule keeps in mind in every scenario. `shed` is how many loads are off, in their order.
MEMORY = wide_dtype(
    ["soc", "shed", "next_switch", "full_steps", "empty_steps", "limit_steps"],
    ["pv_follows", "hydro_follows", "is_charging"],
)
WISH = wide_dtype([], ["is_on", "is_held", "stays_on"])  # for a unit
SIGNALS = wide_dtype(["soc", "shed"], ["pv_follows", "hydro_follows"])  # of a traced step


class Rules(NamedTuple):
    kind: int
    discharge_kw: float  # the stores' ratings together
    charge_kw: float
    levels: Levels
    threshold_kw: float
    delay_steps: int
    switches_per_step: int
    shedding_order: Records  # of the loads' rows
    non_essential: int  # how many of the loads come first
    imports: Records  # in each step, the ties' places in the fleet, the best price first
    exports: Records
    # The rest are a block's own.
    memory: Records = None  # one MEMORY
    units: Records = None  # a WISH for each
    signals: Records = None
