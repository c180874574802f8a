"""What each strategy cannot represent: refused by name, or approximated with a warning."""

from collections.abc import Iterator

from planning.dispatch.formulation import SEGMENTS
from planning.errors import InputError
from planning.study.schema import Study

_SLOW_STEPS = 2_000_000  # over all scenarios


def refuse_for_commitment(study: Study) -> None:
    keys = [key for key, _, _ in study.enabled("hydro", "tie")]
    keys += [
        f"{key}.cost_per_kwh" for key, _, own in study.enabled("wind", "pv") if own.cost_per_kwh
    ]
    keys += ["fault"] if study.fault and study.fault.enabled else []
    keys += ["schedule"] if study.schedule else []
    keys += ["battery.power_kw"] if study.battery.is_sized else []
    keys += [] if study.battery.enabled else ["battery.enabled"]
    if keys:
        raise InputError(
            f'{", ".join(keys)}: unit commitment does not model this; set strategy.kind to "lp", '
            "or remove it"
        )


def lp_approximations(study: Study) -> Iterator[str]:
    units = {key: unit for key, _, unit in study.enabled("unit")}
    switched = (
        "min_kw",
        "cost_per_h",
        "fuel_idle_kw",
        "start_cost",
        "stop_cost",
        "min_up_h",
        "min_down_h",
    )
    for key, unit in units.items():
        if not unit.must_run and (keys := [name for name in switched if getattr(unit, name)]):
            yield (
                f"{key}: the LP has no on and off, so {', '.join(keys)} cannot hold. It runs "
                "anywhere from 0, with idle cost and fuel in proportion to output, and starts free."
            )
    if curved := [key for key, unit in units.items() if unit.cost_per_kw2_h]:
        yield f"{', '.join(curved)}: the LP cuts the cost curve into {SEGMENTS} straight pieces."
    if curved := [key for key, unit in units.items() if unit.heat_curve[2]]:
        yield f"{', '.join(curved)}: the LP takes the heat curve as its tangent at least output."
    if study.network and study.network.enabled:
        yield "network: the LP has one bus, with no losses, voltages or loading."
    if any(study.enabled("pipe")):
        yield "pipe: the LP has one heat node, with no loss or limit in the pipes."
    if study.battery.is_sized or not study.battery.enabled:
        if study.strategy.surplus == "curtail":
            yield "strategy.surplus has no effect: the LP curtails wherever that is cheaper."
    else:
        yield (
            "The battery has no size, so the LP uses it as little as it can, with perfect "
            "foresight, and sizes it by that. Unit commitment, which has none, needs more."
        )
    if study.fault and study.fault.enabled and any(study.enabled("heat_load")):
        yield "fault: heat is not followed during a fault."
    steps = study.scenarios * study.time.days * 1440 // study.time.step_minutes
    if steps > _SLOW_STEPS and "scenarios" in study.model_fields_set:
        yield f"The LP has {steps:,} steps to solve, which may take hours. Try fewer first."
