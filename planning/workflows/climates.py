"""Running some of a study's scenarios again, in the other climates that its record allows."""

import pandas as pd

from montecarlo.persistent.climates import SHARING
from planning.execution.build import Built
from planning.execution.workers import Workers
from planning.results import assets
from planning.results.lifetime import lifetime
from planning.results.record_luck import RecordLuck
from planning.study.schema import Study

FEWEST_SCENARIOS = 8
_SHARE, _MOST_SCENARIOS = 0.4, 400


def is_wanted(study: Study, built: Built) -> bool:
    return study.weather.record_interval and bool(built.doubtful_processes)


def scenarios_for(count: int, block_size: int) -> range:
    """In whole blocks, since a part of one takes as long."""
    wanted = int(min(_SHARE * count, _MOST_SCENARIOS)) // block_size * block_size
    wanted = min(count, max(wanted, block_size, FEWEST_SCENARIOS))
    return range(wanted - wanted % SHARING)


def record_luck(
    study: Study, built: Built, scenarios: pd.DataFrame, workers: Workers
) -> RecordLuck | None:
    """`scenarios` are those of the fitted climate."""
    if not is_wanted(study, built) or len(scenarios) < FEWEST_SCENARIOS:
        return None
    first = scenarios_for(len(scenarios), built.simulation.operator.block_size)
    builts = [built, *(built.baseline[1:] if built.baseline else ())]
    others = workers.ready([each.in_climates() for each in builts])
    rows, baseline_rows, *_ = *workers.rows([(each, first) for each in others]), pd.DataFrame()
    baseline = built.baseline and (built.baseline[0], baseline_rows)
    returns = lifetime(study, built.system.timeline, rows, baseline).columns
    plausible = assets.site_columns(rows).assign(**returns)
    plausible = plausible.filter(scenarios.columns)
    return RecordLuck(scenarios, plausible, rows, baseline_rows, built.doubtful_processes)
