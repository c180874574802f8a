"""The time step of a study that gives none, which its tariffs' demand intervals may shorten."""

import math

from montecarlo.timeline import STEP_MINUTES
from planning.errors import InputError
from planning.notices import assumption
from planning.study.schema import Study
from planning.study.validation import changed
from planning.study.variants import expand
from planning.system.tariff_files import Origins, with_rate


def following_tariffs(study: Study) -> Study:
    """With the longest step, up to the usual one, that divides every demand interval."""
    if study.time.states("step_minutes"):
        return study
    intervals = []
    for variant in expand(study):
        for key, _, tie in variant.study.enabled("tie"):
            try:
                intervals.append(with_rate(key, tie, Origins([], {})).demand_interval_min or 0)
            except InputError as error:
                raise InputError(f"{variant.study._origin.label}: {error}") from None
    usual, shared = study.time.step_minutes, math.gcd(*intervals)
    minutes = max(step for step in STEP_MINUTES if step <= usual and not shared % step)
    if minutes == usual:
        return study
    text = f"The time step is {minutes} minutes, so that peaks are those that the tariff bills."
    notices = [*study._origin.notices, assumption("step_of_tariff", "time.step_minutes", text)]
    stepped = changed(study, {"time.step_minutes": minutes})
    stepped._origin = study._origin.model_copy(update={"notices": notices})
    return stepped
