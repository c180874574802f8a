"""A Numba value that holds one float for each of WIDTH operating points.

Arithmetic on it is vector instructions by construction, whatever the loop vectoriser would have
made of the code, and every lane goes through the same instructions, so a result does not depend
on the lane it was computed in. LLVM splits the vector to fit the processor's registers.

Arrays that `load` and `store` touch are C-contiguous float64 of shape (rows, WIDTH).
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Records: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_lanes = _VectorType("lanes")
_mask = _VectorType("mask")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _BITS if kind == _mask else _VECTOR)


register_model(_VectorType)(_VectorModel)


def zeros(*rows: int) -> Floats:
    """Zeros of shape (*rows, WIDTH), aligned so that no vector straddles a cache line."""
    size = int(np.prod(rows, dtype=int)) * WIDTH
    raw = np.zeros(size + 8)
    first = (-raw.ctypes.data % 64) // 8
    return raw[first : first + size].reshape(*rows, WIDTH)


def _widen(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(
    op: Any, result: Any, operands: list[tuple[Any, Any]], emit: Callable[..., Any]
) -> None:
    def infer(_context: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: result if (left, right) in operands else None

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(builder, value) for value in args))

    type_callable(op)(infer)
    lower_builtin(op, _VectorType, _VectorType)(lower)
    lower_builtin(op, _VectorType, types.float64)(lower)
    lower_builtin(op, types.float64, _VectorType)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add and nothing else.
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


_NUMBERS = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
for _op, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
]:
    _define(_op, _lanes, _NUMBERS, _arithmetic(_instruction))
# Ordered comparisons: false for NaN.
_define(operator.lt, _mask, _NUMBERS, lambda builder, x, y: builder.fcmp_ordered("<", x, y))
_define(operator.gt, _mask, _NUMBERS, lambda builder, x, y: builder.fcmp_ordered(">", x, y))
_define(operator.and_, _mask, [(_mask, _mask)], lambda builder, x, y: builder.and_(x, y))
_define(operator.or_, _mask, [(_mask, _mask)], lambda builder, x, y: builder.or_(x, y))


def _is_rows(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _load(_typing: Any, array: Any, row: Any) -> Any:
    """array[row, :]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=8)

    return (_lanes(array, types.intp), emit) if _is_rows(array) else None


def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """array[row, :] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if _is_rows(array) else None


def _spread(_typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanes(types.float64), lambda _c, builder, _s, args: _widen(builder, args[0])


def _where(_typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes if mask else no`."""
    return _lanes(_mask, _lanes, _lanes), lambda _c, builder, _s, args: builder.select(*args)


def _any_lane(_typing: Any, mask: Any) -> Any:
    """Whether the mask is true in some lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(args[0], ir.IntType(WIDTH)))

    return types.boolean(_mask), emit


load = intrinsic(_load)
store = intrinsic(_store)
spread = intrinsic(_spread)
where = intrinsic(_where)
any_lane = intrinsic(_any_lane)
