"""What the predictive controller is told of its site and its tariff, and what it keeps in mind."""

from typing import NamedTuple

import numpy as np

from montecarlo.persistent.marginal import weekday
from montecarlo.timeline import Floats
from planning.operation.battery import BatteryStep, over_step
from planning.operation.shedding import shedding_order
from planning.system.arrays import Rows, System
from powerflow import lanes
from powerflow.lane_records import wide_dtype
from powerflow.lanes import Records

MOST_CHARGES = 62  # in one month, each a bit of a mask
# The tariff at one time. Bit j of `charges` is set if the month's j-th cap applies. Cap 0 is that
# of all hours.
TIME = np.dtype(
    [("import_price", "f8"), ("export_price", "f8"), ("charges", "i8"), ("month", "i8")]
)
_NOW = wide_dtype(["stored_kwh", "capacity", "interval_kw"])
_AHEAD = wide_dtype(["net_kw", "high_kw", "cap_kw"])
_CAP = wide_dtype(["peak_kw", "worthwhile_kw", "cap_kw", "relief_h", "worst_relief_h"])


class Site(NamedTuple):
    rows: Rows
    step_h: float
    battery: BatteryStep
    reserve_kwh: float
    cost_per_kwh: float  # of charge
    import_kw: float
    export_kw: float
    shedding_order: np.ndarray
    units: np.ndarray  # their rows, from the cheapest
    units_min_kw: Floats
    units_must_run: np.ndarray
    shared: np.ndarray  # the rows of the PV behind the battery's inverter
    inverter_kw: float
    caution: float  # standard errors that are added to the forecast where a cap is at stake


class Calendar(NamedTuple):
    steps: Records  # of TIME
    slots: Records  # the same, with a further day
    rest_days: np.ndarray
    days_left: Floats  # in the month, by day
    costs_per_kw: Floats  # (months, caps)
    ratchet: Floats
    interval_steps: int


class State(NamedTuple):
    now: Records
    caps: Records  # this month's
    monthly_peaks_kw: Floats
    # The plan's horizon: this step, the rest of its slot, and the slots of the next day.
    ahead: Records
    times: Records
    hours: Floats


def site_of(system: System, caution: float) -> Site:
    (tie,), battery = system.ties, system.battery
    units = sorted(
        system.sources_of("unit"),
        key=lambda unit: unit.cost[0] / unit.rated_kw + unit.cost[1] + unit.cost[2] * unit.rated_kw,
    )
    return Site(
        rows=system.rows,
        step_h=system.timeline.step_h,
        battery=over_step(battery, system.timeline.step_h),
        reserve_kwh=float(max(battery.reserve_kwh, battery.empty_kwh)),
        cost_per_kwh=float(battery.cost_per_kwh),
        import_kw=float(tie.max_import_kw),
        export_kw=float(tie.max_export_kw),
        shedding_order=shedding_order(system.loads),
        units=np.array([system.row[unit.key] for unit in units], np.int64),
        units_min_kw=np.array([unit.min_kw for unit in units], float),
        units_must_run=np.array([unit.must_run for unit in units], bool),
        shared=np.array([system.row[key] for key in battery.shared_with], np.int64),
        inverter_kw=float(battery.inverter_kw),
        caution=caution,
    )


def rest_days(dates: np.ndarray, holidays: np.ndarray) -> np.ndarray:
    return ((weekday(dates) >= 5) | np.isin(dates, holidays)).astype(np.int64)


def calendar_of(system: System, slot_steps: int, holidays: np.ndarray) -> Calendar:
    (tie,), timeline = system.ties, system.timeline
    months, day_steps = tie.tariff.months, 1440 // timeline.step_minutes
    steps = np.zeros(timeline.steps, TIME)
    steps["import_price"], steps["export_price"] = (
        tie.import_cost_per_kwh,
        tie.export_income_per_kwh,
    )
    steps["month"] = months.of_step
    costs, counts = np.zeros((len(months.names), MOST_CHARGES + 1)), [1] * len(months.names)
    for charge in tie.charges:
        j = 0 if charge.is_flat else counts[charge.month]
        counts[charge.month] += not charge.is_flat
        costs[charge.month, j] += charge.cost_per_kw
        steps["charges"][charge.steps] |= 1 << j
    by_slot = steps.reshape(-1, slot_steps)
    slots = by_slot[:, 0].copy()
    for name in ("import_price", "export_price"):
        slots[name] = by_slot[name].mean(axis=1)
    slots["charges"] = np.bitwise_or.reduce(by_slot["charges"], axis=1)
    beyond = slots[-day_steps // slot_steps :].copy()  # like the last day
    month_of_day = months.of_step[::day_steps]
    return Calendar(
        steps,
        np.concatenate([slots, beyond]),
        rest_days(np.datetime64(timeline.start) + np.arange(timeline.days + 1), holidays),
        months.days.cumsum()[month_of_day] - np.arange(timeline.days),
        costs[:, : max(counts)].copy(),
        tie.tariff.ratchet,
        tie.tariff.interval_steps,
    )


def new_state(calendar: Calendar, slots_in_day: int, start_kwh: Floats, capacity: Floats) -> State:
    (months, caps), horizon = calendar.costs_per_kw.shape, slots_in_day + 2
    now = lanes.aligned((1,), _NOW)
    now["stored_kwh"], now["capacity"] = start_kwh, capacity
    return State(
        now,
        lanes.aligned((caps,), _CAP),
        lanes.zeros(months),
        lanes.aligned((horizon,), _AHEAD),
        np.zeros(horizon, TIME),
        np.zeros(horizon),
    )
