"""The limits on a study's size: above real use, to refuse a slip before it runs for days."""

import math
from collections.abc import Iterator

from planning.errors import InputError
from planning.study import life, overrides
from planning.study.schema import ASSET_KINDS, Study

MAX_STEPS = 5_300_000  # of a scenario: ten years of minutes
MAX_VARIANTS = 10_000
MAX_ROWS = 2_000_000  # scenarios, over all variants
MAX_TOTAL_STEPS = 100_000_000_000  # likewise
MAX_TRACED_STEPS = 20_000_000
MAX_UNITS = 60
MAX_ASSETS = 5000


def variants(study: Study) -> int:
    axes = [len(values) for _, values in overrides.leaves(study.sweep) if isinstance(values, list)]
    return math.prod(axes) * max(1, len(study.variant))


def _steps(study: Study) -> int:
    return study.time.days * 1440 // study.time.step_minutes


def excesses(study: Study) -> Iterator[str]:
    steps, count = _steps(study), variants(study)
    rows, assets = count * study.scenarios, sum(len(getattr(study, kind)) for kind in ASSET_KINDS)
    # With no count given, a study in which nothing is random has one scenario.
    rows = rows if study.states("scenarios") else count
    years = study.economics.years if study.economics and life.changing_keys(study) else 1
    for key, found, most, what, remedy in (
        ("time", steps, MAX_STEPS, "steps in a scenario", "lower days or raise step_minutes"),
        ("sweep" if study.sweep else "variant", count, MAX_VARIANTS, "variants", "try fewer"),
        ("scenarios", rows, MAX_ROWS, "scenarios over all variants", "split the study"),
        ("scenarios", rows * years, MAX_ROWS, "years over all scenarios", "run fewer"),
        ("scenarios", rows * years * steps, MAX_TOTAL_STEPS, "steps in all", "split the study"),
        ("unit", len(study.unit), MAX_UNITS, "units", "join those that run together"),
        ("assets", assets, MAX_ASSETS, "loads, sources and pipes", "join those at one bus"),
    ):
        if found > most:
            shown = f"{found:,}" if found < 10**18 else "countless"
            yield f"{key}: it makes {shown} {what}; keep to {most:,}: {remedy}"
            return


def check_traces(study: Study, traces: int) -> None:
    if (steps := traces * variants(study) * _steps(study)) > MAX_TRACED_STEPS:
        raise InputError(
            f"trace: it makes {steps:,} rows; keep to {MAX_TRACED_STEPS:,}: trace fewer"
        )
