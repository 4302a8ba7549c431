"""Eight float32 lanes as one value inside a kernel, for loops that the compiler does not vectorise by itself.

Vectors add, subtract and multiply lane by lane. LLVM lowers them to whatever the processor has: one AVX register, or
two of SSE or NEON. Nothing here checks bounds, and arrays must be C-contiguous float32.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # a kernel calls it without the first argument
_FUSED = ("contract",)  # a product and a sum may become one instruction


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x8")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    cases = [_vector(_vector, _vector)]
    infer_global(operation)(type("VectorOperator", (ConcreteTemplate,), {"cases": cases}))

    @lower_builtin(operation, _vector, _vector)
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FUSED)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    """The lanes in this order. An index beyond the last lane gives zero."""
    zeros = ir.Constant(vector.type, None)
    return builder.shuffle_vector(vector, zeros, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """A vector with the combination of all the lanes in each."""
    for distance in (4, 2, 1):
        vector = combine(vector, _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)]))
    return vector


def _address(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """Of `count` floats in the array that is the first argument, from the flat index that is the second."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(ir.FloatType(), count).as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    """Eight values of an array, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, LANES), align=4)

    return (_vector(array, start), emit) if _is_plain(array) else None


@intrinsic
def load_six(_typing: Any, array: Any, start: Any) -> Any:
    """Six values of an array, from a flat index on, and two zeros."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        six = builder.load(_address(context, builder, signature, arguments, 6), align=4)
        return _shuffled(builder, six, list(range(LANES)))

    return (_vector(array, start), emit) if _is_plain(array) else None


@intrinsic
def store(_typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write the lanes into an array, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, LANES), align=4)

    return (types.void(array, start, vector), emit) if _is_plain(array) else None


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """A number in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INDEX(0))
        return _shuffled(builder, first, [0] * LANES)

    return _vector(types.float32), emit


@intrinsic
def vector_of(_typing: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Eight numbers, one in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for index, value in enumerate(arguments):
            vector = builder.insert_element(vector, value, _INDEX(index))
        return vector

    return _vector(*[types.float32] * LANES), emit


@intrinsic
def lane(_typing: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float32(vector, types.intp), lambda _c, builder, _s, arguments: builder.extract_element(*arguments)


@intrinsic
def with_lane(_typing: Any, vector: Any, value: Any, index: Any) -> Any:
    """The vector with another number in one lane."""
    signature = _vector(vector, types.float32, types.intp)
    return signature, lambda _c, builder, _s, arguments: builder.insert_element(*arguments)


@intrinsic
def where_less(_typing: Any, first: Any, second: Any, if_less: Any, otherwise: Any) -> Any:
    """Lane by lane, `if_less` where `first` is less than `second`, and else `otherwise`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _vector(first, second, if_less, otherwise), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(_folded(builder, arguments[0], builder.fadd), _INDEX(0))

    return types.float32(vector), emit


@intrinsic
def least_lane(_typing: Any, vector: Any) -> Any:
    """The number in the least lane, and that lane's index: the first of equals, and 0 if all are NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        least = _folded(builder, arguments[0], lambda first, second: _lesser(builder, first, second))
        bits = builder.bitcast(builder.fcmp_ordered("==", arguments[0], least), ir.IntType(LANES))
        index = builder.and_(builder.cttz(bits, cgutils.false_bit), bits.type(LANES - 1))
        results = [builder.extract_element(least, _INDEX(0)), builder.zext(index, cgutils.intp_t)]
        return context.make_tuple(builder, signature.return_type, results)

    return types.Tuple([types.float32, types.intp])(vector), emit
