"""A study: the system, its weather, how it is operated, and what is to be compared."""

import contextlib
import copy
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    InstanceOf,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from montecarlo import timeline
from planning.assets.counted import Counted
from planning.assets.fields import Date, Section, Signed, with_named_tables
from planning.assets.files import FromFile, Reading
from planning.assets.heat.keys import Heat
from planning.assets.network.keys import Network
from planning.assets.registry import KINDS, PRICED_BY_KW, kind_of, kinds_of
from planning.assets.storage.keys import Battery
from planning.assets.tariffs.keys import Fault
from planning.notices import Notice
from planning.readers.record import ReadOptions
from planning.study.design import Design, Sensitivity, Sizes, Survival
from planning.study.distributions import Distribution
from planning.study.economics import Baseline, Economics
from planning.study.paths import is_path
from planning.study.sizes import stand_ins
from planning.study.strategy import Strategy
from planning.study.weather import Weather

FORMAT_VERSION = 2
MAX_SCENARIOS = 1_000_000
# Leaving one of these out means something of its own, so no default is written in its place.
_NEVER_FILLED = "weather.memory", "network.enforce_limits", "battery.sizing.max_unserved_pct"


class SiteSettings(Section):
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[float, Field(ge=-180, le=180)] | None = None
    utc_offset_hours: Annotated[float, Field(ge=-12, le=14)] | None = None
    altitude_m: Annotated[float, Field(ge=-500, le=6000)] | None = None


def _check_seasons(seasons: dict[str, list[int]]) -> dict[str, list[int]]:
    timeline.season_of_month(seasons)
    return seasons


class Time(Section):
    start: Date = timeline.DEFAULT_START
    days: Annotated[int, Field(ge=1, le=36_600)] = 365
    step_minutes: Annotated[
        int,
        AfterValidator(timeline.check_step),
        Field(json_schema_extra={"enum": [*timeline.STEP_MINUTES]}),
    ] = 15
    seasons: Annotated[dict[str, list[int]], AfterValidator(_check_seasons)] = (
        timeline.DEFAULT_SEASONS
    )
    holidays: list[Date] = Field(default_factory=list)


class Schedule(FromFile):
    """Powers that are given, to be priced."""

    columns: Annotated[dict[str, str], Field(min_length=1)]  # an asset's name -> its header

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.file is None:
            raise ValueError("it needs the schedule's file; add file")
        self.refuse_changed(("model",), "a schedule is taken as it stands")
        return self


class Variant(Section):
    name: Annotated[str, Field(min_length=1)]
    set: dict[str, Any] = Field(default_factory=dict)
    published: dict[str, Signed] = Field(default_factory=dict)


class ReportSettings(Section):
    firm: Annotated[str, Field(max_length=200)] = ""
    client: Annotated[str, Field(max_length=200)] = ""
    logo: Annotated[str, Field(min_length=1)] | None = None


class Origin(Section):
    """Where a study came from: for messages and the record of inputs."""

    label: str = "study"
    sha256: dict[str, str] = Field(default_factory=dict)
    format_version: int = FORMAT_VERSION  # that it is written in, as changes to it are taken to be
    notices: list[InstanceOf[Notice]] = Field(default_factory=list)
    sheet_rows: dict[str, str] = Field(default_factory=dict)  # each variant's label, by its name
    controller: Any = None  # that was given from Python, for the strategy of kind custom


@with_named_tables({name: (kind.table, kind.meaning) for name, kind in KINDS.items()})
class _SiteAndAssets(Section):
    format_version: Literal[2] = 2
    name: Annotated[str, Field(min_length=1)]
    description: str = ""
    currency: Annotated[str, Field(min_length=1, max_length=20)] | None = None
    scenarios: Annotated[int, Field(ge=1, le=MAX_SCENARIOS)] = 1000
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 0
    variance_reduction: bool = False
    time: Time = Time()
    strategy: Strategy = Strategy()
    schedule: Schedule | None = None
    fault: Fault | None = None
    site: SiteSettings = SiteSettings()
    read: Reading = Reading()
    weather: Weather = Weather()
    network: Network | None = None
    battery: Battery = Battery()


class Study(_SiteAndAssets):
    heat: Heat = Heat()
    economics: Economics | None = None
    baseline: Baseline | None = None
    survival: Survival | None = None
    design: Design | None = None
    sensitivity: Sensitivity | None = None
    report: ReportSettings | None = None
    uncertain: dict[str, Distribution] = Field(default_factory=dict)
    variant: list[Variant] = Field(default_factory=list)
    variants_file: Annotated[str, Field(min_length=1)] | None = None
    rank_by: list[str] = Field(default_factory=list)
    sweep: dict[str, Any] = Field(default_factory=dict)

    _origin: Origin = PrivateAttr(default_factory=Origin)
    # By dotted key: the study's own values of the numbers that stand at a distribution's mean.
    _replaced: dict[str, float] = PrivateAttr(default_factory=dict)
    _unsized: list[str] = PrivateAttr(default_factory=list)

    @model_validator(mode="wrap")
    @classmethod
    def _fill_for_design(cls, document: Any, validated: Callable[[Any], Self]) -> Self:
        """A size that is searched need not be written too.

        It is then the largest in [design.sizes]. With no such table it has a stand-in, which
        stays unstated. A design keeps to the network's limits, unless it says for how long they
        may be broken. The systems that it tries inherit that.
        """
        try:
            design = document.get("design") or {}
            axes = dict(Sizes.model_validate(design.get("sizes", {})).axes())
        except (AttributeError, ValidationError):  # reported with the field itself
            return validated(document)
        lacking = {} if axes else stand_ins(document)
        if document.get("design") is None and not lacking:
            return validated(document)
        document = copy.deepcopy(document)
        if document.get("design") is not None:
            if isinstance(document.get("network"), dict) and "max_violation_h" not in design:
                document["network"].setdefault("enforce_limits", True)
            document |= {"battery": document.get("battery", {})} if axes else {}
        for key, size in (lacking | {key: sizes[-1] for key, sizes in axes.items()}).items():
            *path, name = key.split(".")
            with contextlib.suppress(KeyError, TypeError, AttributeError):
                table = functools.reduce(operator.getitem, path, document)
                table[name] = size if key in lacking else table.get(name, size)
        study = validated(document)
        study._unsized = [*lacking]
        for asset, _, name in (key.rpartition(".") for key in lacking):
            study.value_of(asset).model_fields_set.discard(name)
        return study

    @model_validator(mode="after")
    def _choose_defaults(self) -> Self:
        chosen: dict[str, Any] = {
            "strategy": self.strategy.resolved(has_published_rule=self.battery.is_sized_by_rule)
        }
        if self.economics:
            chosen["battery"] = self.battery.with_usual_life()
            chosen["storage"] = {
                name: store.with_usual_life() for name, store in self.named("storage").items()
            }
        self.__dict__.update(chosen)
        return self

    def document(self) -> dict[str, Any]:
        """The keys that the study states, as a TOML document."""
        return self._as_stated(self.model_dump(exclude_unset=True, exclude_none=True))

    def _as_stated(self, document: dict[str, Any]) -> dict[str, Any]:
        for key, value in self._replaced.items():
            *path, name = key.split(".")
            functools.reduce(operator.getitem, path, document)[name] = value
        return document

    def complete_document(self) -> dict[str, Any]:
        """With its defaults filled in."""
        whole = self._as_stated(self.model_dump(exclude_none=True))
        document = {k: v for k, v in whole.items() if v not in ({}, [])}
        for table in (
            document["time"],
            document.get("design", {}).get("sizes", {}),
            *(t for kind in ("load", "tie") for t in document.get(kind, {}).values()),
        ):
            for key in [key for key, value in table.items() if value in ({}, [])]:
                del table[key]
        for *path, name in (key.split(".") for key in (*_NEVER_FILLED, *self._unsized)):
            if (section := self.value_of(".".join(path))) and not section.states(name):
                del functools.reduce(operator.getitem, path, document)[name]
        return document

    def essence(self) -> dict[str, Any]:
        """The document without what changes no row: its scenarios, its report and its paths."""

        def pathless(value: Any, key: str = "") -> Any:
            if isinstance(value, dict):
                return {name: pathless(item, name) for name, item in value.items()}
            if is_path(key):
                return "a file"
            return [pathless(item) for item in value] if isinstance(value, list) else value

        document = self.complete_document()
        return pathless({k: v for k, v in document.items() if k not in ("scenarios", "report")})

    @property
    def unsized(self) -> list[str]:
        """The keys of the sizes that are left for a design to find, of assets that take part."""
        return [key for key in self._unsized if self.value_of(key.rpartition(".")[0]).enabled]

    @property
    def has_network(self) -> bool:
        return bool(self.network and self.network.enabled)

    def value_of(self, key: str) -> Any:
        """Of a dotted key."""
        value: Any = self
        for part in key.split("."):
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def named(self, *kinds: str) -> dict[str, Any]:
        """The tables of these kinds or roles by their names, whether enabled or not."""
        return {
            name: asset for kind in kinds_of(*kinds) for name, asset in getattr(self, kind).items()
        }

    def enabled(self, *kinds: str) -> Iterator[tuple[str, str, Any]]:
        """(key, name, asset) for each asset of these kinds or roles that takes part."""
        for kind in kinds_of(*kinds):
            for name, asset in getattr(self, kind).items():
                if asset.enabled and getattr(asset, "count", 1):
                    yield f"{kind}.{name}", name, asset

    def machines(self, key: str) -> dict[str, Any]:
        """The tables that an asset's is written out as, by name."""
        kind, _, name = key.partition(".")
        table = getattr(self, kind)[name]
        is_counted = isinstance(table, Counted) and getattr(table, "enabled", True)
        return table.written_out(name) if is_counted else {name: table}

    def machine_keys(self, key: str) -> list[str]:
        """Those by which the system and the results know an asset's machines."""
        return [f"{key.partition('.')[0]}.{name}" for name in self.machines(key)]

    def written_out(self) -> Self:
        """With a table for each machine. All that builds or prices a system is given this."""
        changes: dict[str, Any] = {
            kind: {
                machine: table
                for name in getattr(self, kind)
                for machine, table in self.machines(f"{kind}.{name}").items()
            }
            for kind in KINDS
        }
        if self.survival and self.survival.lost:
            units = {name: [*self.machines(key)] for key, name, _ in self.enabled("unit")}
            lost = [machine for name in self.survival.lost for machine in units.get(name, [name])]
            changes["survival"] = self.survival.model_copy(update={"lost": lost})
        return self.model_copy(update=changes)

    def rating_kw(self, key: str) -> float:
        """Of an asset whose capital has a price for each kW."""
        rating = kind_of(key).rating_kw
        assert rating
        return rating(self.value_of(key), self.time.seasons)

    def read_options(self, key: str, table: FromFile) -> ReadOptions:
        given = self.read.model_dump(exclude_none=True)
        for name, value in table.read.model_dump(exclude_none=True).items() if table.read else ():
            given[name] = given.get(name, {}) | value if isinstance(value, dict) else value
        return ReadOptions(
            lat=self.site.latitude_deg,
            lon=self.site.longitude_deg,
            utc_offset=self.site.utc_offset_hours,
            wind_height=self.weather.file_wind_height_m if key == "weather" else None,
            missing=tuple(given.pop("missing", ())),
            **given,
        )

    def stores(self) -> dict[str, Battery]:
        """The electric ones, by key. The battery comes first, even if it is left out."""
        return {"battery": self.battery} | {key: store for key, _, store in self.enabled("storage")}

    def owned(self) -> dict[str, Any]:
        """The assets that may have a `capital` table, by key."""
        others = {key: asset for key, _, asset in self.enabled(*PRICED_BY_KW, "heat_store")}
        return others | self.stores()

    def states_capital(self, key: str) -> bool:
        """Whether any `capital` table gives this key, even that of an asset that is left out."""
        assets = self.battery, *self.named(*PRICED_BY_KW, "heat_store", "storage").values()
        return any(asset.capital.states(key) for asset in assets if asset.capital)


def without_co2_factor(study: Study) -> list[str]:
    """The keys of the units and boilers whose CO2 is unknown. A factor of 0 is known."""
    return [key for key, _, asset in study.enabled("unit", "boiler") if asset.co2_curve is None]


def co2_faults(study: Study, asking_key: str) -> Iterator[str]:
    """For a key that weighs or limits CO2, which would favour whatever has no factor."""
    ties = [
        key
        for key, _, tie in study.enabled("tie")
        if tie.max_import_kw and not tie.states("co2_kg_per_kwh")
    ]
    for key in [*without_co2_factor(study), *ties]:
        remedy = f"add {key}.co2_kg_per_kwh" + f" or {key}.fuel" * (key not in ties)
        yield f"{asking_key}: {key} has no CO2 factor; {remedy}"
