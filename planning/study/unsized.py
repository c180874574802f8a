"""The studies that sizing by simulation runs in place of one whose battery has no size."""

from planning.study import life, overrides
from planning.study.schema import Study, sharing_inverter
from planning.study.validation import changed, validate

_NEEDING_A_SIZE = "economics", "baseline", "survival", "variance_reduction", "schedule", "design"


def with_size(study: Study, power_kw: float, energy_kwh: float) -> Study:
    """It keeps the target that the size is for."""
    size = {"power_kw": power_kw, "energy_kwh": energy_kwh}
    target = {"sizing.max_unserved_pct": study.battery.sizing.max_unserved_pct}
    return changed(study, {"battery": size | target})


def without_size(study: Study) -> Study:
    return changed(study, {"battery.power_kw": None, "battery.energy_kwh": None})


def on_standby(study: Study) -> Study:
    """A single year of it, with a battery that only makes up what the other plant cannot give."""
    document = {k: v for k, v in life.unchanging(study).items() if k not in _NEEDING_A_SIZE}
    document["strategy"] = study.strategy.reserve() | {"surplus": "curtail"}
    apart = {f"{key}.shares_inverter": False for key in sharing_inverter(study)}
    return validate(overrides.apply(document, apart), study._origin)


def by_simulation(study: Study, scenarios: int) -> Study:
    """A study of the published rule, with the same strategy, to be sized by simulation."""
    sizing = {"method": "simulated", "step_percentile": None, "dead_band_kw": None}
    strategy = {"kind": study.strategy.kind, "surplus": None}
    return changed(study, {"scenarios": scenarios, "battery.sizing": sizing, "strategy": strategy})
