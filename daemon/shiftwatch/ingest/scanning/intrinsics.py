"""The machine code behind the primitives that `native` declares."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from shiftwatch_detectors.native.intrinsics import intrinsic

from .native import BLOCK

_POINTER = types.CPointer(types.uint8)
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, BLOCK)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def word_at(_: Any, data: Any, at: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data, at = arguments
        return builder.load(builder.bitcast(builder.gep(data, [at]), _WORD.as_pointer()), align=1)

    return types.uint64(_POINTER, types.int64), generate


@intrinsic
def plain_run(_: Any, data: Any, at: Any, stop: Any, other_stop: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data, at, *stops = arguments
        block = _block(builder, data, at)
        # Read as signed, the bytes above ASCII are below a space too.
        ends = builder.icmp_signed("<", block, _repeated(builder, _BYTE(0x20)))
        for stop in stops:
            ends = builder.or_(ends, builder.icmp_signed("==", block, _repeated(builder, stop)))
        return _first(builder, ends)

    return types.int64(_POINTER, types.int64, types.uint8, types.uint8), generate


@intrinsic
def equal_run(_: Any, data: Any, one: Any, other: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data, *places = arguments
        return _first(builder, builder.icmp_signed("!=", *(_block(builder, data, at) for at in places)))

    return types.int64(_POINTER, types.int64, types.int64), generate


def _block(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()), align=1)


def _first(builder: Any, flags: Any) -> Any:
    """The place of the first flag that is set, or `BLOCK`."""
    return builder.zext(builder.cttz(builder.bitcast(flags, ir.IntType(BLOCK)), cgutils.false_bit), _WORD)


def _repeated(builder: Any, byte: Any) -> Any:
    lane = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), byte, lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(lane, BLOCK)([0] * BLOCK))


@intrinsic
def copy(_: Any, source: Any, start: Any, target: Any, at: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        source, start, target, at, size = arguments
        cgutils.raw_memcpy(builder, builder.gep(target, [at]), builder.gep(source, [start]), size, 1)
        return context.get_dummy_value()

    return types.none(_POINTER, types.int64, _POINTER, types.int64, types.int64), generate
