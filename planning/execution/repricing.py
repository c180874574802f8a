"""Rows with no simulation of their own, where only prices tell one scenario from another.

Under one dispatch every cost is linear in each price. So a run at the usual prices, and one with
each price doubled, give the rows at all of them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from montecarlo import parallel
from planning.execution.blocks import Block
from planning.execution.build import Built
from planning.execution.uncertain.reach import Reach
from planning.system.prices import Factors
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
    parts = sorted(set().union(*factors.values()))
    distinct = sorted({k % period for k in scenarios})
    levels: list[Factors] = [{}, *({part: 2.0} for part in parts)]
    usual, *doubled = rows([(_at(built, each), distinct) for each in levels])
    counts = list(usual.select_dtypes("integer"))
    for block in parallel.blocks(scenarios, WIDTH):
        alike = [k % period for k in block]
        values = base = usual.loc[alike].to_numpy(float)
        for part, dearer in zip(parts, doubled, strict=True):
            rise = np.array([factors[k].get(part, 1.0) - 1 for k in block])[:, None]
            values = values + rise * np.nan_to_num(dearer.loc[alike].to_numpy(float) - base)
        yield built.uncertain.completed(Block(block, list(usual), counts, values), is_priced=False)


def _at(built: Built, factors: Factors) -> Built:
    stages = {
        y: stage._replace(price_factors=factors) for y, stage in built.simulation.stages.items()
    }
    simulation = built.simulation.with_stages(stages)
    return built._replace(
        simulation=simulation, uncertain=None, digest=f"at-{[*factors]}-{built.digest}"
    )
