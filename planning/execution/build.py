"""Assembling a study for its strategy."""

import dataclasses
import hashlib
import json
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from montecarlo.persistent.model import Process, Sampler
from montecarlo.replay import Replay
from montecarlo.river.model import RiverModel, RiverSampler
from planning.assessment import fade, pricing, setup
from planning.assets.files import Cache
from planning.assets.network.wiring import Wiring
from planning.assets.storage.setup import require_battery_size
from planning.errors import InputError
from planning.execution.life import KeyYears, Life
from planning.execution.simulation import Simulation
from planning.execution.uncertain.inputs import UncertainInputs, studies_at_ends
from planning.execution.uncertain.reach import Reach
from planning.notices import Notice, warning
from planning.operation import support
from planning.operation.ledger import columns, maintaining, water
from planning.operation.plant import operator as plant
from planning.study import life, variants
from planning.study.schema import Study
from planning.study.uncertain import at_means
from planning.study.uncertain_keys import enabled
from planning.system.arrays import System
from planning.system.assembly import assemble
from planning.system.scenario_sources import YEAR_H, ScenarioSources
from planning.system.trends import as_expected

_SLOW_EFFORT = 40_000_000  # over all scenarios, for a strategy that is slower than most


class Built(NamedTuple):
    """A simulation, with what the results need to know of it."""

    simulation: Simulation | Life
    column_names: list[str]  # those that its rows may have
    wiring: Wiring | None
    scenario_sources: ScenarioSources
    notices: list[Notice]
    sha256: dict[str, str]  # of each file that was read
    digest: str = ""  # of all that its rows depend on
    baseline: "tuple[Study, Built] | None" = None  # what its money is compared with
    uncertain: UncertainInputs | None = None  # its simulation is then that at their means

    def for_scenarios(self, scenarios: Sequence[int]) -> Simulation | Life:
        """For at most `block_size` of them. It may still need planning."""
        if not self.uncertain:
            return self.simulation
        return self.uncertain.simulation(self.simulation, scenarios)

    @property
    def block_size(self) -> int:
        is_apart = self.uncertain and Reach.PLANT in self.uncertain.reach
        return 1 if is_apart else self.simulation.operator.block_size

    @property
    def system(self) -> System:
        return self.simulation.system

    @property
    def whole_system(self) -> System:
        """With all that arrives in later years."""
        return [*self.simulation.stages.values()][-1].system

    @property
    def is_random(self) -> bool:
        return bool(self.uncertain) or self.is_random_at_means

    @property
    def is_random_at_means(self) -> bool:
        """Whether chance plays a part, besides the uncertain inputs."""
        has_random_trends = isinstance(self.simulation, Life) and self.simulation.trends.is_random
        has_random_trends |= bool(self.baseline and self.baseline[1].is_random_at_means)
        return self._is_drawn_at_means or has_random_trends or self._has_random_fault

    @property
    def _is_drawn_at_means(self) -> bool:
        return self.scenario_sources.is_random or bool(self.whole_system.inputs.failures)

    @property
    def _has_random_fault(self) -> bool:
        return bool(self.system.fault and self.system.fault.start_min is None)

    @property
    def distinct_at_means(self) -> int:
        """After how many scenarios its replays, and its tables of scenarios, come round again."""
        origins = self.scenario_sources
        years = (feed.source.years for feed in origins.feeds if isinstance(feed.source, Replay))
        return math.lcm(*years, *(table.count for table in origins.tables))

    @property
    def years_differ(self) -> bool:
        """Whether a scenario would meet other weather, loads or failures in another year."""
        is_replayed = (self.scenario_sources.replayed_years or 1) > 1
        return self._is_drawn_at_means or self._has_random_fault or is_replayed

    def on_key_years(self) -> "Built":
        """Quicker, for a search: of a life, only some years are simulated."""
        if not isinstance(self.simulation, Life):
            return self
        return self._replace(simulation=KeyYears.of(self.simulation), digest=f"key-{self.digest}")

    @property
    def doubtful_processes(self) -> list[tuple[str, Process | RiverModel]]:
        """The quantities that it draws whose climate is uncertain, by name."""
        sources = [feed.source for feed in self.scenario_sources.feeds]
        tracks = [
            item for each in sources if isinstance(each, Sampler) for item in each.tracks.items()
        ]
        return [
            *((name, track.process) for name, track in tracks if track.process.is_in_doubt),
            *((each.stream_name, each.model) for each in sources if isinstance(each, RiverSampler)),
        ]

    def in_climates(self) -> "Built":
        """With its scenarios spread over the climates that are plausible."""
        if not self.doubtful_processes:
            return self
        uncertain = self.uncertain and dataclasses.replace(self.uncertain, is_in_climates=True)
        simulation = self.simulation.in_climates()
        return self._replace(
            simulation=simulation, digest=self.climates_digest, uncertain=uncertain
        )

    @property
    def climates_digest(self) -> str:
        return f"climates-{self.digest}" if self.doubtful_processes else self.digest

    @property
    def failures(self) -> dict[str, float]:
        """How many of each kind a scenario has on average."""
        failures, fault = self.whole_system.inputs.failures, self.system.fault
        years = self.simulation.project.years if isinstance(self.simulation, Life) else 1
        hours = 24 * self.system.timeline.days * years
        rates = {key: (hours + times.down_h) / sum(times) for key, times in failures.items()}
        if fault and fault.rate_per_year:
            rates["fault"] = fault.rate_per_year * hours / YEAR_H
        return rates

    @property
    def files(self) -> list[tuple[str, str, str]]:
        """The table that reads each file, the file's path, and its SHA-256."""
        series = [
            (found.key, *file)
            for found in self.scenario_sources.inputs
            for file in found.sha256.items()
        ]
        return [*series, *(("study", *file) for file in self.sha256.items())]

    @property
    def is_drawn(self) -> bool:
        """Whether chance has a part in a scenario's steps."""
        return self._is_drawn_at_means or bool(
            self.uncertain and self.uncertain.reach & ~Reach.MONEY
        )


def build(study: Study, cache: Cache) -> Built:
    built = _with_uncertain(study, cache) if enabled(study) else _plain(study, cache)
    notices = (
        Notice(n.code, _as_written(study, n.key), _as_written(study, n), n.is_assumption)
        for n in built.notices
    )
    built = built._replace(notices=list(dict.fromkeys(notices)))
    facts = json.dumps([study.essence(), [(key, sha) for key, _, sha in built.files]], default=str)
    return built._replace(digest=hashlib.sha256(facts.encode()).hexdigest()[:32])


def _plain(study: Study, cache: Cache, *, is_life: bool = False) -> Built:
    try:
        if study.battery.is_sized_by_simulation:
            return _on_standby(study, cache)
        return _life(study, cache) if is_life else _whole(study, cache)
    except InputError as error:
        raise InputError(f"{study._origin.label}: {_as_written(study, str(error))}") from None


def _with_uncertain(study: Study, cache: Cache) -> Built:
    """If the years differ at any draw, they are all simulated at every draw."""
    ends = list(studies_at_ends(study))
    is_life = any(life.changing_keys(plain) for _, plain in ends)
    built = _plain(at_means(study), cache, is_life=is_life)

    def simulation_of(plain: Study) -> Simulation | Life:
        # What one draw adds to the cache is of no use to another.
        return _plain(plain, dict(cache), is_life=is_life).simulation

    inputs = UncertainInputs.of(study, simulation_of, built.simulation, ends)
    idle = () if study.battery.is_sized_by_simulation else inputs.notices()
    return built._replace(
        column_names=[*built.column_names, *inputs.reaches],
        notices=[*built.notices, *idle],
        uncertain=inputs,
    )


def _as_written(study: Study, message: str) -> str:
    """A message names the table that the user can edit, once, in place of its machines."""
    for key, _, _ in study.enabled("unit"):
        if (machines := study.machine_keys(key)) != [key]:
            one = rf"(?:{'|'.join(map(re.escape, machines))})(?![\w-])"
            listed = rf"{one}((?:\.\w+)*)(?:, {one}\1)*"
            message = re.sub(listed, key.replace("\\", r"\\") + r"\1", message)
    return message


def _on_standby(study: Study, cache: Cache) -> Built:
    """With the checks, the notices and the columns that the study will have once it has a size."""
    if study.fault and study.fault.enabled:
        require_battery_size(study, "fault")
    sized = _whole(variants.with_size(study, 1.0, 1.0), cache)
    standby = _build(variants.on_standby(study), cache)
    if isinstance(whole := sized.simulation, Life):
        operator, year = standby.simulation.operator, whole.trends.hardest_year()
        operator = operator.for_system(as_expected(operator.system, whole.trends, year))
        standby = standby._replace(
            simulation=standby.simulation.first_year._replace(operator=operator)
        )
    names = [*standby.column_names, *sized.column_names]
    return standby._replace(column_names=names, notices=sized.notices, sha256=sized.sha256)


def _whole(study: Study, cache: Cache) -> Built:
    return _life(study, cache) if life.changing_keys(study) else _build(study, cache)


def _life(study: Study, cache: Cache) -> Built:
    """Each stage is built as a study of its own. The last has every asset, and so the notices."""
    assert study.economics
    support.refuse_unsupported(study, support.strategy_of(study))
    years, builts, stages = life.stage_years(study), [], {}
    for year in reversed(years):
        try:
            builts.append(_build(life.as_built_by(study, year), cache, study.economics.years))
        except InputError as error:
            when = f"in year {year}, without what has a later from_year: " * (year < years[-1])
            raise InputError(f"{when}{error}") from None
        stage = builts[-1].simulation.first_year
        stages[year] = stage._replace(assessment=stage.assessment._replace(project=None))
    trends = pricing.trends_of(study, study.economics)
    project = pricing.project_of(study, study.economics)
    return builts[0]._replace(
        simulation=Life(dict(sorted(stages.items())), trends, project, life.fading(study)),
        column_names=[*builts[0].column_names, *(column.name for column in fade.COLUMNS)],
        wiring=builts[-1].wiring,
        notices=[*builts[0].notices, *life.notes(study)],
    )


def _build(study: Study, cache: Cache, years: int = 1) -> Built:
    strategy = support.strategy_of(study)
    support.refuse_unsupported(study, strategy)
    approximations, study = [*support.approximations(study, strategy)], study.written_out()
    system, origins, wiring, notices, sha256 = assemble(study, cache)
    simulation = Simulation(strategy.prepare(study, system), setup.assessment_of(study, system))
    notices += [*setup.notes(study, system), *approximations]
    steps, effort = study.scenarios * years * system.timeline.steps, simulation.operator.effort
    if origins.is_random and effort > 1 and steps * effort > _SLOW_EFFORT:
        notices.append(
            warning(
                "slow",
                "scenarios",
                f"There are {steps:,} steps to solve, which is slow. Try fewer first.",
            )
        )
    names = [*columns.names(system), *simulation.assessment.column_names()]
    for column in (*water.COLUMNS, *plant.COLUMNS, *maintaining.COLUMNS, *strategy.columns):
        names += dict.fromkeys(column.name.replace("NAME", f.name) for f in system.feeders)
    return Built(simulation, names, wiring, origins, notices, sha256)
