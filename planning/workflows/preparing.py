"""Everything short of simulating: reading the files, fitting the weather, building the systems."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from montecarlo.model import GbmModel
from planning.assessment.setup import terms_of
from planning.errors import InputError, suggest
from planning.execution.build import Built, build
from planning.execution.checkpoint import Identity
from planning.notices import Notice, assumption, warning
from planning.study.schema import Study
from planning.study.validation import changed
from planning.study.variants import Expanded, expand
from planning.system.input_files import Cache
from planning.workflows.baseline import with_baseline
from planning.workflows.tariff_time import following_tariffs

_NO_MEMORY = (
    "The gbm model has no memory from one hour to the next. Against measured weather it "
    "overstates ramps, and so power, and understates lulls, and so energy."
)


class Prepared(NamedTuple):
    """A study that has passed every check."""

    study: Study
    variants: list[tuple[Expanded, Built]]

    def notices(self, extra: Iterable[Iterable[Notice]] | None = None) -> list[Notice]:
        """Those of all variants stand once; the others carry their variant's name."""
        each = [[*built.notices, *_about_sources(own.study, built)] for own, built in self.variants]
        for notes, more in zip(each, extra or [], strict=False):
            notes.extend(more)
        common = [note for note in each[0] if all(note in notes for notes in each)]
        own = [
            note.after(variant.name)
            for (variant, _), notes in zip(self.variants, each, strict=True)
            for note in notes
            if note not in common
        ]
        return [*self.study._origin.notices, *common, *own]

    def identity(self, command: str) -> Identity:
        return Identity.of(command, self.study, [built for _, built in self.variants])

    def with_scenarios(self, count: int) -> "Prepared":
        if count == self.study.scenarios:
            return self
        study = changed(self.study, {"scenarios": count})
        variants = zip(expand(study), self.variants, strict=True)
        return Prepared(study, [(variant, built) for variant, (_, built) in variants])

    @property
    def distinct_scenarios(self) -> int | None:
        """How many scenarios can differ; None if chance plays a part."""
        if any(built.is_random for _, built in self.variants):
            return None
        return max(built.scenario_sources.replayed_years or 1 for _, built in self.variants)


def _about_sources(study: Study, built: Built) -> Iterator[Notice]:
    origins, weather = built.scenario_sources, study.weather
    loads = [found.model for found in origins.inputs if found is not origins.weather]
    sources = [*(feed.source for feed in origins.feeds), *loads]
    if any(isinstance(source, GbmModel) and source.is_random for source in sources):
        has_files = any(isinstance(found.model, GbmModel) for found in origins.inputs)
        if has_files or weather.model == "gbm" or weather.states("memory"):
            yield assumption("no_memory", "weather.model", _NO_MEMORY)
        else:
            remedy = "Give a record of the site with --weather, or set weather.memory to true."
            yield warning("no_memory", "weather.memory", f"{_NO_MEMORY} {remedy}")
    if years := origins.replayed_years:
        yield assumption(
            "replay",
            "weather.model",
            f"The scenarios replay the record, which has {years} different "
            f"year{'s' * (years != 1)}. The intervals leave out how other years would differ.",
        )


def prepare(study: Study, cache: Cache | None = None) -> Prepared:
    cache = {} if cache is None else cache
    study = following_tariffs(study, cache)
    built = [
        (variant, with_baseline(variant.study, build(variant.study, cache), cache))
        for variant in expand(study)
    ]
    for variant, each in built:
        known = each.column_names
        if economics := variant.study.economics:
            has_baseline = bool(each.baseline) or variant.study.battery.is_being_sized
            known = [*known, *terms_of(economics).column_names(has_baseline=has_baseline)]
        named = [("published", name) for name in variant.published]
        for key, name in [*named, *(("rank_by", name) for name in study.rank_by)]:
            if name in known:
                continue
            raise InputError(
                f"{variant.study._origin.label}: {key}.{name}: no result has this name; "
                f"{suggest(name, known)}"
            )
    return Prepared(study, built)
