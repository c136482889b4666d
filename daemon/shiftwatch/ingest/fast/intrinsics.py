"""The machine code for the primitives of `native`. Importing it imports numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .native import BLOCK, copy, plain_run, pointer

_POINTER = types.CPointer(types.uint8)
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, BLOCK)

type_callable(pointer)(lambda _: lambda array: _POINTER if array.layout == "C" else None)
type_callable(plain_run)(lambda _: lambda data, at, stop, other_stop: types.int64)
type_callable(copy)(lambda _: lambda source, start, target, at, size: types.none)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _plain_run(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, at, *stops = arguments
    block = builder.load(builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()), align=1)
    # Read as signed, the bytes above ASCII are below a space too.
    ends = builder.icmp_signed("<", block, _repeated(builder, _BYTE(0x20)))
    for stop in stops:
        ends = builder.or_(
            ends, builder.icmp_signed("==", block, _repeated(builder, builder.trunc(stop, _BYTE)))
        )
    bits = builder.bitcast(ends, ir.IntType(BLOCK))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), _WORD)


def _repeated(builder: Any, byte: Any) -> Any:
    lane = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), byte, lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(lane, BLOCK)([0] * BLOCK))


def _copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source, start, target, at, size = arguments
    cgutils.raw_memcpy(builder, builder.gep(target, [at]), builder.gep(source, [start]), size, 1)
    return context.get_dummy_value()


lower_builtin(pointer, types.Array)(_pointer)
lower_builtin(plain_run, _POINTER, *[types.Integer] * 3)(_plain_run)
lower_builtin(copy, _POINTER, types.Integer, _POINTER, types.Integer, types.Integer)(_copy)
