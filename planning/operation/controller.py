"""The interface of a controller in Python: the `Step` that it is given, and its orders."""

import abc
import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple


class Step(NamedTuple):
    """The present step of one scenario. Each mapping is by an asset's name, as in "diesel".

    An asset that is left out of a variant or a candidate design is there, with zeros.
    """

    time: dt.datetime  # of its start, in the site's standard time
    step_h: float
    load_kw: float  # without flexible loads and heat pumps, which the plant runs
    renewable_kw: float  # that wind and PV could give
    heat_load_kw: float
    stored_kwh: Mapping[str, float]  # of each store, before the step
    charge_pct: Mapping[str, float]  # the same, as a share of its present capacity
    available_kw: Mapping[str, float]  # of each source and tie, 0 if failed; a reservoir's inflow
    last_kw: Mapping[str, float]  # of each unit, hydro plant and tie, in the step before
    price_per_kwh: Mapping[str, float]  # of each tie's import
    water_kwh: Mapping[str, float] = {}  # that each hydro plant could make from its reservoir

    @property
    def net_load_kw(self) -> float:
        return self.load_kw - self.renewable_kw


class Controller(abc.ABC):
    """A rule of one's own, for `gridsizer.run(study, controller=...)` and `design`.

        class ChargeByNight(gridsizer.Controller):
            def decide(self, step):
                return {"battery": -50} if step.time.hour < 6 else {}

    Each scenario, and each year of a life, gets a fresh copy, so it may keep state in `self`.
    """

    @abc.abstractmethod
    def decide(self, step: Step) -> Mapping[str, float] | None:
        """Orders in kW, by an asset's name.

        a store: its power, where discharge is positive
        a unit: its output, where 0 stops it
        a hydro plant: the most that it may give
        a tie: the most that it may import

        A store with no order follows the net load, and the other sources run at least cost. The
        plant keeps every limit, and balances the step: by the stores, and then by curtailing or
        shedding.
        """
