"""A study's heat assets as plain data, its tree of pipes, and the warnings about them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from planning.assets.arrays import Source
from planning.assets.heat import keys
from planning.assets.heat.arrays import HeatNetwork, HeatPump
from planning.assets.heat.cop import AIR, USUAL_SUPPLY_C, AirSourceCop, DatasheetCop
from planning.assets.keys import DEFAULT_HEAT_NODE, StorageSizes, UnitSizes
from planning.assets.kind import Context, FormLayout, Kind, rated_by
from planning.assets.loads.arrays import Load
from planning.assets.loads.keys import DISPLACED
from planning.assets.loads.setup import lost_load_price
from planning.assets.loads.setup import peak_kw as peak_load_kw
from planning.assets.storage.battery import Battery
from planning.assets.storage.setup import kept_per_h
from planning.assets.units.keys import displaced
from planning.assets.units.setup import fuel_fields
from planning.errors import InputError, suggest
from planning.notices import Notice, no_effect
from powerflow.heat import NODE, PIPE, losses_kw, new_pipe
from powerflow.lanes import Records

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.scenario_inputs import ScenarioInputs

_HEADROOM = 1.25  # for friction, in this pipe and those beyond it
# Far above any real main. Friction grows as the cube of flow, so a much narrower pipe would set
# a limit on heat, and the dispatch knows of none.
MAX_FRICTION_SHARE = 0.05


def build_heat_network(study: Study, inputs: ScenarioInputs) -> tuple[dict[str, int], HeatNetwork]:
    """Each node's number, and the network. With no heat load, all the nodes are one."""
    sources = {
        key: asset.heat_node or DEFAULT_HEAT_NODE
        for key, _, asset in study.enabled("unit", "boiler", "heat_pump", "heat_store")
        if getattr(asset, "heat_recovery", True)
    }
    sinks = {key: load.heat_node for key, _, load in study.enabled("heat_load")}
    tables = {name: pipe for _, name, pipe in study.enabled("pipe")}
    records = {
        name: new_pipe(pipe.model_dump() | study.heat.model_dump()) for name, pipe in tables.items()
    }
    # A node drops its first pipes first, so put the lossiest there, whatever the file's order.
    by_loss = sorted(records, key=lambda name: (-records[name].max_wall_loss_kw, name))
    attached = sources | sinks if sinks else {}
    parents, pipe_names = _span_tree({name: tables[name] for name in by_loss}, attached)
    if not sinks:
        return dict.fromkeys(parents, 0), HeatNetwork(np.zeros(1, NODE), np.zeros(0, PIPE), 0.0)
    index = {node: i for i, node in enumerate(parents)}
    nodes = np.zeros(len(index), NODE)
    nodes["parent"] = [index[parent] for parent in parents.values()]
    pipes = np.array([records[name].item() for name in pipe_names], PIPE)

    # Peak load and number of sources in the subtree under each node.
    peak_kw, suppliers = np.zeros(len(nodes)), np.zeros(len(nodes))
    peaks_kw = [peak_load_kw(inputs.heat_loads[key]) for key in sinks]
    np.add.at(peak_kw, [index[node] for node in sinks.values()], peaks_kw)
    for _, _, tank in study.enabled("heat_store"):  # a pipe is rated to fill it at up to the peak
        most_kw = (
            tank.energy_kwh / inputs.timeline.step_h if tank.power_kw is None else tank.power_kw
        )
        peak_kw[index[tank.heat_node]] += min(most_kw, sum(peaks_kw))
    np.add.at(suppliers, [index[node] for node in sources.values()], 1)
    for i in range(len(nodes) - 1, 0, -1):
        peak_kw[nodes["parent"][i]] += peak_kw[i]
        suppliers[nodes["parent"][i]] += suppliers[i]
    inward_kw = peak_kw[1:] * (suppliers[1:] < suppliers[0])
    outward_kw = (peak_kw[0] - peak_kw[1:]) * (suppliers[1:] > 0)
    duty_kw = np.maximum(inward_kw, outward_kw)
    return index, HeatNetwork(nodes, pipes, _rate_pipes(pipes, pipe_names, duty_kw))


def _span_tree(
    pipes: dict[str, keys.Pipe], attached: dict[str, str]
) -> tuple[dict[str, str], list[str]]:
    """Each node's parent, parents first, and the pipe to each node but the root."""
    waiting = {name: (pipe.from_node, pipe.to_node) for name, pipe in pipes.items()}
    piped = sorted(node for ends in waiting.values() for node in ends)
    parents = {root: root for root in [*piped, *attached.values()][:1]}
    pipe_names = []
    while reached := [name for name, ends in waiting.items() if parents.keys() & set(ends)]:
        for name in reached:
            near, far = sorted(waiting.pop(name), key=lambda node: node not in parents)
            if far in parents:
                raise InputError(f"pipe.{name}: it closes a loop; remove a pipe, to leave a tree")
            parents[far] = near
            pipe_names.append(name)
    for name in waiting:
        raise InputError(f"pipe.{name}: it is not joined to the other pipes; check its node names")
    for key, node in attached.items():
        if node not in parents:
            raise InputError(
                f"{key}.heat_node: no pipe joins {node} to the other heat nodes; "
                f"add a pipe, or {suggest(node, parents)}"
            )
    return parents, pipe_names


def _rate_pipes(pipes: Records, names: list[str], duty_kw: Records) -> float:
    """Set max_sent_kw, and return a bound on what all the pipes together can lose."""
    wall_kw = pipes["max_wall_loss_kw"].sum()
    pipes["max_sent_kw"] = (duty_kw + wall_kw) * _HEADROOM
    friction_kw = [losses_kw(pipe, pipe.max_sent_kw)[1] for pipe in pipes.view(np.recarray)]
    for name, pipe, duty, friction in zip(names, pipes, duty_kw, friction_kw, strict=True):
        if friction > MAX_FRICTION_SHARE * pipe["max_sent_kw"]:
            raise InputError(
                f"pipe.{name}: at the {duty:.0f} kW that it may have to carry, friction would "
                f"take over {MAX_FRICTION_SHARE:.0%} of the heat; raise inner_diameter_m"
            )
    return float(wall_kw + sum(friction_kw))


def _load(key: str, load: keys.HeatLoad, context: Context) -> Load:
    return Load(key, lost_load_price(context.study), heat_node=context.heat_nodes[load.heat_node])


def _boiler(key: str, boiler: keys.Boiler, context: Context) -> Source:
    return Source(
        key,
        boiler.max_kw,
        boiler.max_kw,
        cost=boiler.cost_curve,
        **fuel_fields(boiler),
        heat=(0, 1, 0),
        heat_node=context.heat_nodes.get(boiler.heat_node, 0),
    )


def _pump(key: str, pump: keys.HeatPump, context: Context) -> HeatPump:
    cop = pump.cop or _cop_relation(pump, context.study)
    return HeatPump(key, pump.max_kw, cop, context.heat_nodes.get(pump.heat_node, 0))


def _cop_relation(pump: keys.HeatPump, study: Study) -> AirSourceCop | DatasheetCop:
    if pump.curve_air_c and pump.curve_cop:
        points = sorted(zip(pump.curve_air_c, pump.curve_cop, strict=True))
        return DatasheetCop(*zip(*points, strict=True))
    usual_c = study.heat.supply_c if any(study.enabled("pipe")) else USUAL_SUPPLY_C
    return AirSourceCop(pump.supply_c or usual_c)


def _store(key: str, table: keys.HeatStore, context: Context) -> Battery:
    kwh, initial_pct = table.energy_kwh, table.initial_charge_pct
    kw = kwh / context.timeline.step_h if table.power_kw is None else table.power_kw
    return Battery(
        key,
        has_size=True,
        energy_kwh=kwh,
        discharge_kw=kw,
        charge_kw=kw,
        empty_kwh=0.0,
        full_kwh=kwh,
        initial_kwh=None if initial_pct is None else kwh * initial_pct / 100,
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
        kept_per_h=kept_per_h(table.standing_loss_pct_per_day),
        cost_per_kwh=0.0,
        emergency_floor_kwh=0.0,
        emergency_discharge_kw=kw,
        heat_node=context.heat_nodes.get(table.heat_node, 0),
    )


def _warnings(context: Context) -> Iterator[Notice]:
    study = context.study
    if any(study.enabled("pipe", "boiler")) and not any(study.enabled("heat_load")):
        yield no_effect(
            "heat_load", "The study has no heat load, so its pipes and boilers have no effect."
        )
    if not any(study.enabled("heat_load")):
        for key, _, _ in study.enabled("heat_pump", "heat_store"):
            yield no_effect(key, f"The study has no heat load, so {key} has no use.")
    if study.heat != keys.Heat() and not study.named("pipe"):
        yield no_effect("heat", "The study has no pipes, so [heat] has no effect.")


KINDS = [
    Kind(
        name="heat_load",
        role="heat_load",
        table=keys.HeatLoad,
        meaning="Heat loads, by name.",
        form=FormLayout("Heat load", "demand_kw heat_node", "shower", {"demand_kw": 50}),
        build=_load,
        warnings=_warnings,
        displaces=DISPLACED,
    ),
    Kind(
        name="boiler",
        role="boiler",
        table=keys.Boiler,
        meaning="Boilers, by name.",
        form=FormLayout(
            "Boiler",
            "max_kw cost_per_kwh efficiency capital",
            "local_fire_department",
            {"max_kw": 100, "cost_per_kwh": 0.08},
        ),
        build=_boiler,
        rating_kw=rated_by("max_kw"),
        sizes=UnitSizes,
        displaces=displaced(),
    ),
    Kind(
        name="heat_pump",
        role="heat_pump",
        table=keys.HeatPump,
        meaning="Heat pumps and electric boilers, by name.",
        form=FormLayout(
            "Heat pump", "max_kw cop supply_c capital", "heat_pump", {"max_kw": 50, "cop": 3}
        ),
        build=_pump,
        rating_kw=rated_by("max_kw"),
        sizes=UnitSizes,
        displaces={
            "cop": ("supply_c", "curve_air_c", "curve_cop"),
            "supply_c": ("cop", "curve_air_c", "curve_cop"),
            "curve_cop": ("cop", "supply_c"),
        },
        reads=lambda pump: () if pump.cop else (AIR,),
    ),
    Kind(
        name="heat_store",
        role="heat_store",
        table=keys.HeatStore,
        meaning="Hot-water stores, by name.",
        form=FormLayout(
            "Heat store",
            "energy_kwh power_kw standing_loss_pct_per_day capital",
            "propane_tank",
            {"energy_kwh": 500},
        ),
        build=_store,
        sizes=StorageSizes,
    ),
    Kind(
        name="pipe",
        role="pipe",
        table=keys.Pipe,
        meaning="Heat pipes, by name. They must join all heat nodes, with no loop.",
        form=FormLayout(
            "Heat pipe",
            "from_node to_node length_m inner_diameter_m outer_diameter_m",
            "plumbing",
            {
                "from_node": "main",
                "to_node": "far",
                "length_m": 100,
                "inner_diameter_m": 0.1,
                "outer_diameter_m": 0.2,
            },
        ),
        build=None,
    ),
]
