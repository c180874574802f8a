"""The operator of the predictive controller, and the column that it adds to the ledger."""

import dataclasses
import datetime as dt
from collections.abc import Sequence

import numpy as np

from montecarlo.replay import Replay
from montecarlo.timeline import Floats
from planning.operation.columns import Column
from planning.operation.control.predictive import forecast, layout
from planning.operation.control.predictive.operate import SIGNALS, operate
from planning.operation.ledger import Ledger
from planning.operation.strategy import Operator
from planning.system.arrays import System
from powerflow import lanes

COLUMNS = (
    Column(
        "forecast_error_pct",
        "forecast error",
        "The root mean square error of the hourly net load as forecast a day ahead, as a share of "
        "the mean load.",
    ),
)
_PAST_DAYS = 14
_PAST_YEAR = 1000  # whose random numbers no year of a life has


def has_a_past(system: System) -> bool:
    """The days before a replayed record would be taken from its end, which is the future."""
    is_replayed = any(isinstance(feed.source, Replay) for feed in system.inputs.feeds)
    return not is_replayed and system.timeline.start.toordinal() > _PAST_DAYS


@dataclasses.dataclass(frozen=True)
class Predictive(Operator):
    caution: float
    holidays: np.ndarray

    def warm_up(self, ledger: Ledger) -> None:
        self._run(ledger)

    def operate(self, ledger: Ledger) -> None:
        known, timeline = self._run(ledger), self.system.timeline
        errors = max(timeline.days - (not has_a_past(self.system)), 1) * len(known.renewable_kw)
        totals = ledger.totals
        load_kwh = totals.of("kwh", "load") + totals.of("cut_kwh", "load")
        error_kw = np.sqrt(known.latest["squared_error_kw2"][0] / errors)
        ledger.note(
            {"forecast_error_pct": 100 * error_kw * 24 * timeline.days / load_kwh.clip(1e-9)}
        )

    def _run(self, ledger: Ledger) -> forecast.Forecaster:
        system = self.system
        known = forecast.new_forecaster(system.timeline.step_minutes)
        if has_a_past(system):
            forecast.learn(known, *self._past(ledger.scenarios))
        site = layout.site_of(system, self.caution)
        calendar = layout.calendar_of(system, known.slot_steps, self.holidays)
        state = layout.new_state(
            calendar, len(known.renewable_kw), ledger.start_kwh, system.capacity(system.battery)
        )
        for dispatch in ledger.windows():
            signals = lanes.aligned((dispatch.window.steps * ledger.is_traced,), SIGNALS)
            operate(
                site, calendar, state, known, dispatch.flows, dispatch.window.span.start, signals
            )
            if ledger.is_traced:
                dispatch.series = {name: signals[name] for name in SIGNALS.names or ()}
        return known

    def _past(self, scenarios: Sequence[int]) -> tuple[np.ndarray, Floats, Floats]:
        """Days before the study, drawn as its own are: their kinds, the load and the renewables."""
        inputs, start = self.system.inputs, self.system.timeline.start - dt.timedelta(_PAST_DAYS)
        timeline = dataclasses.replace(inputs.timeline, start=start, days=_PAST_DAYS)
        elapsed_years = inputs.elapsed_years + _PAST_YEAR
        past = inputs._replace(timeline=timeline, elapsed_years=elapsed_years, held=(), failures={})
        load_kw, renewable_kw = lanes.zeros(2, timeline.steps)
        for window, drawn in past.windows(scenarios):
            for total_kw, each_kw in ((load_kw, drawn.loads_kw), (renewable_kw, drawn.plants_kw)):
                total_kw[window.span, : len(scenarios)] = np.transpose(sum(each_kw.values()))
        renewable_kw += sum(np.ravel(plant.max_kw)[0] for plant in self.system.sources_of("hydro"))
        dates = np.datetime64(start) + np.arange(_PAST_DAYS)
        return layout.rest_days(dates, self.holidays), load_kw, renewable_kw
