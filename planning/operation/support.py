"""Checking a study against its strategy: each feature is honoured, approximated or refused."""

from collections.abc import Callable, Iterator
from typing import Any

from planning.assets.fields import validate_table
from planning.errors import InputError, suggest
from planning.notices import Notice, assumption, no_effect
from planning.operation import registry
from planning.operation.features import FEATURES
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study import strategy as table
from planning.study.schema import Study


def strategy_of(study: Study) -> Strategy:
    """Raises InputError unless there is such a kind, and it takes the keys that are given."""
    given = study.strategy
    if not (strategy := registry.find(given.kind)):
        kinds = [known.kind for known in registry.strategies()]
        raise InputError(
            f"strategy.kind: {given.kind!r} is not valid; {suggest(given.kind, kinds)}"
        )
    private_keys = list(strategy.settings.model_fields) if strategy.settings else []
    # A default is let pass, since a stored study has them all filled in.
    for key in given.model_dump(exclude_defaults=True, exclude={"kind"}):
        if key in (*strategy.keys, *private_keys):
            continue
        if kinds_text := _kinds(lambda other: key in _keys(other)):  # noqa: B023
            raise InputError(
                f"strategy: {key} would have no effect, since it applies only to kind = "
                f"{kinds_text}; remove it"
            )
        known_keys = [*table.Strategy.model_fields, *private_keys]
        raise InputError(f"strategy.{key}: unknown key; {suggest(key, known_keys)}")
    for key, meaning in strategy.required_keys.items():
        if getattr(given, key) is None:
            raise InputError(f"strategy: {strategy.kind} needs {meaning}; add {key}")
    settings_of(study, strategy)
    return strategy


def settings_of(study: Study, strategy: Strategy) -> Any:
    """The keys that are this strategy's alone, validated and with their defaults."""
    extra = study.strategy.model_extra or {}
    return strategy.settings and validate_table(strategy.settings, extra, "strategy")


def _keys(strategy: Strategy) -> list[str]:
    return [*strategy.keys, *(strategy.settings.model_fields if strategy.settings else ())]


def _kinds(is_wanted: Callable[[Strategy], bool]) -> str:
    return " or ".join(f'"{other.kind}"' for other in registry.strategies() if is_wanted(other))


def refuse_unsupported(study: Study, strategy: Strategy) -> None:
    faults = []
    for name, feature in FEATURES.items():
        is_supported = name in strategy.honours or name in strategy.approximates
        if not is_supported and (keys := feature.keys(study)):
            others = _kinds(lambda other: name in other.honours)  # noqa: B023
            faults.append(
                f"{', '.join(keys)}: {strategy.kind} does not model {name}; {feature.remedy}, or "
                f"set strategy.kind to {others}"
            )
    if faults:
        raise InputError("\n".join(faults))


def approximations(study: Study, strategy: Strategy) -> Iterator[Notice]:
    for name, text in strategy.approximates.items():
        if keys := FEATURES[name].keys(study):
            yield assumption("approximated", keys[0], f"{', '.join(keys)}: {text}")
    battery = study.battery
    levels = {f"{level}_pct" for level in (*table.BANDS, "set_point")}
    for key, pct in study.strategy.model_dump(include=levels, exclude_defaults=True).items():
        if battery.kwh_at(100) and not battery.min_charge_pct <= pct <= battery.max_charge_pct:
            yield no_effect(
                f"strategy.{key}",
                f"strategy.{key} is {pct:g} %, which is never reached: the state of charge "
                f"stays from {battery.min_charge_pct:g} to {battery.max_charge_pct:g} %.",
            )
    yield from declaration.notes(study)
    yield from strategy.notes(study)
