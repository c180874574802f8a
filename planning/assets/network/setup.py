"""Each asset's place on the network, and how each source sets its reactive power."""

from __future__ import annotations

import contextlib
import hashlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planning.assets.files import Cache, once
from planning.assets.keys import VOLT_VAR_PCT, VOLT_VAR_PU, Connection
from planning.assets.network import keys
from planning.assets.network.arrays import (
    CONTROL,
    HOLDS_VOLTAGE,
    NO_VARS,
    POWER_FACTOR,
    TAP,
    VOLT_VAR,
    Network,
)
from planning.assets.network.wiring import (
    SOURCES,
    Slack,
    Wiring,
    grid_formers,
    is_there,
    slack_of,
    spread_over,
)
from planning.assets.registry import KINDS, role_of
from planning.cache import cached_on_disk
from planning.errors import InputError
from planning.notices import Notice, no_effect, warning
from planning.readers.text import MAX_BYTES, read_bytes

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.arrays import System

_CONSUMERS = "load", "flexible_load", "heat_pump"


def wire(
    study: Study, settings: keys.Network, mean_load_kw: dict[str, float], cache: Cache
) -> Wiring:
    """Studies that differ in nothing that the network sees share its wiring, from run to run."""
    seen, slack = {"bus", "voltage_pu", "min_kvar", "max_kvar", "power_factor"}, slack_of(study)
    facts = [
        (key, asset.model_dump(include=seen), key.startswith("load.") or study.rating_kw(key))
        for key, _, asset in study.enabled("load", *SOURCES)
    ]
    of_slack = study.value_of(slack.key).model_dump(include=seen)
    network_keys = settings.model_dump(exclude={"enforce_limits"})
    key = repr((network_keys, slack, of_slack, mean_load_kw, facts))

    def make() -> Wiring:
        from planning.assets.network.building import connect  # pandapower takes seconds to import

        return connect(study, settings, slack, mean_load_kw)

    def find() -> Wiring:
        content = _digest(Path(settings.file)) if settings.file else ""
        if content is None:  # the reader says what is wrong
            return make()
        packages = ["pandapower", "pandas", "numpy", "scipy"]
        return cached_on_disk(key + content, packages, make)

    return once(cache, key, find)


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError, InputError):
        if path.is_file():
            return hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()
    return None


class _Source(NamedTuple):
    key: str
    table: Any
    bus: int
    rating_kw: float  # at its AC terminals; 0 for a battery that is being sized

    @property
    def role(self) -> str:
        return role_of(self.key)

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    @property
    def kva(self) -> float:
        has_inverter = self.role in ("renewable", "battery", "storage") and self.rating_kw
        return self.table.rated_kva or (self.rating_kw if has_inverter else math.inf)

    @property
    def is_limited(self) -> bool:
        return self.kva < math.inf or (self.table.min_kvar, self.table.max_kvar) != (None, None)


def attach(study: Study, system: System, wiring: Wiring) -> tuple[Wiring, Network]:
    sources, formers = list(_sources(study, wiring)), grid_formers(study)
    slack, base_kva = slack_of(study), wiring.base_kva
    modes = {source.key: _mode(source, slack.key) for source in sources}
    held_pu = _set_points(sources, modes, slack, wiring)
    is_enforced = study.network and study.network.enforce_limits
    acting = [
        s for s in sources if modes[s.key] or s.key in formers or (is_enforced and s.is_limited)
    ]
    acting.sort(key=lambda source: wiring.position[source.bus])
    controls = np.zeros(len(acting), CONTROL)
    for control, source in zip(controls, acting, strict=True):
        node = wiring.position[source.bus]
        fields = _limits(source, base_kva) | {"bus": node, "mode": modes[source.key]}
        row, rows = system.row[source.key], system.rows
        fields |= {"row": row, "unit": row - rows.units if rows.units <= row < rows.battery else -1}
        fields["voltage_pu"] = held_pu.get(node) or source.table.voltage_pu or slack.voltage_pu
        for name, value in fields.items():
            control[name] = value
    acting_keys = [source.key for source in acting]
    network = Network(
        wiring.grid,
        _taps(study, system, wiring, sources),
        controls,
        np.array([acting_keys.index(key) for key in formers], np.int64),
        base_kva,
    )
    stores = [s for s in sources if s.role in ("battery", "storage") and s.key != slack.key]
    return wiring._replace(
        source_buses=[(source.name, source.bus) for source in sources],
        added=[*_elements(study, wiring, stores, modes, held_pu)],
        warnings=[*wiring.warnings, *_notes(study, sources, slack, wiring)],
    ), network


def _sources(study: Study, wiring: Wiring) -> Iterator[_Source]:
    """The stores first."""
    ratings_kw = {
        key: max(store.power_kw or 0.0, store.charge_power_kw or 0.0)
        for key, store in study.stores().items()
        if is_there(store)
    }
    for key, _, table in study.enabled(*SOURCES):
        if (kw := study.rating_kw(key)) or key.startswith("tie."):
            ratings_kw[key] = kw / (getattr(table, "dc_ac_ratio", None) or 1.0)
    for key, kw in ratings_kw.items():
        table = study.value_of(key)
        if table.rated_kva and table.rated_kva < kw * (1 - 1e-9):
            raise InputError(f"{key}.rated_kva: it is below its rating of {kw:g} kW; raise it")
        yield _Source(key, table, wiring.buses.of_source(key, table.bus), kw)


def _mode(source: _Source, slack_key: str) -> int:
    """While another forms the grid."""
    table = source.table
    if table.follows_voltage:
        return VOLT_VAR if table.volt_var else POWER_FACTOR
    # With no size and no limits, the battery would hold up any feeder.
    is_boundless = source.key == "battery" != slack_key and not source.is_limited
    return NO_VARS if table.voltage_pu is None or is_boundless else HOLDS_VOLTAGE


def _limits(source: _Source, base_kva: float) -> dict[str, Any]:
    table, factor = source.table, source.table.power_factor or 1.0
    if table.volt_var and not (table.rated_kva or source.rating_kw):
        raise InputError(f"{source.key}.volt_var: it needs a size; add rated_kva, or remove this")
    full_kvar = (table.volt_var_pct or VOLT_VAR_PCT) / 100 * (table.rated_kva or source.rating_kw)
    return {
        "min_q": -math.inf if table.min_kvar is None else table.min_kvar / base_kva,
        "max_q": math.inf if table.max_kvar is None else table.max_kvar / base_kva,
        "most_s": source.kva / base_kva,
        "q_per_p": math.copysign(math.tan(math.acos(abs(factor))), factor),
        "full_q": full_kvar / base_kva,
        "corners_pu": table.volt_var_pu or VOLT_VAR_PU,
    }


def _set_points(
    sources: list[_Source], modes: dict[str, int], slack: Slack, wiring: Wiring
) -> dict[int, float]:
    """By node. A battery at its default that is not the slack takes that of another at its bus."""
    first = {wiring.position[wiring.buses.slack]: (slack.key, wiring.buses.slack, slack.voltage_pu)}
    for source in sorted(sources, key=lambda source: source.key == "battery"):
        if modes[source.key] != HOLDS_VOLTAGE:
            continue
        holder = source.key, source.bus, source.table.voltage_pu
        key, bus, voltage_pu = first.setdefault(wiring.position[source.bus], holder)
        if voltage_pu != holder[2] and (source.key, holder[2]) != ("battery", 1.0):
            joined = "" if bus == source.bus else f", switched onto bus {source.bus},"
            raise InputError(
                f"{source.key}.voltage_pu: {key} holds bus {bus}{joined} at {voltage_pu:g}; give "
                "both the same value"
            )
    return {node: voltage_pu for node, (_, _, voltage_pu) in first.items()}


def _taps(study: Study, system: System, wiring: Wiring, sources: list[_Source]) -> Any:
    taps = [
        (system.row[key], bus, -p, -q)
        for key, _, load in study.enabled(*_CONSUMERS)
        for bus, p, q in spread_over(wiring.buses, wiring.pattern, key, load)
    ]
    # The battery's row also holds what is dumped, so it has a bus even if it is left out.
    buses = {"battery": wiring.buses.slack} | {source.key: source.bus for source in sources}
    taps += [
        (row, buses[asset.key], 1.0, 0.0)
        for row, asset in enumerate(system.assets)
        if asset.key in buses
    ]
    base_kva, position = wiring.base_kva, wiring.position
    return np.array([(r, position[b], p / base_kva, q / base_kva, p) for r, b, p, q in taps], TAP)


def _elements(
    study: Study,
    wiring: Wiring,
    stores: list[_Source],
    modes: dict[str, int],
    held_pu: dict[int, float],
) -> Iterator[tuple[str, dict[str, Any]]]:
    """For the pandapower network, at rest."""
    for store in stores:
        element = {"bus": store.bus, "p_mw": 0.0, "name": store.name}
        if modes[store.key] == HOLDS_VOLTAGE:
            limits = _limits(store, 1000.0)
            element["vm_pu"] = held_pu[wiring.position[store.bus]]
            element["min_q_mvar"] = max(limits["min_q"], -limits["most_s"])
            element["max_q_mvar"] = min(limits["max_q"], limits["most_s"])
        yield "gen" if "vm_pu" in element else "sgen", element
    for key, name, load in study.enabled(*_CONSUMERS[1:]):
        for bus, _, _ in spread_over(wiring.buses, wiring.pattern, key, load):
            yield "load", {"bus": bus, "p_mw": 0.0, "name": name}


def _notes(study: Study, sources: list[_Source], slack: Slack, wiring: Wiring) -> Iterator[Notice]:
    table, buses = study.value_of(slack.key), wiring.buses
    if table.follows_voltage and not getattr(table, "failures_per_year", 0):
        yield no_effect(
            slack.key, f"{slack.key} forms the grid, so its power_factor or volt_var has no effect."
        )
    if slack.key.startswith("tie.") and table.bus is None and buses.slack not in buses.own_slacks:
        yield warning(
            "tie_has_no_bus",
            f"{slack.key}.bus",
            f"{slack.key} has no bus, so it is at the battery's bus {buses.slack}. Give it one.",
        )
    for source in sources:
        if source.key == "battery" != slack.key and not source.is_limited:
            is_apart = wiring.position[source.bus] != wiring.position[buses.slack]
            if is_apart and not source.table.follows_voltage:
                yield warning(
                    "no_reactive_rating",
                    "battery.rated_kva",
                    "The battery has no size, so it gives no reactive power while a tie is up. "
                    "Add battery.rated_kva for it to hold its voltage.",
                )


def idle_keys(study: Study, wiring: Wiring | None) -> Iterator[Notice]:
    if study.network is None:
        connected = [(key, asset) for key, _, asset in study.enabled(*KINDS)]
        keys = set(Connection.model_fields)
        if idle := [
            key
            for key, asset in [*connected, ("battery", study.battery)]
            if asset.model_dump(include=keys, exclude_defaults=True)
        ]:
            yield no_effect(
                idle[0],
                "The study has no [network], so the bus, voltage and reactive power of "
                f"{', '.join(idle)} have no effect.",
            )
    elif wiring and study.network.transformer_rating_kva and not wiring.has_transformers:
        yield no_effect(
            "network.transformer_rating_kva",
            "The network has no transformers, so transformer_rating_kva has no effect.",
        )
