"""What a kind of asset declares, so that the rest of the program need not know it by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from planning.assets.arrays import Asset, Source

if TYPE_CHECKING:
    from montecarlo.timeline import Seasons, Timeline
    from planning.assets.fields import Section
    from planning.assets.files import Cache
    from planning.assets.keys import Renewable
    from planning.assets.weather import Plant, WeatherFacts
    from planning.notices import Notice
    from planning.study.schema import Study
    from planning.system.scenario_inputs import ScenarioInputs
    from planning.system.scenario_sources import ScenarioSources


class FormLayout(NamedTuple):
    """How the workbench shows a table of a study."""

    title: str
    usual: str  # the keys that come first, with spaces between them
    icon: str = ""  # by its name among the Material icons
    new: Mapping[str, Any] = {}  # the values that a new one starts with


class Context(NamedTuple):
    """What a study's assets are built in. They add to its notices, and to the files' digests."""

    study: Study
    timeline: Timeline
    sources: ScenarioSources
    inputs: ScenarioInputs
    heat_nodes: dict[str, int]
    cache: Cache
    notices: list[Notice]
    sha256: dict[str, str]


@dataclass(frozen=True)
class Kind:
    """A kind of asset, such as the tables [pv.NAME].

    Its `role`, one of `arrays.ROLES`, is how the plant runs it, and so how it is metered, billed
    and drawn. Its `table` then derives from that role's: `Renewable`, `Unit`, `Hydro` and so on.
    """

    name: str
    role: str
    table: type[Section]
    meaning: str  # of its key in a study
    form: FormLayout
    build: Callable[[str, Any, Context], Asset] | None  # None for a pipe, which has no row
    warnings: Callable[[Context], Iterable[Notice]] = lambda _: ()  # even if the study has none
    words: str = ""  # in a sentence, if not its name
    rating_kw: Callable[[Any, Seasons], float] | None = None  # on which `capital` has its price
    sizes: type[Section] | None = None  # the keys that a design may search
    displaces: Mapping[str, Sequence[str]] = field(default_factory=dict)  # what an override removes
    # Of a renewable: the quantities that it reads from a weather file, and its model of output.
    weather: Sequence[str] = ()
    plant: Callable[[str, Any, Study, WeatherFacts], Plant | None] | None = None
    # Of any other asset: the quantities of the weather that this one's dispatch reads.
    reads: Callable[[Any], Sequence[str]] = lambda _: ()

    @property
    def noun(self) -> str:
        return self.words or self.name.replace("_", " ")


def rated_by(key: str) -> Callable[[Any, Seasons], float]:
    return lambda table, _: getattr(table, key)


def renewable_source(key: str, plant: Renewable, _: Context) -> Source:
    return Source(key, plant.rated_kw, plant.rated_kw, cost=(0, plant.cost_per_kwh, 0))
