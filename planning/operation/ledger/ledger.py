"""The ledger of a block of scenarios, and one scenario's flows as a trace."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from montecarlo.timeline import Floats, Window
from planning.assets.arrays import Steps
from planning.assets.tariffs.bill import History
from planning.operation.ledger import columns, metering, water
from planning.operation.ledger.columns import LOADS
from planning.operation.ledger.flows import SITE_POWERS, Dispatch, Flows, offer
from planning.operation.ledger.metering import ZERO_KW, Meter, Totals, switchings
from planning.operation.ledger.rebilling import rebilled
from planning.system.arrays import System
from planning.system.prices import Factors
from planning.system.scenario_inputs import Drawn
from powerflow.lanes import WIDTH

Table: TypeAlias = dict[str, Any]  # columns of equal length, by name
Reader: TypeAlias = Callable[[Dispatch], None]


class Ledger:
    """`readers` are shown each window once the plant has filled it.

    `histories` are what each tie's bill takes from the project's earlier years, by its key.
    """

    def __init__(
        self,
        system: System,
        scenarios: Sequence[int],
        readers: Sequence[Reader] = (),
        *,
        is_traced: bool = False,
        histories: Mapping[str, History] = {},
    ) -> None:
        assert 0 < len(scenarios) <= WIDTH
        self.system, self.scenarios, self.is_traced = system, scenarios, is_traced
        # Of the battery and then the other stores, unless the strategy chooses them.
        stores = system.battery, *system.stores
        self.starts_kwh = np.array([store.start_kwh * system.capacity(store) for store in stores])
        self.water_starts_kwh = self.water_kwh = water.start_levels_kwh(system)  # and so far
        self._water = water.WaterMeter()
        # The strategy's own tables of the first scenario, made from its trace if they are wanted.
        self.tables: dict[str, Callable[[Table], Table]] = {}
        self._readers, self._histories, self._noted = readers, histories, Table()
        self._costed: dict[str, Totals] = {}
        self._amendments: list[tuple[Floats, Totals, Totals, bool]] = []

    @functools.cached_property
    def longest_window(self) -> int:
        """In steps."""
        inputs = self.system.inputs
        return max(window.steps for window in inputs.timeline.windows(inputs.seasons))

    def windows(self, drawn: Iterable[tuple[Window, Drawn]] | None = None) -> Iterator[Dispatch]:
        """Each window in turn, to be filled. It is entered when the next is asked for.

        A strategy that has drawn the scenarios already, to look ahead, passes them back.
        """
        system, inputs, count = self.system, self.system.inputs, len(self.scenarios)
        space = Flows.empty(system, self.longest_window)
        self._meter = meter = Meter(system, inputs.timeline.step_h, self.starts_kwh)
        self.water_kwh = self.water_starts_kwh
        for window, sample in drawn or inputs.windows(self.scenarios):
            flows = Flows(*(array[: window.steps] for array in space))
            offer(system, window, sample, flows)
            dispatch = Dispatch(
                system, window, sample, count, flows, meter.stored_kwh, self.water_kwh
            )
            yield dispatch
            dispatch.was_on = meter.add(flows, window.span)
            self._water.add(dispatch)
            if system.reservoirs:
                self.water_kwh = flows.water_kwh[-1].copy()
            for reader in self._readers:
                reader(dispatch)

    @functools.cached_property
    def totals(self) -> Totals:
        """Once every window is entered."""
        totals, rows = self._meter.totals(self._histories), self.system.rows
        gained_kwh = self.water_kwh - self.water_starts_kwh
        totals.assets["stored_change_kwh"][rows.hydro : rows.ties] = gained_kwh
        return totals

    def note(self, values: Mapping[str, Any]) -> None:
        """Add the strategy's own columns, by scenario."""
        self._noted |= values

    def note_cost(self, name: str, totals: Totals) -> None:
        """A column that is the operating cost of other flows, and is repriced with the ledger."""
        self._costed[name] = totals

    def amend(self, k: int, within: Totals, whole: Totals, *, is_once_a_year: bool) -> None:
        """Enter the change that an event makes to what the windows hold of the k-th scenario.

        An event may outlast the study. `within` is its part until then, and `whole` is all of it.
        """
        lane = np.eye(WIDTH)[k]
        self.totals = self.totals.plus(within, lane)
        if is_once_a_year or within is not whole:
            self._amendments.append((lane, within, whole, is_once_a_year))

    def reprice(self, factors: Factors) -> None:
        """Bill it at these multiples of the prices that it was dispatched for."""
        if not factors:
            return
        self.totals = rebilled(self.totals, factors)
        self._costed = {name: rebilled(totals, factors) for name, totals in self._costed.items()}
        self._amendments = [
            (lane, rebilled(within, factors), rebilled(whole, factors), is_once_a_year)
            for lane, within, whole, is_once_a_year in self._amendments
        ]

    def with_yearly_events(self, years: float) -> Totals:
        """The totals to scale to a year: with each event whole, and a scripted one in each year."""
        totals = self.totals
        for lane, within, whole, is_once_a_year in self._amendments:
            totals = totals.plus(within, -lane).plus(whole, lane * (years if is_once_a_year else 1))
        return totals

    def columns(self) -> dict[str, Floats]:
        """By scenario."""
        found = columns.values(self.totals) | self._water.columns
        found |= {
            name: each.of("operating_cost") for name, each in self._costed.items()
        } | self._noted
        return {name: np.asarray(lanes)[: len(self.scenarios)] for name, lanes in found.items()}


def window_columns(dispatch: Dispatch, k: int) -> Table:
    """Of the scenario in lane k. The arrays may be views of the window's."""
    system, window, drawn = dispatch.system, dispatch.window, dispatch.drawn
    flows, step_h = dispatch.flows, system.timeline.step_h
    rivers = [name for p in system.river_plants for name in system.inputs.plants[p.key].needs]
    return {
        "time": window.stamps().astype("M8[s]"),
        **step_columns(system, flows, k, window.span, step_h, dispatch.was_on),
        **water.trace_columns(dispatch, k),
        **{f"{key.partition('.')[2]}_failed": d[k].astype(int) for key, d in drawn.down.items()},
        **{name: values[:, k] for name, values in dispatch.series.items()},
        **{name: values[k] for name, values in drawn.weather.items() if name not in rivers},
    }


def step_columns(
    system: System, flows: Flows, k: int, steps: Steps, step_h: float, was_on: Any
) -> Table:
    rows, columns = system.rows, Table()
    kw, available_kw, on = (array[:, :, k].T for array in (flows.kw, flows.available_kw, flows.on))
    cut_kw = np.where(available_kw - kw > ZERO_KW, available_kw - kw, 0.0)
    for row, asset in enumerate(system.assets):  # a tie's two rows add up to import less export
        power_kw = available_kw[row] if asset.role in LOADS else kw[row]
        columns[f"{asset.name}_kw"] = columns.get(f"{asset.name}_kw", 0.0) + power_kw
    for unit, share in zip(system.sources_of("unit"), on, strict=True):
        columns[f"{unit.name}_on"] = (share > 0).astype(int)
    for tie in system.ties:
        columns[f"{tie.name}_cost_per_kwh"] = tie.import_cost_per_kwh[steps]
    if system.battery.has_size:
        columns["stored_kwh"] = flows.site["stored_kwh"][:, k]
        for row in system.rows_of(*LOADS):
            columns[f"{system.assets[row].name}_unserved_kw"] = cut_kw[row]
    for j, store in enumerate(system.stores):
        columns[f"{store.name}_stored_kwh"] = flows.stored_kwh[:, j, k]
    for pump, cop in zip(system.heat_pumps, flows.cop[:, :, k].T, strict=True):
        columns[f"{pump.name}_electric_kw"] = kw[system.row[pump.key]]
        columns[f"{pump.name}_kw"] = cop * kw[system.row[pump.key]]  # its heat, as for a boiler
        if pump.follows_air:
            columns[f"{pump.name}_cop"] = cop

    usage = {name: np.zeros(kw.shape) for name in ("on_h", "starts", "stops", "tariff_cost")}
    units, ties = slice(rows.units, rows.hydro), slice(rows.ties, rows.battery)
    before = np.column_stack([was_on[:, k], on[:, :-1] > 0])
    usage["starts"][units], usage["stops"][units] = switchings(
        on > 0, before, available_kw[units] > 0
    )
    usage["on_h"][units] = on * step_h
    usage["tariff_cost"][ties] = (
        kw[ties] * metering.tie_prices(system, steps, kw.shape[1]).T * step_h
    )
    usage |= {"kwh": kw.clip(0) * step_h, "returned_kwh": (-kw).clip(0) * step_h}
    billed = metering.running_costs(system, usage | {"kw2_h": kw * kw * step_h})
    unbudgeted = [system.row[s.key] for s in system.sources_of("hydro") if not s.budget]
    return columns | {
        "unserved_kw": cut_kw[system.rows_of(*LOADS)].sum(axis=0),
        "curtailed_kw": cut_kw[rows.renewables : rows.units].sum(axis=0),
        "spilled_kw": cut_kw[[*system.rows_of("renewable"), *unbudgeted]].sum(axis=0),
        "import_kw": kw[ties][::2].sum(axis=0),
        "export_kw": 0.0 - kw[ties][1::2].sum(axis=0),
        **{name: flows.site[name][:, k] for name in SITE_POWERS},
        "fuel_kw": billed["fuel_kwh"].sum(axis=0) / step_h,
        "operating_cost": billed["operating_cost"].sum(axis=0),
        "co2_kg": billed["co2_kg"].sum(axis=0),
        "starts": usage["starts"].sum(axis=0),
    }
