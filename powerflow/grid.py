"""A network as plain arrays, in per unit, its buses in elimination order with the slack last."""

import heapq
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from powerflow.lanes import Records

Indices: TypeAlias = NDArray[np.uint32]

# Unsigned indices spare the kernels Numba's test for negative ones.
ENTRY = np.dtype([("bus", "u4"), ("g", "f8"), ("b", "f8")], align=True)
BUS = np.dtype([("start_re", "f8"), ("start_im", "f8"), ("min_pu", "f8"), ("max_pu", "f8")])
# Current into one end of a branch, as a fraction of its rating: near * V[bus] + far * V[other].
BRANCH_END = np.dtype(
    [("bus", "u4"), ("other", "u4"), ("near", "c16"), ("far", "c16")],
    align=True,
)


class Grid(NamedTuple):
    buses: Records
    branch_ends: Records
    y_rows: Indices  # the admittance matrix, by compressed rows
    y: Records
    lu_rows: Indices  # the pattern of the Jacobian's factors: y without the slack, plus fill-in
    lu: Records
    lu_diagonal: Indices
    lu_updates: Indices  # the block that each elimination update lands on, in order of use


def elimination_order(neighbours: list[set[int]], slack: int) -> tuple[list[int], list[set[int]]]:
    """Minimum-degree order of the buses, slack last, and each bus's neighbours with fill-in."""
    remaining = [others - {bus, slack} for bus, others in enumerate(neighbours)]
    filled = [others | {bus} for bus, others in enumerate(remaining)]
    queue = [(len(others), bus) for bus, others in enumerate(remaining) if bus != slack]
    heapq.heapify(queue)
    order: dict[int, None] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in order or degree != len(remaining[bus]):
            continue
        order[bus] = None
        for other in remaining[bus]:
            remaining[other] = (remaining[other] | remaining[bus]) - {bus, other}
            filled[other] |= remaining[other]
            heapq.heappush(queue, (len(remaining[other]), other))
    return [*order, slack], filled


def build_grid(
    admittance: list[dict[int, complex]], slack: int, buses: Records, branch_ends: Records
) -> tuple[Grid, NDArray[np.intp]]:
    """The arrays for a matrix given row by row, and the position that each bus has in them."""
    order, filled = elimination_order([set(row) for row in admittance], slack)
    position = np.argsort(order)
    rows = [{int(position[j]): y for j, y in admittance[bus].items()} for bus in order]
    pattern = [sorted(int(position[j]) for j in filled[bus]) for bus in order[:-1]]
    slot = {ij: k for k, ij in enumerate((i, j) for i, row in enumerate(pattern) for j in row)}
    updates = [slot[i, j] for i, k in slot if k < i for j in pattern[k] if j > k]
    ends = branch_ends.copy()
    ends["bus"], ends["other"] = position[ends["bus"]], position[ends["other"]]
    grid = Grid(
        buses[order],
        ends,
        *_compress(rows, [sorted(row) for row in rows]),
        *_compress(rows, pattern),
        lu_diagonal=np.array([slot[i, i] for i in range(len(pattern))], np.uint32),
        lu_updates=np.array(updates, np.uint32),
    )
    return grid, position


def no_grid() -> Grid:
    """Stands in for a study with no network, so that one compiled kernel serves both."""
    index, entries = np.zeros(0, np.uint32), np.zeros(0, ENTRY)
    return Grid(
        np.zeros(0, BUS), np.zeros(0, BRANCH_END), index, entries, index, entries, index, index
    )


def _compress(rows: list[dict[int, complex]], pattern: list[list[int]]) -> tuple[Indices, Records]:
    values = [(j, rows[i].get(j, 0j)) for i, columns in enumerate(pattern) for j in columns]
    starts = np.cumsum([0, *map(len, pattern)]).astype(np.uint32)
    return starts, np.array([(j, y.real, y.imag) for j, y in values], ENTRY)
