"""Elementary functions and random numbers with no branch, so that their loops are vectorised.

A stream is LANES of NumPy's SFC64 generator, taken in turn. Each two of its numbers give two
normals by the method of Box and Muller, which never rejects, and so never branches.
"""

import functools
import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from montecarlo.compiled import cached_in_place, inline
from montecarlo.timeline import Floats

Coefficients: TypeAlias = tuple[float, ...]  # of powers, the highest first

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32  # so short that its multiples are exact
_LN2_LOW = -4.200915072681085e-11
_TAIL_SCALE, _TAIL_END = 5.0, 9.0  # beyond the end, a tail is below 1e-18

_INVERSE_FACTORIALS = [1 / math.factorial(n) for n in range(20)]
_ALTERNATING = [(-1) ** (n // 2) * term for n, term in enumerate(_INVERSE_FACTORIALS)]

LANES = 8
SEED_WORDS = 3 * LANES
_DISCARDED = 12  # of each generator's first numbers, as in NumPy


def _economised(
    taylor: list[float], reach: float, terms: int, is_even: bool = False
) -> Coefficients:
    """Fewer terms that do as well within `reach` of zero; or, if even, from zero to its square."""
    span = (0, reach**2) if is_even else (-reach, reach)
    whole = Polynomial(taylor)
    dropped = whole.convert(span, Chebyshev)
    dropped.coef[:terms] = 0
    return tuple((whole - dropped.convert(kind=Polynomial)).coef[terms - 1 :: -1].tolist())


def _tail_series() -> Coefficients:
    """Of Phi(-x) exp(x^2 / 2), in powers of (x - scale) / (x + scale)."""

    def scaled(u: float) -> float:
        x = _TAIL_SCALE * (1 + u) / (1 - u)
        return math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2) / 2

    span = -1, (_TAIL_END - _TAIL_SCALE) / (_TAIL_END + _TAIL_SCALE)
    series = Chebyshev.interpolate(np.vectorize(scaled), 15, span)
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


_EXP_SERIES = _economised(_INVERSE_FACTORIALS[:15], math.log(2) / 2, 12)
_LOG_SERIES = _economised([2 / n for n in range(1, 24, 2)], 3 - math.sqrt(8), 8, is_even=True)
_COS_SERIES = _economised(_ALTERNATING[::2], math.pi / 4, 7, is_even=True)
_SIN_SERIES = _economised(_ALTERNATING[1::2], math.pi / 4, 7, is_even=True)
_TAIL_SERIES = _tail_series()


def _horner(_typing: Any, series: Any, x: Any) -> Any:
    """Written out term by term, each fused where the processor can. A loop would not vectorise."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[1].type, [args[1].type] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", kind.args[:1], kind)
        terms = [builder.extract_value(args[0], k) for k in range(len(series))]
        return functools.reduce(
            lambda sum_, term: builder.call(fused, [sum_, args[1], term]), terms
        )

    return types.float64(series, types.float64), emit


def _reinterpreted(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda _typing, x: (target(source), emit))


_polynomial = intrinsic(_horner)
as_bits = _reinterpreted(types.float64, types.int64)
as_float = _reinterpreted(types.int64, types.float64)


@inline
def _fused(x: float, y: float, z: float) -> float:
    return _polynomial((x, z), y)


@inline
def exp(x: float) -> float:
    """To the last place or so, for x within 700 of zero. Beyond, it is that of the limit."""
    x = min(max(x, -700.0), 700.0)
    rounded = _fused(x, 1 / math.log(2), _ROUNDER)
    twos = rounded - _ROUNDER
    rest = _fused(twos, -_LN2_LOW, _fused(twos, -_LN2_HIGH, x))
    return _polynomial(_EXP_SERIES, rest) * as_float(as_bits(rounded) + 1023 << 52)


@inline
def log(x: float) -> float:
    """Of a positive, normal number: 2^n m, with m near 1, and log m = 2 atanh((m-1) / (m+1))."""
    twos = as_bits(x) - as_bits(math.sqrt(0.5)) >> 52
    m = as_float(as_bits(x) - (twos << 52))
    s = (m - 1) / (m + 1)
    whole = as_float(as_bits(_ROUNDER) + twos) - _ROUNDER
    return _fused(whole, math.log(2), s * _polynomial(_LOG_SERIES, s * s))


@inline
def cos_sin(x: float) -> tuple[float, float]:
    """For x within pi / 4 of zero."""
    return _polynomial(_COS_SERIES, x * x), x * _polynomial(_SIN_SERIES, x * x)


@inline
def normal_cdf(x: float) -> float:
    size = min(abs(x), _TAIL_END)
    tail = exp(-0.5 * x * x) * _polynomial(
        _TAIL_SERIES, (size - _TAIL_SCALE) / (size + _TAIL_SCALE)
    )
    return tail if x < 0 else 1 - tail


class Bulk:
    """A stream for each scenario. How its numbers are split among calls does not change them."""

    def __init__(self, seeds: NDArray[np.uint64]) -> None:
        """SEED_WORDS for each stream."""
        self._states = np.ones((len(seeds), 4, LANES), np.uint64)
        self._states[:, :3] = seeds.reshape(-1, LANES, 3).transpose(0, 2, 1)
        self._spare = dict.fromkeys((False, True), np.empty((len(seeds), 0)))
        self.uniforms(_DISCARDED * LANES)

    def normals(self, *shape: int) -> Floats:
        """The next standard normals of each stream. Shape (streams, *shape)."""
        return self._next(shape, is_normal=True)

    def uniforms(self, *shape: int) -> Floats:
        """Likewise, strictly between 0 and 1."""
        return self._next(shape, is_normal=False)

    def _next(self, shape: tuple[int, ...], is_normal: bool) -> Floats:
        count, spare = math.prod(shape), self._spare[is_normal]
        held = spare.shape[1]
        values = np.empty((len(spare), count + (held - count) % LANES))
        values[:, :held] = spare
        _fill(self._states, values, held, is_normal)
        self._spare[is_normal] = values[:, count:].copy()
        return np.ascontiguousarray(values[:, :count]).reshape(len(values), *shape)


def _sfc64(_typing: Any, state: Any, row: Any) -> Any:
    """Fill the row with raw bits. In LLVM's vectors, so that the state stays in registers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, add = ir.VectorType(ir.IntType(64), LANES), builder.add
        state_array, out = (
            context.make_array(t)(context, builder, x)
            for t, x in zip(signature.args, args, strict=True)
        )

        def place(array: Any, k: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [k])

        def shift(x: Any, left: int) -> Any:
            return (builder.shl if left > 0 else builder.lshr)(x, vector([abs(left)] * LANES))

        stored = [place(state_array, ir.IntType(32)(k)) for k in range(4)]
        rounds = builder.udiv(out.nitems, out.nitems.type(LANES))
        firsts, entry = [rounds.type(0), *(builder.load(p, align=8) for p in stored)], builder.block
        test, body, done = map(builder.append_basic_block, ("test", "body", "done"))
        builder.branch(test)
        builder.position_at_end(test)
        k, a, b, c, count = carried = [builder.phi(first.type) for first in firsts]
        builder.cbranch(builder.icmp_unsigned("<", k, rounds), body, done)
        builder.position_at_end(body)
        bits = add(add(a, b), count)
        builder.store(bits, place(out, k), align=8)
        turned = builder.or_(shift(c, 24), shift(c, -40))
        nexts = [add(k, k.type(1)), builder.xor(b, shift(b, -11)), add(c, shift(c, 3))]
        nexts += [add(turned, bits), add(count, vector([1] * LANES))]
        for value, first, following in zip(carried, firsts, nexts, strict=True):
            value.add_incoming(first, entry)
            value.add_incoming(following, body)
        builder.branch(test)
        builder.position_at_end(done)
        for word, pointer in zip(carried[1:], stored, strict=True):
            builder.store(word, pointer, align=8)
        return context.get_dummy_value()

    return (types.none(state, row), emit) if state.layout == row.layout == "C" else None


_raw_bits = intrinsic(_sfc64)


@inline
def _uniform(raw: float) -> float:
    """From the top 52 bits."""
    return as_float(as_bits(raw) >> 12 & 2**52 - 1 | as_bits(1.0)) - (1 - 2.0**-53)


@inline
def _box_muller(first: float, second: float) -> tuple[float, float]:
    """The angle's lowest two bits give its quarter turns, and its top bits the rest."""
    radius, quarters = math.sqrt(-2 * log(_uniform(first))), as_bits(second)
    x, y = cos_sin((_uniform(second) - 0.5) * (math.pi / 2))
    x, y = -y if quarters & 1 else x, x if quarters & 1 else y
    radius = -radius if quarters & 2 else radius
    return radius * x, radius * y


@cached_in_place
def _fill(states: Any, values: Floats, first: int, is_normal: bool) -> None:
    for k in range(len(states)):
        row = values[k][first:]
        _raw_bits(states[k], row)
        if is_normal:
            for t in range(len(row) // 2):
                row[2 * t], row[2 * t + 1] = _box_muller(row[2 * t], row[2 * t + 1])
        else:
            for t in range(len(row)):
                row[t] = _uniform(row[t])
