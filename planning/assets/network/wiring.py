"""A study's network as plain data that needs no pandapower, and the source that forms the grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from planning.assets.registry import role_of
from planning.assets.storage.keys import Battery
from planning.errors import InputError
from planning.notices import Notice
from powerflow.grid import Grid

if TYPE_CHECKING:
    from planning.study.schema import Study

_USUAL_PU = 1.0

SOURCES = ("renewable", "unit", "hydro", "tie")  # in the order of their rows
Pattern: TypeAlias = list[tuple[int, float, float]]  # a bus, and its kW and kvar for each kW


class Slack(NamedTuple):
    key: str  # of the source that forms the grid first
    bus: int | None  # None for the network's own slack
    voltage_pu: float

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]


def is_there(store: Battery) -> bool:
    """One with no power or no energy is not bought."""
    return store.is_being_sized or bool(store.power_kw and store.kwh_at(100))


def grid_formers(study: Study) -> list[str]:
    """Their keys, in the order in which they take over: ties, stores, then the other sources."""
    ties = [key for key, _, tie in study.enabled("tie") if tie.max_import_kw or tie.max_export_kw]
    if stores := [key for key, store in study.stores().items() if is_there(store)]:
        return [*ties, stores[0]]
    sources = [
        (role_of(key) == "renewable", source.voltage_pu is None, -study.rating_kw(key), key)
        for key, _, source in study.enabled("unit", "hydro", "renewable")
    ]
    return [*ties, *(key for *_, minus_kw, key in sorted(sources) if minus_kw)]


def slack_of(study: Study) -> Slack:
    """A tie with no bus, or no voltage, has the battery's."""
    key, battery = next(iter(grid_formers(study)), "battery"), study.battery
    source, is_tie = study.value_of(key), key.startswith("tie.")
    bus = battery.bus if is_tie and source.bus is None else source.bus
    beside = [
        other.voltage_pu
        for _, _, other in study.enabled("tie", "storage", "unit", "hydro", "renewable")
        if other.bus == bus
    ]
    of_battery = battery.voltage_pu if is_tie and battery.bus in (None, bus) else _USUAL_PU
    return Slack(key, bus, next(filter(None, [source.voltage_pu, *beside, of_battery])))


class Buses(NamedTuple):
    """By the pandapower index."""

    numbering: str  # what a study's `bus` is, in words
    every: list[int]
    in_service: list[int]
    supplied: list[int]
    own_slacks: list[int]  # of the network as it came
    slack: int

    def checked(self, key: str, bus: int | None) -> int:
        if bus is None or bus not in self.every:
            fault = "a study with a network needs it" if bus is None else f"there is no bus {bus}"
            raise InputError(
                f"{key}.bus: {fault}; give {self.numbering}, "
                f"from {min(self.every)} to {max(self.every)}"
            )
        if bus not in self.in_service:
            raise InputError(f"{key}.bus: bus {bus} is out of service; choose another")
        if bus not in self.supplied:
            raise InputError(
                f"{key}.bus: nothing joins bus {bus} to the slack bus {self.slack}; "
                "choose another, or close a switch or branch in the network"
            )
        return bus

    def of_source(self, key: str, bus: int | None) -> int:
        """Only a tie and the battery have a default."""
        if bus is None and key == "battery" and len(self.own_slacks) == 1:
            bus = self.own_slacks[0]
        has_default = bus is None and key.startswith(("tie.", "battery"))
        return self.slack if has_default else self.checked(key, bus)


def spread_over(buses: Buses, pattern: Pattern, key: str, load: Any) -> Pattern:
    """What each bus draws for a kW of this load."""
    if load.bus is not None:
        pattern = [(buses.checked(key, load.bus), 1.0, 0.0)]
    elif not pattern:
        raise InputError(
            f"{key}.bus: the network has no supplied loads to spread this one over; "
            f"give {buses.numbering}"
        )
    if load.power_factor is None:
        return pattern
    return [(bus, p, p * math.tan(math.acos(load.power_factor))) for bus, p, _ in pattern]


class Wiring(NamedTuple):
    net_json: str  # as pandapower writes it, without what is `added`
    base_kva: float
    geo: dict[int, Any]  # by the index of every pandapower bus: its place in GeoJSON, if it has one
    position: dict[int, int]  # supplied pandapower bus index -> position in the grid's arrays
    buses: Buses
    pattern: Pattern  # of the network's own loads
    has_transformers: bool
    grid: Grid
    sha256: dict[str, str]  # of the network's file, by path
    warnings: list[Notice]
    # These need no power flow to add, so moving a store does not build the network again.
    source_buses: Sequence[tuple[str, int]] = ()  # by name
    added: Sequence[tuple[str, dict[str, Any]]] = ()  # pandapower's element, and its parameters

    @property
    def net(self) -> Any:
        """A copy of the pandapower network as used."""
        import pandapower

        net = pandapower.from_json_string(self.net_json)
        for element, parameters in self.added:
            getattr(pandapower, f"create_{element}")(net, **parameters)
        return net

    def to_json(self) -> str:
        if not self.added:
            return self.net_json
        import pandapower

        return str(pandapower.to_json(self.net))
