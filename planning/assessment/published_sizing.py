"""The published rule: from an unlimited battery's power at every step to one scenario's size."""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.tail import UpperTail
from montecarlo.timeline import Floats
from planning.operation.ledger.columns import Column

# fmt: off
COLUMNS = (
    Column("power_kw", "power",
           "The battery's power at `step_percentile` of the steps that use it."),
    Column("capacity_ah", "capacity", "That power, in the Ah of blocks that can give it."),
    Column("energy_kwh", "energy", "The energy of an event, at the same percentile. An event "
           "is an unbroken run of charging or of discharging."),
    Column("blocks", "blocks", "The whole blocks that give that power."),
    Column("charge_power_kw", "charging power", "As `power_kw`, of the steps that charge."),
    Column("discharge_power_kw", "discharging power", "Of the steps that discharge."),
    Column("charge_energy_kwh", "charging event", "As `energy_kwh`, of the events that charge."),
    Column("discharge_energy_kwh", "discharging event", "Of the events that discharge."),
    Column("max_power_kw", "highest step", "The highest power of any step."),
    Column("max_energy_kwh", "largest event", "The energy of the largest event."),
    Column("battery_events", "events", "Their number."),
    Column("battery_used_h", "battery in use", "The time with its power beyond `dead_band_kw`."),
)
# fmt: on


class Block(NamedTuple):
    """Of which a battery is built."""

    kw: float
    kwh: float
    ah: float

    def of_size(self, power_kw: float, energy_kwh: float = 0.0) -> dict[str, float]:
        """Enough of them for both."""
        blocks = max(power_kw / self.kw, energy_kwh / self.kwh)
        whole = math.ceil(round(blocks, 9)) if math.isfinite(blocks) else 0
        return {"capacity_ah": blocks * self.ah, "blocks": whole}


class SizingRule(NamedTuple):
    step_percentile: float
    dead_band_kw: float
    block: Block


class Sizer:
    """Takes a scenario's battery power (discharge positive) a window at a time.

    The battery is in use when its power is beyond the dead band. An event is an unbroken run of
    steps in use in one direction.
    """

    def __init__(self, rule: SizingRule, steps: int, step_h: float) -> None:
        self._rule, self._step_h = rule, step_h
        self._open_event_kwh = 0.0
        self._tails = {
            prefix + quantity: UpperTail(rule.step_percentile, steps)
            for quantity in ("power_kw", "energy_kwh")
            for prefix in ("", "charge_", "discharge_")
        }

    def add(self, battery_kw: Floats) -> None:
        used_kw, events_kwh, self._open_event_kwh = _find_events(
            battery_kw, self._rule.dead_band_kw, self._step_h, self._open_event_kwh
        )
        self._collect("power_kw", used_kw)
        self._collect("energy_kwh", events_kwh)

    def _collect(self, quantity: str, signed: Floats) -> None:
        self._tails[quantity].add(np.abs(signed))
        self._tails["charge_" + quantity].add(-signed.compress(signed < 0))
        self._tails["discharge_" + quantity].add(signed.compress(signed > 0))

    def finish(self) -> dict[str, float]:
        if self._open_event_kwh:
            self._collect("energy_kwh", np.array([self._open_event_kwh]))
            self._open_event_kwh = 0.0
        found = {name: tail.percentile_and_maximum() for name, tail in self._tails.items()}
        power_kw, max_power_kw = found.pop("power_kw")
        energy_kwh, max_energy_kwh = found.pop("energy_kwh")
        blocks = self._rule.block.of_size(power_kw)
        return {
            "power_kw": power_kw,
            "capacity_ah": blocks["capacity_ah"],
            "energy_kwh": energy_kwh,
            "blocks": blocks["blocks"],
            **{name: size for name, (size, _) in found.items()},
            "max_power_kw": max_power_kw,
            "max_energy_kwh": max_energy_kwh,
            "battery_events": self._tails["energy_kwh"].count,
            "battery_used_h": self._tails["power_kw"].count * self._step_h,
        }


@cached
def _find_events(
    battery_kw: Floats, dead_band_kw: float, step_h: float, open_kwh: float
) -> tuple[Floats, Floats, float]:
    """The powers in use, the events that ended, and the energy of the one still open; signed."""
    used_kw, events_kwh = np.empty(len(battery_kw) + 1), np.empty(len(battery_kw) + 1)
    used = events = 0
    for kw in battery_kw:
        # Written always and kept by advancing the count, since these branches are unpredictable.
        in_use = abs(kw) > dead_band_kw
        ended = (open_kwh != 0.0) & ((kw * open_kwh < 0.0) | (not in_use))
        used_kw[used], events_kwh[events] = kw, open_kwh
        used += in_use
        events += ended
        open_kwh = open_kwh * (not ended) + kw * step_h * in_use
    return used_kw[:used], events_kwh[:events], open_kwh
