"""A Numba value that holds one float for each of WIDTH operating points, and records of them.

Arithmetic on it is vector instructions by construction, whatever the loop vectoriser would have
made of the code, and every lane goes through the same instructions, so a result does not depend
on the lane it was computed in. LLVM splits the vector to fit the processor's registers.

It takes the arithmetic operators, abs, math.sqrt, and min and max of two; a plain number stands
for every lane. A comparison gives a Mask, which takes &, |, ^ and ~.
Arrays that `load` and `store` touch are C-contiguous floats of shape (rows, WIDTH).

In a kernel, `across(record).name` reads or sets a record's field in all lanes, as Lanes or as a
Mask, and `record.name[k]` is one lane's.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate  # which `infer_getattr` requires
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)
from numpy.typing import DTypeLike, NDArray

WIDTH = 16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Records: TypeAlias = Any

_COMPARISONS = {
    operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "==",
}  # fmt: skip

_BYTES = ir.VectorType(ir.IntType(8), WIDTH)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, element: Any) -> None:
        super().__init__(f"lanes of {scalar}")
        self.scalar, self.vector = scalar, ir.VectorType(element, WIDTH)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        is_plain = isinstance(other, types.Boolean if self == MASK else types.Float)
        return context.can_convert(types.int32, types.float64) if is_plain else None  # as safely


DOUBLES = VectorType(types.float64, ir.DoubleType())
SINGLES = VectorType(types.float32, ir.FloatType())
MASK = VectorType(types.boolean, ir.IntType(1))
_OF_DTYPE = {types.float64: DOUBLES, types.float32: SINGLES}

register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def zeros(*rows: int, dtype: DTypeLike = float) -> Any:
    """Zeros of shape (*rows, WIDTH)."""
    return aligned((*rows, WIDTH), np.dtype(dtype))


def aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """Zeros that start on a cache line, so that no vector straddles one."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    first = -raw.ctypes.data % 64
    return raw[first : first + size].view(dtype).reshape(shape)


@lower_cast(types.Float, VectorType)  # type: ignore[untyped-decorator]
@lower_cast(types.Boolean, VectorType)  # type: ignore[untyped-decorator]
def _as(context: Any, builder: Any, given: Any, kind: VectorType, value: Any) -> Any:
    if not isinstance(given, VectorType):
        value, index = context.cast(builder, value, given, kind.scalar), ir.IntType(32)
        one = builder.insert_element(kind.vector(None), value, index(0))
        return builder.shuffle_vector(one, one, ir.VectorType(index, WIDTH)(None))
    if given == kind:
        return value
    return (builder.fpext if kind == DOUBLES else builder.fptrunc)(value, kind.vector)


def _common(*operands: Any) -> VectorType | None:
    """The type that they are worked on in; None if they are not for this module."""
    if all(isinstance(operand, VectorType | types.Number | types.Boolean) for operand in operands):
        return next((kind for kind in (DOUBLES, SINGLES, MASK) if kind in operands), None)
    return None


def _define(op: Any, emit: Callable[..., Any], *, count: int = 2, of_masks: bool = False) -> None:
    compares = op in _COMPARISONS

    def result(*operands: Any) -> VectorType | None:
        kind = _common(*operands)
        return None if kind is None or (kind == MASK) != of_masks else MASK if compares else kind

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, pairs = _common(*signature.args), zip(signature.args, args, strict=True)
        return emit(builder, *(_as(context, builder, given, kind, value) for given, value in pairs))

    if count == 1:
        type_callable(op)(lambda _context: lambda x: result(x))
        lower_builtin(op, VectorType)(lower)
        return
    type_callable(op)(lambda _context: lambda x, y: result(x, y))
    plain = types.Boolean if of_masks else types.Number
    for pair in (VectorType, VectorType), (VectorType, plain), (plain, VectorType):
        lower_builtin(op, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add and nothing else.
    return lambda builder, *xs: getattr(builder, instruction)(*xs, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)  # false for NaN


def _logic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *masks: getattr(builder, instruction)(*masks)


def _function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        full = f"llvm.{name}.v{WIDTH}{x.type.element.intrinsic_name}"
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(builder.module.declare_intrinsic(full, fnty=kind), [x])

    return emit


for _op, _sign in _COMPARISONS.items():
    _define(_op, _comparison(_sign))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name in ("and_", "or_", "xor"):
    _define(getattr(operator, _name), _logic(_name), of_masks=True)
    _define(getattr(operator, "i" + _name.rstrip("_")), _logic(_name), of_masks=True)
_define(operator.invert, _logic("not_"), count=1, of_masks=True)
_define(operator.neg, _arithmetic("fneg"), count=1)
_define(abs, _function("fabs"), count=1)
_define(math.sqrt, _function("sqrt"), count=1)
_define(min, lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
_define(max, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))


def _kind_in(array: Any) -> VectorType:
    assert (array.ndim, array.layout) == (2, "C")
    return _OF_DTYPE[array.dtype]


def keep_loops_rolled(builder: Any) -> None:
    """Loops over lanes are short, so unrolling them only adds branches, and time to compile."""
    builder.function.attributes.add("optsize")


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    keep_loops_rolled(builder)
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vectors = builder.bitcast(data, _kind_in(signature.args[0]).vector.as_pointer())
    return builder.gep(vectors, [args[1]])


def _load(_typing: Any, array: Any, row: Any) -> Any:
    """array[row, :]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=4)

    return _kind_in(array)(array, types.intp), emit


def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """array[row, :] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _as(context, builder, value, _kind_in(array), args[2])
        builder.store(vector, _row_pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


def _like(_typing: Any, array: Any, value: Any) -> Any:
    """The value, in the array's precision."""
    kind = _kind_in(array)
    return kind(array, value), lambda c, builder, _s, args: _as(c, builder, value, kind, args[1])


def _spread(_typing: Any, value: Any) -> Any:
    """One number, or one truth, in every lane."""
    kind = MASK if isinstance(value, types.Boolean) else DOUBLES
    return kind(value), lambda c, builder, _s, args: _as(c, builder, value, kind, args[0])


def _where(_typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes if mask else no`."""
    kind = _common(yes, no) or DOUBLES
    return kind(MASK, kind, kind), lambda _c, builder, _s, args: builder.select(*args)


def _any_lane(_typing: Any, mask: Any) -> Any:
    """Whether the mask is true in some lane."""
    bits = ir.IntType(WIDTH)

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(MASK), emit


def _lane(_typing: Any, value: Any, k: Any) -> Any:
    """value[k]"""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return value.scalar(value, types.intp), emit


load = intrinsic(_load)
store = intrinsic(_store)
like = intrinsic(_like)
spread = intrinsic(_spread)
where = intrinsic(_where)
any_lane = intrinsic(_any_lane)
lane = intrinsic(_lane)


def wide_dtype(numbers: Sequence[str], flags: Sequence[str] = ()) -> np.dtype[Any]:
    """Of whole cache lines. A flag is a byte, 0 or 1: Numba has no nested arrays of booleans."""
    formats = [("f8", WIDTH)] * len(numbers) + [("u1", WIDTH)] * len(flags)
    size = WIDTH * (8 * len(numbers) + len(flags))
    return np.dtype(
        {"names": [*numbers, *flags], "formats": formats, "itemsize": size + -size % 64}
    )


class _AcrossType(types.Type):  # type: ignore[misc]
    def __init__(self, record: Any) -> None:
        super().__init__(f"across {record}")
        self.record = record

    def kind(self, field: str) -> Any:
        return MASK if self.record.typeof(field).dtype == types.uint8 else DOUBLES

    def pointer(self, builder: Any, start: Any, field: str) -> Any:
        stored = _BYTES if self.kind(field) == MASK else DOUBLES.vector
        place = builder.gep(start, [ir.IntType(32)(self.record.offset(field))])
        return builder.bitcast(place, stored.as_pointer())


register_model(_AcrossType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _AcrossType

    def generic_resolve(self, across: _AcrossType, field: str) -> Any:
        return across.kind(field) if field in across.record.fields else None


def _get(_context: Any, builder: Any, across: _AcrossType, start: Any, field: str) -> Any:
    value = builder.load(across.pointer(builder, start, field), align=1)
    return builder.icmp_unsigned("!=", value, _BYTES(None)) if across.kind(field) == MASK else value


def _set(context: Any, builder: Any, signature: Any, args: Any, field: str) -> None:
    across, given = signature.args
    value = context.cast(builder, args[1], given, across.kind(field))
    value = builder.zext(value, _BYTES) if across.kind(field) == MASK else value
    builder.store(value, across.pointer(builder, args[0], field), align=1)


def _across(_typing: Any, record: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        keep_loops_rolled(builder)
        return builder.bitcast(args[0], ir.IntType(8).as_pointer())

    return _AcrossType(record)(record), emit


lower_getattr_generic(_AcrossType)(_get)
lower_setattr_generic(_AcrossType)(_set)
across = intrinsic(_across)
