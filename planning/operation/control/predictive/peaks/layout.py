"""What the defence of demand peaks is told of its tie and tariff, and what it keeps in mind."""

from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats, Timeline
from planning.operation.battery import BatteryStep
from planning.system.assets import Tie
from powerflow import lanes
from powerflow.lane_records import wide_dtype
from powerflow.lanes import Records

MOST_CHARGES = 62  # in one month, each a bit of a mask
# The tariff at one time. Bit j of `charges` is set if the month's j-th cap applies. Cap 0 is that
# of all hours.
TIME = np.dtype([("import_price", "f8"), ("charges", "i8"), ("month", "i8")])
# In one slot, a source is worth running for up to so many kW of the net load above a level.
SHAVING = np.dtype([("above_kw", "f8"), ("kw", "f8")])
_NOW = wide_dtype(["stored_kwh", "kept_kwh", "interval_kw"])
_AHEAD = wide_dtype(["net_kw", "high_kw", "cap_kw"])
_CAP = wide_dtype(["peak_kw", "worthwhile_kw", "cap_kw", "relief_h", "worst_relief_h"])


class Site(NamedTuple):
    place: int  # of the tie's import in the fleet, or negative if there is no demand charge
    step_h: float
    battery: BatteryStep  # the electric stores as one, from their least state of charge
    cost_per_kwh: float  # of cycling them
    import_kw: float
    caution: float  # standard errors that are added to the forecast where a cap is at stake


class Calendar(NamedTuple):
    steps: Records  # of TIME
    slots: Records  # the same, with a further day
    rest_days: np.ndarray
    days_left: Floats  # in the month, by day
    costs_per_kw: Floats  # (months, caps)
    ratchet: Floats
    interval_steps: int
    least_kw: Floats  # (months, caps): that the peak will reach in any case
    shifts_kw: Floats  # (months, slots of a day): the known change in the load as each begins
    shavers: np.ndarray  # the places of the other sources, from the cheapest
    shaving: Records  # (slots, those)


class PeakState(NamedTuple):
    now: Records
    caps: Records  # this month's
    monthly_peaks_kw: Floats
    # The plan's horizon: this step, the rest of its slot, and the slots of the next day.
    ahead: Records
    times: Records
    hours: Floats


def calendar_of(
    timeline: Timeline, tie: Tie | None, slot_steps: int, rest_days: np.ndarray
) -> Calendar:
    none = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0), SHAVING)
    if tie is None:
        return Calendar(*np.zeros((2, 0), TIME), rest_days, np.zeros(0), none[0], none[0], 1, *none)  # type: ignore[call-arg]
    months, day_steps = tie.tariff.months, 1440 // timeline.step_minutes
    steps = np.zeros(timeline.steps, TIME)
    steps["import_price"], steps["month"] = tie.import_cost_per_kwh, months.of_step
    costs, counts = np.zeros((len(months.names), MOST_CHARGES + 1)), [1] * len(months.names)
    for charge in tie.charges:
        j = 0 if charge.is_flat else counts[charge.month]
        counts[charge.month] += not charge.is_flat
        costs[charge.month, j] += charge.cost_per_kw
        steps["charges"][charge.steps] |= 1 << j
    by_slot = steps.reshape(-1, slot_steps)
    slots = by_slot[:, 0].copy()
    slots["import_price"] = by_slot["import_price"].mean(axis=1)
    slots["charges"] = np.bitwise_or.reduce(by_slot["charges"], axis=1)
    beyond = slots[-day_steps // slot_steps :].copy()  # like the last day
    month_of_day = months.of_step[::day_steps]
    return Calendar(
        steps,
        np.concatenate([slots, beyond]),
        rest_days,
        months.days.cumsum()[month_of_day] - np.arange(timeline.days),
        costs[:, : max(counts)].copy(),
        tie.tariff.ratchet,
        tie.tariff.interval_steps,
        *none,
    )


def new_state(calendar: Calendar, slots_in_day: int) -> PeakState:
    (months, caps), horizon = calendar.costs_per_kw.shape, slots_in_day + 2
    return PeakState(
        lanes.aligned((1,), _NOW),
        lanes.aligned((caps,), _CAP),
        lanes.zeros(months),
        lanes.aligned((horizon,), _AHEAD),
        np.zeros(horizon, TIME),
        np.zeros(horizon),
    )
