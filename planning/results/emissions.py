"""Saying what `co2_kg` leaves out. The column itself stays a number: the sum of what is known."""

from collections.abc import Iterator, Sequence

import pandas as pd

from planning.notices import Notice, assumption
from planning.operation.columns import ASSET_PREFIX
from planning.results.phrasing import figure, some_of
from planning.study.schema import Study, without_co2_factor


def left_out(study: Study, rows: pd.DataFrame) -> list[str]:
    """The units, boilers and ties that ran with no CO2 factor."""

    def has_run(key: str) -> bool:
        return bool(rows[f"{ASSET_PREFIX}running_h:{key}"].any())

    ties = [key for key, _, tie in study.enabled("tie") if not tie.co2_kg_per_kwh]
    return list(filter(has_run, [*without_co2_factor(study), *ties]))


def fuelled(keys: Sequence[str]) -> list[str]:
    """Without the ties, whose factor of 0 is the default, but may also be meant."""
    return [key for key in keys if not key.startswith("tie.")]


def notices(keys: Sequence[str]) -> Iterator[Notice]:
    if keys := fuelled(keys):
        yield (
            assumption(
                "co2_unknown",
                f"{keys[0]}.co2_kg_per_kwh",
                f"co2_kg leaves out {some_of(keys)}: no CO2 factor is given. Add fuel, as in "
                'fuel = "diesel", or co2_kg_per_kwh, which may be 0.',
            )
        )


def cell(kg: float, keys: Sequence[str]) -> str:
    """For a table."""
    if not keys:
        return figure(kg)
    return f"{figure(kg)} or more" if kg else "unknown"
