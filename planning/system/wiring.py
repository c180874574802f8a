"""Connecting a study's assets to its pandapower network."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

from montecarlo.samplers import Load
from planning.commitment.layout import HOLDER, TAP, Rows
from planning.errors import InputError, suggest
from planning.study import assets
from planning.study.schema import Study
from powerflow import network
from powerflow.grid import Grid
from powerflow.lanes import Records
from powerflow.network import Net


class Wiring(NamedTuple):
    net: Net
    base_kva: float
    position: dict[int, int]  # pandapower bus index -> position in the grid's arrays
    grid: Grid
    taps: Records
    holders: Records

    def to_json(self) -> str:
        return pp.to_json(self.net)


class _Source(NamedTuple):
    key: str
    name: str
    asset: Any
    bus: int
    row: int


def wire(study: Study, settings: assets.Network, loads: dict[str, Load], rows: Rows) -> Wiring:
    """The network supplies buses, branches, shunts and a pattern of load; the study, all else."""
    try:
        net = _bare_network(settings)
        slack_bus = int(net.ext_grid.bus.iloc[0])
        pattern = net.load[net.load.in_service].groupby("bus")[["p_mw", "q_mvar"]].sum()
        for element in ("load", "gen", "sgen", "ext_grid", "poly_cost", "pwl_cost", "measurement"):
            net[element] = net[element].iloc[:0].copy()
        taps = _add_loads(study, net, pattern, loads)
        sources = [
            _Source(key, name, asset, _bus(net, key, asset.bus), row)
            for row, (key, name, asset) in enumerate(
                study.enabled("wind", "pv", "unit"), rows.renewables
            )
        ]
        bus = _bus(net, "battery", slack_bus if study.battery.bus is None else study.battery.bus)
        battery = _Source("battery", "battery", study.battery, bus, rows.battery)
        _check_set_points([battery, *sources])
        _add_sources(net, battery, sources)
        grid, position = network.to_grid(net)
    except network.NetworkError as error:
        raise InputError(f"network.case: {settings.case}: {error}") from None

    base_kva = 1000 * float(net.sn_mva)
    taps += [(source.row, source.bus, 1.0, 0.0) for source in [*sources, battery]]
    holders = sorted(
        (
            position[source.bus],
            source.row - rows.units if rows.units <= source.row < rows.battery else -1,
            source.asset.voltage_pu,
            *(limit / base_kva for limit in _reactive_limits_kvar(source.asset)),
        )
        for source in [*sources, battery]
        if source.asset.voltage_pu is not None
    )
    tap_array = np.array([(r, position[b], p / base_kva, q / base_kva) for r, b, p, q in taps], TAP)
    return Wiring(net, base_kva, position, grid, tap_array, np.array(holders, HOLDER))


def _bare_network(settings: assets.Network) -> Net:
    if settings.case not in network.library_names():
        remedy = suggest(settings.case, network.library_names())
        raise InputError(f"network.case: pandapower has no network {settings.case}; {remedy}")
    net = network.library_network(settings.case)
    network.scale_power(net, settings.power_scale)
    for key, column in (("min_voltage_pu", "min_vm_pu"), ("max_voltage_pu", "max_vm_pu")):
        if getattr(settings, key) is not None:
            net.bus[column] = getattr(settings, key)
        elif column not in net.bus or net.bus[column].isna().any():
            raise InputError(f"network.{key}: {settings.case} has no such limit of its own; add it")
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
    return net


def _bus(net: Net, key: str, bus: int | None) -> int:
    if bus not in net.bus.index:
        fault = "a study with a network needs it" if bus is None else f"there is no bus {bus}"
        raise InputError(
            f"{key}.bus: {fault}; give a pandapower bus index, "
            f"from {net.bus.index.min()} to {net.bus.index.max()}"
        )
    assert bus is not None
    return bus


def _add_loads(
    study: Study, net: Net, pattern: Any, samplers: dict[str, Load]
) -> list[tuple[int, int, float, float]]:
    """Add each load at its mean. Returns (row, bus, kW, kvar) injected for each kW of load."""
    taps = []
    for row, (key, name, load) in enumerate(study.enabled("load")):
        if load.bus is None:
            parts = pattern / pattern.p_mw.sum()
            buses, p, q = parts.index.tolist(), parts.p_mw.to_numpy(), parts.q_mvar.to_numpy()
        else:
            buses, p, q = [_bus(net, key, load.bus)], np.ones(1), np.zeros(1)
        if load.power_factor is not None:
            q = p * math.tan(math.acos(load.power_factor))
        mean_mw = samplers[name].mean_kw.mean() / 1000
        pp.create_loads(net, buses, p * mean_mw, q * mean_mw, name=name)
        taps += [(row, bus, -p_kw, -q_kvar) for bus, p_kw, q_kvar in zip(buses, p, q, strict=True)]
    return taps


def _check_set_points(sources: list[_Source]) -> None:
    first: dict[int, _Source] = {}
    for source in sources:
        if source.asset.voltage_pu is not None:
            other = first.setdefault(source.bus, source)
            if other.asset.voltage_pu != source.asset.voltage_pu:
                raise InputError(
                    f"{source.key}.voltage_pu: {other.key} holds bus {source.bus} at "
                    f"{other.asset.voltage_pu:g}; give both the same value"
                )


def _reactive_limits_kvar(asset: assets.Connection) -> tuple[float, float]:
    return (
        -math.inf if asset.min_kvar is None else asset.min_kvar,
        math.inf if asset.max_kvar is None else asset.max_kvar,
    )


def _add_sources(net: Net, battery: _Source, sources: list[_Source]) -> None:
    """At a typical operating point, from which every solution starts: all share the mean load."""
    ratings_kw = [getattr(s.asset, "max_kw", None) or s.asset.rated_kw for s in sources]
    loading = min(1.0, 1000 * net.load.p_mw.sum() / max(sum(ratings_kw), 1e-9))
    for source, rating_kw in zip([battery, *sources], [0.0, *ratings_kw], strict=True):
        p_mw, voltage_pu = loading * rating_kw / 1000, source.asset.voltage_pu
        low, high = (
            q / 1000 if math.isfinite(q) else math.nan for q in _reactive_limits_kvar(source.asset)
        )
        holding = {"vm_pu": voltage_pu, "min_q_mvar": low, "max_q_mvar": high, "name": source.name}
        if source is battery:
            pp.create_ext_grid(net, source.bus, **holding)
        elif voltage_pu is None:
            pp.create_sgen(net, source.bus, p_mw, name=source.name)
        else:
            pp.create_gen(net, source.bus, p_mw, **holding)
