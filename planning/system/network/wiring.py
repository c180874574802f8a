"""A study's network, as plain data that needs no pandapower."""

import base64
import contextlib
import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from planning.cache import cached_on_disk
from planning.errors import InputError
from planning.notices import Notice
from planning.readers.text import MAX_BYTES, read_bytes
from planning.study import assets
from planning.study.schema import Study
from planning.system.asset_setup import rating_kw
from planning.system.input_files import Cache, once
from planning.system.network.forming import slack_of
from powerflow.grid import Grid, no_grid

SOURCES = ("wind", "pv", "unit", "hydro", "tie")  # in the order of their rows
Pattern: TypeAlias = list[tuple[int, float, float]]  # a bus, and its kW and kvar for each kW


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


def wire(
    study: Study, settings: assets.Network, mean_load_kw: dict[str, float], cache: Cache
) -> Wiring:
    """Studies that differ in nothing that the network sees share its wiring, from run to run."""
    seen, slack = {"bus", "voltage_pu", "min_kvar", "max_kvar", "power_factor"}, slack_of(study)
    facts = [
        (key, asset.model_dump(include=seen), key.startswith("load.") or rating_kw(study, key))
        for key, _, asset in study.enabled("load", *SOURCES)
    ]
    of_slack = study.value_of(slack.key).model_dump(include=seen)
    own = settings.model_dump(exclude={"enforce_limits"})
    key = repr((own, slack, of_slack, mean_load_kw, facts))

    def make() -> Wiring:
        from planning.system.network.connecting import connect  # pandapower takes seconds to import

        return connect(study, settings, slack, mean_load_kw)

    def find() -> Wiring:
        content = _digest(Path(settings.file)) if settings.file else ""
        if content is None:  # the reader says what is wrong
            return make()
        packages = ["pandapower", "pandas", "numpy", "scipy"]
        return _from_data(cached_on_disk(key + content, packages, lambda: _to_data(make())))

    return once(cache, key, find)


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError, InputError):
        if path.is_file():
            return hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()
    return None


def _to_data(wiring: Wiring) -> dict[str, Any]:
    """As JSON can hold it. Arrays go as their bytes, which keeps every digit."""
    return wiring._asdict() | {
        "warnings": [vars(notice) | {"text": notice} for notice in wiring.warnings],
        "geo": list(wiring.geo.items()),
        "position": list(wiring.position.items()),
        "grid": [base64.b64encode(array.tobytes()).decode() for array in wiring.grid],
    }


def _from_data(data: dict[str, Any]) -> Wiring:
    def decoded(text: str, dtype: Any) -> Any:
        return np.frombuffer(base64.b64decode(text), dtype).copy()

    return Wiring(**data)._replace(
        warnings=[Notice(**facts) for facts in data["warnings"]],
        geo=dict(data["geo"]),
        position=dict(data["position"]),
        buses=Buses(*data["buses"]),
        grid=Grid(*map(decoded, data["grid"], (array.dtype for array in no_grid()))),
    )
