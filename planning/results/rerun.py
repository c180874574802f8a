"""The files by which a result's folder runs again: its study, and its fitted models."""

import functools
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from montecarlo.model import GbmModel
from montecarlo.model_file import Model, format_model
from planning.execution.build import Built
from planning.study import overrides
from planning.study.paths import relative, with_paths
from planning.study.schema import Study
from planning.study.variants import expand, has_variants
from planning.system.input_files import tables_with_files


def files(study: Study, variants: list[Built], folder: Path) -> Iterator[tuple[str, str]]:
    """A model that all variants share takes its record's place. Other paths start at `folder`."""
    document = with_paths(_filled_in(study), lambda path: relative(path, folder))
    each = [
        {found.key: found.model for found in built.scenario_sources.inputs} for built in variants
    ]
    shared = {
        key: model
        for key, _ in tables_with_files(study)
        if (model := each[0].get(key)) and all(own.get(key) is model for own in each)
    }
    # Of a model that joins several tables, all or none: else the rerun would fit them apart.
    split = [model for own in each for key, model in own.items() if key not in shared]
    shared = {key: model for key, model in shared.items() if all(model is not m for m in split)}
    names = _file_names(shared)
    for key, model in shared.items():
        table = functools.reduce(operator.getitem, key.split("."), document)
        table["file"] = names[id(model)][0]
        table.pop("read", None)
        table.pop("reference", None)
    if all(key in shared for own in each for key in own):
        document.pop("read", None)
    if isinstance(shared.get("weather"), GbmModel) and (site := variants[0].scenario_sources.site):
        document["site"] = {k: v for k, v in site._asdict().items() if k != "altitude_m"}
    yield "study.toml", tomli_w.dumps(document)
    yield from ((name, format_model(model)) for name, model in names.values())
    for number, own in enumerate(each, 1):
        apart = {key: model for key, model in own.items() if model and key not in shared}
        for name, model in _file_names(apart).values():
            yield f"variant-{number}.{name}", format_model(model)


def _filled_in(study: Study) -> dict[str, Any]:
    """With the defaults that ran, which a later release then cannot change.

    One that depends on what the variants change is left to each of them.
    """
    document = study.complete_document()
    filled = dict(overrides.leaves(document))
    for path, _ in overrides.leaves(study.document()):
        filled.pop(path, None)
    differing: dict[str, None] = {}
    for variant in expand(study) if has_variants(study) else ():
        own = dict(overrides.leaves(variant.study.complete_document()))
        for path in (path for path, value in filled.items() if own.get(path) != value):
            # The cells' usual life is a whole table, and goes as one.
            store = study.value_of(".".join(path[:-2])) if path[-2:-1] == ("ageing",) else None
            is_usual_life = store and not store.states("ageing")
            differing[".".join(path[: -1 if is_usual_life else None])] = None
    if "strategy.kind" in differing:  # since the other keys would choose one
        document["strategy"] = study.document().get("strategy", {})
    return overrides.apply(document, differing)


def _file_names(models: dict[str, Model]) -> dict[int, tuple[str, Model]]:
    """By the model's id, so that tables which share a model share its file."""
    names: dict[int, tuple[str, Model]] = {}
    for key in sorted(models, key=lambda key: key != "weather"):
        name = "weather" if key == "weather" else f"load-{len(names) + ('weather' not in models)}"
        names.setdefault(id(models[key]), (f"{name}-model.json", models[key]))
    return names
