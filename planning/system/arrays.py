"""A study's system, as every strategy is given it. It is small and plain: workers are sent it."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats, Timeline
from planning.assets.arrays import ROLES, Asset, Source
from planning.assets.heat.arrays import HeatNetwork, HeatPump
from planning.assets.loads.arrays import Feeder, FlexibleLoad, Load
from planning.assets.network.arrays import Network
from planning.assets.storage.battery import Battery
from planning.assets.tariffs.arrays import Fault, Tie
from planning.system.scenario_inputs import ScenarioInputs
from powerflow.lanes import WIDTH

SCHEDULE_ROUNDING = 0.005  # a fixed schedule may be this share off its limits


class Rows(NamedTuple):
    """Where each role starts among the rows. Loads come first, and a role ends at the next."""

    renewables: int
    units: int
    hydro: int
    ties: int  # two rows each: import, and export as a negative power
    battery: int  # discharge is positive, as for the next two
    stores: int
    heat_stores: int
    flexible_loads: int
    heat_pumps: int
    heat_loads: int
    boilers: int
    end: int


@dataclass(frozen=True)
class System:
    label: str  # of its study, for errors
    inputs: ScenarioInputs
    loads: list[Load]  # electric, then heat
    feeders: list[Feeder]
    sources: list[Source]
    ties: list[Tie]
    battery: Battery
    heat_network: HeatNetwork
    fixed_kw: dict[str, Floats]  # by key, of the assets whose schedule is given
    network: Network | None = None
    fault: Fault | None = None
    stores: Sequence[Battery] = ()  # besides the battery: electric, then of heat
    flexible_loads: Sequence[FlexibleLoad] = ()
    heat_pumps: Sequence[HeatPump] = ()
    # By a store's key, and by lane: the share of its energy that fade has left.
    capacities: Mapping[str, Floats] = dataclasses.field(default_factory=dict)

    def capacity(self, store: Battery) -> Floats:
        return self.capacities.get(store.key, np.ones(WIDTH))

    @property
    def electric_stores(self) -> list[Battery]:
        """The battery first."""
        return [self.battery, *(store for store in self.stores if store.role == "storage")]

    @property
    def heat_stores(self) -> list[Battery]:
        return [store for store in self.stores if store.role == "heat_store"]

    @functools.cached_property
    def river_plants(self) -> list[Source]:
        """The hydro plants whose water is drawn for each scenario."""
        return [plant for plant in self.sources_of("hydro") if plant.key in self.inputs.plants]

    @functools.cached_property
    def reservoirs(self) -> list[Battery]:
        """Each as the lossless store that holding water back, and letting it go, amounts to."""
        return [
            Battery(
                plant.key,
                role="hydro",
                has_size=True,
                energy_kwh=water.full_kwh,
                discharge_kw=plant.rated_kw,
                charge_kw=plant.rated_kw,
                empty_kwh=0.0,
                full_kwh=water.full_kwh,
                initial_kwh=water.start_kwh,
                charge_efficiency=1.0,
                discharge_efficiency=1.0,
                kept_per_h=1.0,
                cost_per_kwh=0.0,
                emergency_floor_kwh=0.0,
                emergency_discharge_kw=plant.rated_kw,
            )
            for plant in self.river_plants
            if (water := plant.reservoir)
        ]

    def hydro_place(self, key: str) -> int:
        """Among the hydro plants."""
        return self.row[key] - self.rows.hydro

    def of_lane(self, k: int) -> "System":
        """With the stores that one scenario has."""
        if not self.capacities:
            return self
        battery, *stores = (s.faded(self.capacity(s)[k]) for s in (self.battery, *self.stores))
        return dataclasses.replace(self, battery=battery, stores=stores, capacities={})

    @property
    def timeline(self) -> Timeline:
        return self.inputs.timeline

    def _groups(self) -> list[list[Asset]]:
        ties = [tie for tie in self.ties for _ in range(2)]
        assets: list[Asset] = [*self.loads, *self.sources, *ties, self.battery, *self.stores]
        assets += [*self.flexible_loads, *self.heat_pumps]
        return [[a for a in assets if a.role == role] for role in ROLES]

    @functools.cached_property
    def assets(self) -> list[Any]:
        """The asset of each row."""
        return list(itertools.chain(*self._groups()))

    @functools.cached_property
    def rows(self) -> Rows:
        return Rows(*itertools.accumulate(map(len, self._groups())))

    @functools.cached_property
    def row(self) -> dict[str, int]:
        """By key; of a tie, that of its import."""
        return {asset.key: row for row, asset in reversed(list(enumerate(self.assets)))}

    @functools.cached_property
    def _rows_by_role(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, asset in enumerate(self.assets):
            rows.setdefault(asset.role, []).append(row)
        return rows

    @functools.cached_property
    def has_heat(self) -> bool:
        is_made = any(any(source.heat) for source in self.sources)
        return is_made or bool(self.rows_of("heat_load", "heat_store", "heat_pump", "boiler"))

    @functools.cached_property
    def has_feeders(self) -> bool:
        return any(feeder.kind == "feeder" for feeder in self.feeders)

    def rows_of(self, *roles: str) -> list[int]:
        return [row for role in roles for row in self._rows_by_role.get(role, ())]

    def sources_of(self, *roles: str) -> list[Source]:
        return [self.assets[row] for row in self.rows_of(*roles)]
