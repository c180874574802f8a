"""The commitments that the controller chooses among, and the states that they lead to.

A state is a commitment, and perhaps one unit that a minimum time holds for some slots more. Where
several are held, the state knows of the one that is held longest.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from powerflow.lanes import Records

_MOST_COMMITMENTS, _MOST_STATES = 16, 32


class Commitments(NamedTuple):
    units: np.ndarray  # the places in the fleet of those that cost something to run or to switch
    on: np.ndarray  # (commitments, units), from the fewest running
    is_complete: bool  # every combination is there
    state_of: np.ndarray  # (commitments, the unit that is held, for how many slots)
    of_state: np.ndarray  # its commitment. The first states are those with no unit held
    switching_costs: Floats  # from each state to each; infinite where a minimum time forbids it


def of_fleet(
    fleet: Records, idle_costs: Floats, slot_steps: int, most_states: int | None
) -> Commitments:
    """`idle_costs` are per hour, by place in the fleet. With no states, the plant chooses."""
    is_lumpy = (fleet["min_kw"] > 0) | (idle_costs > 0) | (fleet["heat_0"] > 0)
    is_lumpy |= fleet["start_cost"] + fleet["stop_cost"] > 0
    is_lumpy |= np.maximum(fleet["min_up_steps"], fleet["min_down_steps"]) > 1
    may_stop = fleet["is_fuelled"] & ~fleet["must_run"] & (fleet["max_kw"] > 0)
    places = np.flatnonzero(may_stop & is_lumpy & (most_states is not None))
    units = fleet[places]
    on = _combinations(units, idle_costs[places])
    is_complete = len(on) == 2 ** len(units)
    held = np.ceil(np.array([units["min_down_steps"], units["min_up_steps"]]) / slot_steps) - 1
    holds = np.where(on, held[1], held[0]).clip(0).astype(int) * is_complete
    while len(on) + holds.sum() > min(most_states or 0, _MOST_STATES) and holds.any():
        holds = holds.clip(max=holds.max() - 1)
    states = [(c, 0, 0) for c in range(len(on))]
    states += [(c, u, k + 1) for (c, u), most in np.ndenumerate(holds) for k in range(most)]
    state_of = np.zeros((len(on), max(len(units), 1), holds.max(initial=0) + 1), np.int64)
    for state, (c, u, k) in enumerate(states):
        state_of[c, u if k else slice(None), k:] = state
    costs = _switching_costs(units, on, holds, states, state_of)
    return Commitments(places, on, is_complete, state_of, np.array(states)[:, 0].copy(), costs)


def _combinations(units: Records, idle_costs: Floats) -> np.ndarray:
    """All of them; failing that, counts of units that are alike; failing that, a priority list."""
    count = len(units)
    chosen: list[Sequence[int]]
    alike: dict[bytes, list[int]] = {}
    for u, unit in enumerate(units[["min_kw", "max_kw", "cost_0", "cost_1", "cost_2", "heat_1"]]):
        alike.setdefault(np.array(unit.item()).tobytes() if count > 3 else bytes([u]), []).append(u)
    if math.prod(len(same) + 1 for same in alike.values()) <= _MOST_COMMITMENTS:
        prefixes = ([same[:n] for n in range(len(same) + 1)] for same in alike.values())
        chosen = [[*itertools.chain(*parts)] for parts in itertools.product(*prefixes)]
    else:
        rated_kw = units["max_kw"]
        order = np.argsort(idle_costs / rated_kw + units["cost_1"] + units["cost_2"] * rated_kw)
        chosen = [order[:n].tolist() for n in range(count + 1)]
        chosen += [[*order[:n], min(order[n:], key=rated_kw.__getitem__)] for n in range(count)]
    rows = {tuple(u in running for u in range(count)) for running in chosen}
    ordered = sorted(rows, key=lambda row: (sum(row), [not is_on for is_on in row]))
    return np.array(ordered, bool).reshape(len(ordered), count)


def _switching_costs(
    units: Records,
    on: np.ndarray,
    holds: np.ndarray,
    states: list[tuple[int, int, int]],
    state_of: np.ndarray,
) -> Floats:
    costs = np.full((len(states), len(states)), np.inf)
    for state, (before, held, slots) in enumerate(states):
        for after, is_on in enumerate(on):
            changes = is_on != on[before]
            if slots and changes[held]:
                continue
            left = np.append(holds[after] * changes, 0)
            left[held] = max(left[held], slots - 1)
            cost = (changes * np.where(is_on, units["start_cost"], units["stop_cost"])).sum()
            costs[state, state_of[after, left.argmax(), left.max()]] = cost
    return costs
