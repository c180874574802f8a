"""A study's pandapower network: scaled, rated, and with the study's own loads and sources."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from montecarlo.compiled import use_healing_cache
from planning.assets.keys import Connection
from planning.assets.network.keys import Network
from planning.assets.network.wiring import SOURCES, Buses, Pattern, Slack, Wiring, spread_over
from planning.errors import InputError, suggest
from planning.notices import Notice, assumption, warning
from planning.readers.network.checks import check_network, named, refuse
from planning.readers.network.files import PANDAPOWER_NUMBERING, NetworkFile, read_network
from powerflow import network
from powerflow.network import Net

if TYPE_CHECKING:
    from planning.study.schema import Study

_SOURCES = ("gen", "sgen", "storage")
_REMOVED = (*_SOURCES, "ext_grid", "load", "motor", "poly_cost", "pwl_cost", "measurement")
_DEFAULT_LIMITS_PU = {"min": 0.9, "max": 1.1}
# A network's own loads are usually peaks, so a mean well below them is no surprise.
_LIKELY_LOAD_RATIO = (0.1, 2.0)
# The whole load, through such an impedance, drops this much voltage: too little to matter.
_LEAST_IMPEDANCE_PU = 1e-7
_LEAST_SIZE_MW = 0.1  # the charging of cables may be far more than a small load


class BareNetwork(NamedTuple):
    net: Net
    buses: Buses
    node: dict[int, int]  # of each bus that the slack supplies
    pattern: pd.DataFrame  # p_mw and q_mvar of the network's own loads at those buses
    sha256: dict[str, str]
    warnings: list[Notice]


def bare_network(
    settings: Network, slack: Slack, mean_load_kw: float, *, uses_pattern: bool
) -> BareNetwork:
    for kernel in network.pandapower_kernels():
        use_healing_cache(kernel)
    net, numbering, sha256, warnings = _open(settings)
    check_network(net)
    gen = _in_service(net, "gen")
    own_slacks = sorted(map(int, {*_in_service(net, "ext_grid").bus, *gen.bus[gen.slack]}))
    in_service = net.bus.index[net.bus.in_service].tolist()
    buses = Buses(numbering, net.bus.index.tolist(), in_service, in_service, own_slacks, 0)
    slack_bus = _slack_bus(buses, slack)
    if settings.file is not None:
        warnings += _sources_left_out(net)
        warnings += _unlike_set_point(net, slack_bus, slack)
    if uses_pattern:
        _require_constant_power(net)
    network.scale_power(net, settings.power_scale)
    _rate(net, settings)
    warnings += _limit_voltages(net, settings)
    loads = _network_loads(net)
    size_mw = max(mean_load_kw / 1000, loads.p_mw.sum(), _LEAST_SIZE_MW)
    network.limit_admittances(net, size_mw / _LEAST_IMPEDANCE_PU)
    network.add_trace_of_reactance(net)

    for element in _REMOVED:
        net[element] = net[element].iloc[:0].copy()
    island = network.island(net, slack_bus)
    if len(set(island.node.values())) < 2:
        raise InputError(
            f"{slack.key}.bus: no branch in service leads from bus {slack_bus} to another; choose "
            "another bus, or close a switch or branch in the network"
        )
    net.sn_mva = island.base_mva(mean_load_kw / 1000)
    pattern = loads[loads.index.isin(list(island.node))]
    warnings += _buses_left_out(net, island.node, loads.p_mw.sum() - pattern.p_mw.sum())
    warnings += _unlike_load(settings, mean_load_kw, 1000 * pattern.p_mw.sum())
    hashes = {} if settings.file is None else {settings.file: sha256}
    buses = buses._replace(supplied=list(island.node), slack=slack_bus)
    return BareNetwork(net, buses, island.node, pattern, hashes, warnings)


def _open(settings: Network) -> NetworkFile:
    if settings.file is not None:
        try:
            return read_network(Path(settings.file))
        except InputError as error:
            raise InputError(f"network.file: {error}") from None
    case, names = str(settings.case), network.library_names()
    if case not in names:
        remedy = "for a file, use network.file" if "." in case else suggest(case, names)
        raise InputError(f"network.case: pandapower has no network {case}; {remedy}")
    return NetworkFile(network.library_network(case), PANDAPOWER_NUMBERING, "", [])


def _in_service(net: Net, element: str) -> Any:
    table = net[element]
    return table[table.in_service & table.bus.isin(net.bus.index[net.bus.in_service])]


def _slack_bus(buses: Buses, slack: Slack) -> int:
    if slack.bus is not None or not slack.key.startswith(("battery", "tie.")):
        return buses.checked(slack.key, slack.bus)
    if len(slacks := buses.own_slacks) != 1:
        found = f"a slack at each of {named('bus', slacks)}" if slacks else "no slack bus"
        raise InputError(
            f"{slack.key}.bus: the network has {found}; say where the "
            f"{slack.key.partition('.')[0]} is, as {buses.numbering}"
        )
    return slacks[0]


def _sources_left_out(net: Net) -> Iterator[Notice]:
    tables = {element: _in_service(net, element) for element in _SOURCES}
    load = _in_service(net, "load")
    tables["negative load"] = load[load.p_mw * load.scaling < 0]
    found = [
        f"{len(table)} {element} ({table.p_mw.abs().sum():.4g} MW)"
        for element, table in tables.items()
        if len(table)
    ]
    if count := len(_in_service(net, "ext_grid")):
        found.append(f"{count} ext_grid")
    if found:
        yield assumption(
            "network_sources_left_out",
            "network.file",
            f"The network file's own sources are left out: {', '.join(found)}. "
            "Only the study's assets supply the load and hold the voltage.",
        )


def _unlike_set_point(net: Net, slack_bus: int, slack: Slack) -> Iterator[Notice]:
    for source in (_in_service(net, "ext_grid"), _in_service(net, "gen")):
        held_pu = source.vm_pu[(source.bus == slack_bus) & source.vm_pu.between(0.5, 1.5)]
        if len(held_pu) and abs(held_pu.iloc[0] - slack.voltage_pu) > 1e-6:
            yield warning(
                "other_set_point",
                f"{slack.key}.voltage_pu",
                f"The network file holds bus {slack_bus} at {held_pu.iloc[0]:g} p.u., but the "
                f"{slack.key.partition('.')[0]} holds it at {slack.voltage_pu:g}. Set "
                f"{slack.key}.voltage_pu to change that.",
            )
            return


def _require_constant_power(net: Net) -> None:
    refuse(
        "load",
        (_in_service(net, "load").filter(regex="^const_[zi]_").abs() > 0).any(axis=1),
        "the fast solver does not model loads that vary with voltage; set their const_z and "
        "const_i percentages to 0, or give each load of the study a bus",
    )


def _network_loads(net: Net) -> pd.DataFrame:
    """p_mw and q_mvar by bus."""
    load, motor = _in_service(net, "load"), _in_service(net, "motor")
    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent
    motor = motor.assign(p_mw=motor_mw, q_mvar=motor_mw * np.tan(np.arccos(motor.cos_phi)))
    both = pd.concat([table[["bus", "p_mw", "q_mvar", "scaling"]] for table in (load, motor)])
    powers = both.set_index("bus")[["p_mw", "q_mvar"]].mul(both.scaling.to_numpy(), axis=0)
    return powers[powers.p_mw >= 0].groupby("bus").sum()


def _rate(net: Net, settings: Network) -> None:
    for key, element, rate in (
        ("line_rating_kva", "line", network.rate_lines),
        ("transformer_rating_kva", "trafo", network.rate_transformers),
    ):
        rating_kva, count = getattr(settings, key), len(net[element])
        if isinstance(rating_kva, list) and len(rating_kva) != count:
            raise InputError(
                f"network.{key}: it has {len(rating_kva)} values; give {count}, "
                "counting those out of service, or a single number"
            )
        if rating_kva is not None:
            rate(net, rating_kva)


def _limit_voltages(net: Net, settings: Network) -> list[Notice]:
    warnings = []
    for side, default_pu in _DEFAULT_LIMITS_PU.items():
        key, column = f"{side}_voltage_pu", f"{side}_vm_pu"
        limit_pu = getattr(settings, key) or net.bus.get(column, np.nan)
        limits_pu = pd.Series(limit_pu, net.bus.index, float)
        # pandapower writes 0 and 2 where a bus has no limits.
        given = limits_pu.between(0, 2, inclusive="neither")
        net.bus[column] = limits_pu.where(given, default_pu)
        if len(lacking := net.bus.index[net.bus.in_service & ~given]):
            warnings.append(
                assumption(
                    "usual_voltage_limits",
                    f"network.{key}",
                    f"The network has no {side}imum voltage for {named('bus', lacking)}, so "
                    f"{default_pu} p.u. is used. Set network.{key} to change it.",
                )
            )
    return warnings


def _buses_left_out(net: Net, node: dict[int, int], load_mw: float) -> Iterator[Notice]:
    if len(dead := net.bus.index[net.bus.in_service].difference(list(node))):
        yield warning(
            "buses_left_out",
            "network",
            f"Nothing joins {named('bus', dead)} to the slack bus, so that part of the network "
            f"is left out, with {1000 * load_mw:,.1f} kW of its own load. The study's whole "
            "load is on the rest.",
        )


def _unlike_load(settings: Network, mean_kw: float, network_kw: float) -> Iterator[Notice]:
    low, high = _LIKELY_LOAD_RATIO
    if mean_kw > 0 and network_kw > 0 and not low <= mean_kw / network_kw <= high:
        yield warning(
            "load_unlike_network",
            "network.power_scale",
            f"The study's mean load is {mean_kw:,.1f} kW, and the network's own is "
            f"{network_kw:,.1f} kW, so its losses and voltages may mislead. Check the load's "
            "unit or, if the network only stands in for yours, set network.power_scale near "
            f"{settings.power_scale * mean_kw / network_kw:.2g}.",
        )


def connect(
    study: Study, settings: Network, slack: Slack, mean_load_kw: dict[str, float]
) -> Wiring:
    """The network supplies buses, branches, shunts and a pattern of load; the study, all else."""
    uses_pattern = any(load.bus is None for _, _, load in study.enabled("load"))
    try:
        bare = bare_network(settings, slack, sum(mean_load_kw.values()), uses_pattern=uses_pattern)
        net, total_mw = bare.net, bare.pattern.p_mw.sum()
        shares = (bare.pattern / total_mw).itertuples() if total_mw > 0 else ()
        pattern: Pattern = [(int(bus), p, q) for bus, p, q in shares]
        for key, name, load in study.enabled("load"):
            buses, p, q = zip(*spread_over(bare.buses, pattern, key, load), strict=True)
            mw = mean_load_kw[name] / 1000
            pp.create_loads(net, buses, [mw * x for x in p], [mw * x for x in q], name=name)
        _add_sources(study, net, bare.buses, slack, bare.node)
        grid, position = network.to_grid(net)
    except network.NetworkError as error:
        key = "case" if settings.file is None else "file"
        raise InputError(f"network.{key}: {getattr(settings, key)}: {error}") from None
    geo = net.bus.get("geo", {})
    return Wiring(
        net_json=pp.to_json(net),
        base_kva=1000 * float(net.sn_mva),
        geo={bus: geo.get(bus) for bus in net.bus.index.tolist()},
        position=position,
        buses=bare.buses,
        pattern=pattern,
        has_transformers=not net.trafo.empty,
        grid=grid,
        sha256=bare.sha256,
        warnings=bare.warnings,
    )


def _limits_mvar(source: Connection) -> dict[str, float]:
    limits = {"min_q_mvar": source.min_kvar, "max_q_mvar": source.max_kvar}
    return {key: math.nan if kvar is None else kvar / 1000 for key, kvar in limits.items()}


def _add_sources(study: Study, net: Net, buses: Buses, slack: Slack, node: dict[int, int]) -> None:
    """At a typical operating point, from which every solution starts: all share the mean load."""
    sources = [each for each in study.enabled(*SOURCES) if each[0] != slack.key]
    total_kw = sum(study.rating_kw(key) for key, _, _ in study.enabled(*SOURCES))
    loading = min(1.0, 1000 * net.load.p_mw.sum() / max(total_kw, 1e-9))
    limits = _limits_mvar(study.value_of(slack.key))
    pp.create_ext_grid(net, buses.slack, slack.voltage_pu, name=slack.name, **limits)
    held_pu = {node[buses.slack]: slack.voltage_pu}
    for key, name, source in sources:
        bus, p_mw = buses.of_source(key, source.bus), loading * study.rating_kw(key) / 1000
        if source.voltage_pu is None:
            pp.create_sgen(net, bus, p_mw, name=name)
        else:  # set points that differ at one node are refused once the stores are on it
            voltage_pu = held_pu.setdefault(node[bus], source.voltage_pu)
            pp.create_gen(net, bus, p_mw, voltage_pu, name=name, **_limits_mvar(source))
