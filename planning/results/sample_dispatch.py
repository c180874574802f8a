"""What the report draws of single scenarios, and of the record beside the fitted model."""

import datetime as dt
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from montecarlo.gbm.model import GbmModel
from montecarlo.parallel import blocks
from montecarlo.river.model import RiverModel
from montecarlo.series import Series, draw_all, resample
from montecarlo.timeline import DEFAULT_SEASONS, Floats, Timeline
from planning.assets.hydro.inflow import Inflow
from planning.assets.registry import KINDS, kinds_of, quantity_of
from planning.execution.blocks import planned
from planning.execution.build import Built
from planning.execution.simulation import Simulation
from planning.operation.ledger.flows import Dispatch
from planning.operation.ledger.ledger import Table, window_columns
from planning.operation.strategy import Operator
from planning.results import traces
from planning.results.outcome import Outcome
from planning.results.traces import NetworkView
from planning.study.schema import Study
from planning.system.scenario_sources import ScenarioSources

PERCENTILES = [1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99]
_SAMPLED_DAYS, _MOST_DAYS, _MOST_SERIES = 1460, 3660, 8

_SOURCES = "unit", "hydro", "tie", "renewable", "storage"
_PLURALS = {"unit": "units", "tie": "ties", "storage": "other stores"}
_MOST_SOURCES = 6  # beyond these, those of a kind are drawn as one
_MOST_SIGNALS = 24
_SHOWN_WHOLE_DAYS = 3


def against_model(origins: ScenarioSources, study: Study) -> Iterator[dict[str, Any]]:
    fitted = [
        (found, found.record, found.model, ours, name)
        for found in origins.inputs
        if found.record and found.model and not found.is_river
        for ours, name in found.names.items()
        if name != "dhi_w_m2" and not isinstance(found.model, RiverModel)
    ]
    for found, record, model, ours, name in fitted[:_MOST_SERIES]:
        quantity = ours if found.key == "weather" else quantity_of(found.key)
        series = record.series[quantity]
        minutes = int(np.lcm(series.step_minutes, study.time.step_minutes))
        start, measured = _whole_days(series, minutes)
        timeline = Timeline(start, len(measured), minutes)
        is_gbm = isinstance(model, GbmModel)
        source = (
            model.only([name]) if isinstance(model, GbmModel) else model.sampler(minutes, [name])
        )
        scenarios = range(max(2, _SAMPLED_DAYS // timeline.days))
        seasons = study.time.seasons if is_gbm else DEFAULT_SEASONS
        synthetic = draw_all(source, 0, scenarios, timeline, seasons)[name]
        synthetic = synthetic.reshape(-1, *measured.shape)
        synthetic[:, np.isnan(measured)] = np.nan
        yield {
            "table": found.key,
            "quantity": quantity,
            "step_minutes": minutes,
            "measured": _views(measured[None]),
            "synthetic": _views(synthetic),
        }


def _whole_days(series: Series, minutes: int) -> tuple[dt.date, Floats]:
    """The first day, and the values with a row for each day."""
    first, per_day = series.start.astype("M8[D]"), 1440 // series.step_minutes
    before = int((series.start - first).astype("m8[m]").astype(int)) // series.step_minutes
    after = -(before + len(series.values)) % per_day
    days = np.pad(series.values, (before, after), constant_values=np.nan).reshape(-1, per_day)
    return first.item(), resample(days[:_MOST_DAYS], series.step_minutes, minutes)


def _views(days: Floats) -> dict[str, list[float | None]]:
    """Of an array (scenarios, days, steps of a day)."""
    ramps = np.abs(np.diff(days.reshape(len(days), -1)))
    known = np.ma.masked_invalid(days)
    views = {"day": known.mean(axis=(0, 1))}
    for name, values in (("levels", days), ("ramps", ramps)):
        values = values[np.isfinite(values)]
        views[name] = np.percentile(values, PERCENTILES) if len(values) else np.zeros(0)
    return {name: values.round(4).tolist() for name, values in views.items()}


def sample_dispatch(outcome: Outcome) -> dict[str, Any]:
    study, built = outcome.variant.study, outcome.built
    rows, headline = outcome.scenarios, outcome.headline.column
    is_short = "unserved_kwh" in rows and rows.unserved_kwh.any()
    order = rows["unserved_kwh" if is_short else headline].sort_values(kind="stable").index
    typical, worst = int(order[(len(order) - 1) // 2]), int(order[-1])
    origins = built.scenario_sources
    worst = worst if built.is_drawn or origins.replayed_years or origins.tables else typical
    network = NetworkView(built.wiring) if built.wiring else None
    steps = _steps(outcome, list(dict.fromkeys([typical, worst])), network)
    first = steps[typical]
    if study.time.days <= _SHOWN_WHOLE_DAYS:
        spells = [("The worst scenario" if len(steps) > 1 else "Dispatch", worst, steps[worst])]
    else:
        spells = [
            ("A typical day", typical, _day(first, is_worst=False)),
            ("The worst day", worst, _day(steps[worst], is_worst=True)),
        ]
    given_kw = (
        first["battery"].abs() if study.battery.is_sized_by_rule else first["battery"].clip(lower=0)
    )
    usage = given_kw.groupby([first.time.dt.month, first.time.dt.hour]).mean().unstack()
    return {
        "typical": typical,
        "worst": worst,
        "spells": [
            {"title": title, "scenario": k, **spell_of(shown)} for title, k, shown in spells
        ],
        "usage": {
            "months": usage.index.tolist(),
            "hours": list(usage),
            "kw": usage.to_numpy().tolist(),
        },
        "network": network.drawing() if network else None,
        "network_before": _network_before(outcome, list(steps)) if network else None,
        "records": list(against_model(built.scenario_sources, study)),
    }


def _network_before(outcome: Outcome, scenarios: list[int]) -> dict[str, Any] | None:
    """That of the baseline, in the same scenarios."""
    other = outcome.built.baseline and outcome.built.baseline[1]
    if not (other and other.wiring):
        return None
    view = NetworkView(other.wiring)

    def keep(dispatch: Dispatch) -> None:
        for lane in range(dispatch.count):
            view.add(traces.phasors(dispatch, lane)[1])

    for block in blocks(scenarios, other.block_size):
        _first_year(other, block).run(block, [keep], is_traced=True)
    return view.drawing()


def _first_year(built: Built, scenarios: Sequence[int]) -> Simulation:
    return planned(built.for_scenarios(scenarios).first_year).first_year


def _steps(
    outcome: Outcome, scenarios: list[int], network: NetworkView | None
) -> dict[int, pd.DataFrame]:
    simulation, parts = outcome.built.simulation.first_year, {k: list[Table]() for k in scenarios}
    for k in scenarios:
        known = outcome.traces.get(k, outcome.tables.get("schedule"))
        if known is not None and not network:
            parts[k].append(_drawn(simulation.operator, dict(known.items())))
    left = [k for k in scenarios if not parts[k]]

    def keep(block: Sequence[int], dispatch: Dispatch) -> None:
        for lane, k in enumerate(block):
            parts[k].append(_drawn(simulation.operator, window_columns(dispatch, lane)))
            if network:
                network.add(traces.phasors(dispatch, lane)[1])

    for block in blocks(left, outcome.built.block_size):  # which costs no more than one scenario
        reader = functools.partial(keep, block)
        _first_year(outcome.built, block).run(block, [reader], is_traced=True)
    return {
        k: pd.DataFrame({name: np.concatenate([w[name] for w in windows]) for name in windows[0]})
        for k, windows in parts.items()
    }


def drawn_steps(simulation: Simulation, scenario: int) -> pd.DataFrame:
    """Of any one scenario, by running it again."""
    windows = []

    def keep(dispatch: Dispatch) -> None:
        windows.append(pd.DataFrame(_drawn(simulation.operator, window_columns(dispatch, 0))))

    simulation.run([scenario], [keep], is_traced=True)
    return pd.concat(windows, ignore_index=True)


def _drawn(operator: Operator, steps: Table) -> Table:
    """Only what is drawn. Users' names come after a role and a colon, so they cannot clash."""
    system = operator.system

    def total(names: list[str]) -> Any:
        return sum(steps[f"{name}_kw"] for name in names)

    assets, kinds = dict.fromkeys((a.kind, a.name) for a in system.assets), kinds_of(*_SOURCES)
    names = {kind: [name for of, name in assets if of == kind] for kind in kinds}
    load_kw = total([system.assets[row].name for row in system.rows_of("load")])
    columns = {"time": steps["time"], "load": load_kw, "battery": steps["battery_kw"]}
    is_few = sum(map(len, names.values())) <= _MOST_SOURCES
    for kind in kinds:
        label = _PLURALS.get(kind) or KINDS[kind].noun
        groups = {name: [name] for name in names[kind]} if is_few else {label: names[kind]}
        columns |= {f"source:{name}": total(group) for name, group in groups.items() if group}
    columns["load"] += total([load.name for load in system.flexible_loads])
    columns["load"] += sum(steps[f"{pump.name}_electric_kw"] for pump in system.heat_pumps)
    columns["unserved"] = steps["unserved_kw"]
    if system.battery.energy_kwh:
        columns["charge_pct"] = 100 * steps["stored_kwh"] / system.battery.energy_kwh
    for reservoir in system.reservoirs:
        inflow = system.inputs.plants[reservoir.key]
        assert isinstance(inflow, Inflow)
        water_kwh = steps[f"{reservoir.name}_reservoir_m3"] * inflow.kwh_per_m3
        columns[f"level:{reservoir.name}"] = 100 * water_kwh / reservoir.full_kwh
    signals = [(label, name) for label, name in operator.signals.items() if name in steps]
    columns |= {f"signal:{label}": steps[name] for label, name in signals[:_MOST_SIGNALS]}
    return {name: np.array(values) for name, values in columns.items()}


def _day(steps: pd.DataFrame, is_worst: bool) -> pd.DataFrame:
    """By unserved energy; failing that, by the battery's peak or its use; failing that, by load."""
    days = steps.time.dt.floor("D")
    battery = steps.battery.abs().groupby(days)
    scores = [battery.max() if is_worst else battery.sum(), steps.load.groupby(days).sum()]
    if is_worst:
        scores.insert(0, steps.unserved.groupby(days).sum())
    order = (
        next((score for score in scores if score.any()), scores[-1])
        .sort_values(kind="stable")
        .index
    )
    return steps[days == order[-1 if is_worst else len(order) // 2]]


def spell_of(steps: pd.DataFrame) -> dict[str, Any]:
    times = np.datetime_as_string(steps.time.to_numpy(), "m").tolist()
    return {
        "time": times,
        "series": steps.drop(columns="time").astype(float).round(4).to_dict("list"),
    }
