"""Eight float32 numbers as one value inside a kernel, with `+`, `-` and `*`.

numba's optimiser does not find these vectors by itself. They are plain LLVM vectors, which every
processor's back end maps to the registers that it has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8

# Callers do not pass an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned(*shape: int) -> np.ndarray:
    """An empty float32 array whose lanes do not straddle cache lines, as half of NumPy's do."""
    size = math.prod(shape)
    spacious = np.empty(size + WIDTH, np.float32)
    first = -spacious.__array_interface__["data"][0] // 4 % WIDTH
    return spacious[first : first + size].reshape(shape)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, [0] * WIDTH)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The numbers from `offset` on, in a contiguous float32 array. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.intp), build


@intrinsic
def load_fourths(typing: Any, array: Any, offset: Any) -> Any:
    """Every fourth number from `offset` on, starting with each of the first three in turn."""
    triple = types.UniTuple(_LANES, 3)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _address(context, builder, signature, arguments)
        stretch = ir.VectorType(ir.FloatType(), 4 * WIDTH)
        numbers = builder.load(builder.bitcast(start, stretch.as_pointer()), align=4)
        parts = [_shuffle(builder, numbers, [*range(first, 4 * WIDTH, 4)]) for first in range(3)]
        return context.make_tuple(builder, triple, parts)

    return triple(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _LANES), build


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring an element of a contiguous array into cache. It may lie beyond the end."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data

    return types.void(array, types.intp), build


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _splat(builder, arguments[0])

    return _LANES(types.float32), build


@intrinsic
def pick(typing: Any, array: Any, offset: Any) -> Any:
    """The number at `offset` in every lane. See `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        number = builder.load(builder.bitcast(address, ir.FloatType().as_pointer()))
        return _splat(builder, number)

    return _LANES(array, types.intp), build


@intrinsic
def swap_halves(typing: Any, lanes: Any) -> Any:
    """The last four lanes, then the first four."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], [4, 5, 6, 7, 0, 1, 2, 3])

    return _LANES(_LANES), build


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
