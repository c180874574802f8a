"""The heat network of a study, as a tree."""

import numpy as np

from planning.errors import InputError, suggest
from planning.study.assets import DEFAULT_HEAT_NODE, Pipe
from planning.study.schema import Study
from planning.system.arrays import HeatNetwork
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.scenario_sources import peak_kw as peak_load_kw
from powerflow.heat import NODE, PIPE, losses_kw, new_pipe
from powerflow.lanes import Records

_HEADROOM = 1.25  # for friction, in this pipe and those beyond it
# Far above any real main. Friction grows as the cube of flow, so a much narrower pipe would set
# a limit on heat, and the dispatch knows of none.
MAX_FRICTION_SHARE = 0.05


def build_heat_network(study: Study, inputs: ScenarioInputs) -> tuple[dict[str, int], HeatNetwork]:
    """Each node's number, and the network. With no heat load, all the nodes are one."""
    sources = {
        key: asset.heat_node or DEFAULT_HEAT_NODE
        for key, _, asset in study.enabled("unit", "boiler", "heat_pump", "heat_store")
        if not key.startswith("unit.") or asset.heat_recovery
    }
    sinks = {key: load.heat_node for key, _, load in study.enabled("heat_load")}
    records = {
        name: new_pipe(pipe.model_dump() | study.heat.model_dump())
        for _, name, pipe in study.enabled("pipe")
    }
    # A node drops its first pipes first, so put the lossiest there, whatever the file's order.
    by_loss = sorted(records, key=lambda name: (-records[name].max_wall_loss_kw, name))
    attached = sources | sinks if sinks else {}
    parents, pipe_names = _span_tree({name: study.pipe[name] for name in by_loss}, attached)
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
    pipes: dict[str, Pipe], attached: dict[str, str]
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
