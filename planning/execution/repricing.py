"""Rows with no simulation of their own, where only prices tell one scenario from another.

Under one dispatch every cost is linear in each price. So a run at the usual prices, and one with
each asset's prices doubled, give the rows at all of them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from montecarlo import parallel
from planning.execution.blocks import Block
from planning.execution.build import Built
from planning.execution.uncertain.reach import Reach
from powerflow.lanes import WIDTH

Rows: TypeAlias = Callable[[Sequence[tuple[Built, Sequence[int]]]], list[pd.DataFrame]]


def applies(built: Built) -> bool:
    if not built.uncertain or built.uncertain.reach & ~(Reach.MONEY | Reach.PRICES):
        return False
    return not built._replace(baseline=None).is_random_at_means


def blocks(built: Built, scenarios: Sequence[int], rows: Rows) -> Iterator[Block]:
    assert built.uncertain
    period = built.distinct_at_means
    factors = {k: built.uncertain.price_factors(k) for k in scenarios}
    keys = sorted({key for each in factors.values() for key in each if each[key] != 1})
    distinct = sorted({k % period for k in scenarios})
    usual, *doubled = rows([(_doubled(built, key), distinct) for key in ["", *keys]])
    counts = list(usual.select_dtypes("integer"))
    for part in parallel.blocks(scenarios, WIDTH):
        alike = [k % period for k in part]
        values = base = usual.loc[alike].to_numpy(float)
        for key, dearer in zip(keys, doubled, strict=True):
            rise = np.array([factors[k][key] - 1 for k in part])[:, None]
            values = values + rise * np.nan_to_num(dearer.loc[alike].to_numpy(float) - base)
        yield built.uncertain.completed(Block(part, list(usual), counts, values), is_priced=False)


def _doubled(built: Built, key: str) -> Built:
    factors = {key: np.array(2.0)} if key else {}
    stages = {
        y: stage._replace(price_factors=factors) for y, stage in built.simulation.stages.items()
    }
    simulation = built.simulation.with_stages(stages)
    return built._replace(simulation=simulation, uncertain=None, digest=f"{key}-at-{built.digest}")
