"""Sparse LU of a matrix of 2 x 2 blocks, one matrix to a lane, in a fixed pivot order."""

from typing import TypeAlias

from montecarlo.compiled import inline
from powerflow.grid import Grid
from powerflow.lanes import Floats, Lanes, load, store

Pair: TypeAlias = tuple[Lanes, Lanes]
Block: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]  # row by row


@inline
def load_pair(array: Floats, k: int) -> Pair:
    return load(array, 2 * k), load(array, 2 * k + 1)


@inline
def store_pair(array: Floats, k: int, pair: Pair) -> None:
    store(array, 2 * k, pair[0])
    store(array, 2 * k + 1, pair[1])


@inline
def load_block(array: Floats, k: int) -> Block:
    return load_pair(array, 2 * k) + load_pair(array, 2 * k + 1)


@inline
def store_block(array: Floats, k: int, block: Block) -> None:
    store_pair(array, 2 * k, (block[0], block[1]))
    store_pair(array, 2 * k + 1, (block[2], block[3]))


@inline
def apply(m: Block, x: Pair) -> Pair:
    return m[0] * x[0] + m[1] * x[1], m[2] * x[0] + m[3] * x[1]


@inline
def _less_applied(y: Pair, m: Block, x: Pair) -> Pair:
    return y[0] - m[0] * x[0] - m[1] * x[1], y[1] - m[2] * x[0] - m[3] * x[1]


@inline
def _product(m: Block, n: Block) -> Block:
    left, right = apply(m, (n[0], n[2])), apply(m, (n[1], n[3]))
    return left[0], right[0], left[1], right[1]


@inline
def _less_product(y: Block, m: Block, n: Block) -> Block:
    left = _less_applied((y[0], y[2]), m, (n[0], n[2]))
    right = _less_applied((y[1], y[3]), m, (n[1], n[3]))
    return left[0], right[0], left[1], right[1]


@inline
def inverse(m: Block) -> Block:
    scale = 1.0 / (m[0] * m[3] - m[1] * m[2])
    minus = -scale
    return m[3] * scale, m[1] * minus, m[2] * minus, m[0] * scale


@inline
def factorise(grid: Grid, lu: Floats) -> None:
    """Overwrite the matrix with L and U, the diagonal of U stored inverted."""
    update = 0
    for i in range(len(grid.lu_diagonal)):
        diagonal = grid.lu_diagonal[i]
        for ik in range(grid.lu_rows[i], diagonal):
            k = grid.lu[ik].bus
            multiplier = _product(load_block(lu, ik), load_block(lu, grid.lu_diagonal[k]))
            store_block(lu, ik, multiplier)
            for kj in range(grid.lu_diagonal[k] + 1, grid.lu_rows[k + 1]):
                ij = grid.lu_updates[update]
                update += 1
                reduced = _less_product(load_block(lu, ij), multiplier, load_block(lu, kj))
                store_block(lu, ij, reduced)
        store_block(lu, diagonal, inverse(load_block(lu, diagonal)))


@inline
def substitute(grid: Grid, lu: Floats, x: Floats) -> None:
    """Overwrite the right-hand side x with the solution."""
    size = len(grid.lu_diagonal)
    for i in range(size):
        total = load_pair(x, i)
        for ik in range(grid.lu_rows[i], grid.lu_diagonal[i]):
            total = _less_applied(total, load_block(lu, ik), load_pair(x, grid.lu[ik].bus))
        store_pair(x, i, total)
    for i in range(size - 1, -1, -1):
        total = load_pair(x, i)
        for ij in range(grid.lu_diagonal[i] + 1, grid.lu_rows[i + 1]):
            total = _less_applied(total, load_block(lu, ij), load_pair(x, grid.lu[ij].bus))
        store_pair(x, i, apply(load_block(lu, grid.lu_diagonal[i]), total))
