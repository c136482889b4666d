"""The machine code behind the primitives that `native` declares."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as untyped_intrinsic

from . import bounds

if bounds.ENABLED:
    from .regions import emit_check, emit_region

intrinsic: Callable[[Callable[..., Any]], Any] = untyped_intrinsic

_BYTES = ir.IntType(8).as_pointer()
_FLOATS = types.CPointer(types.float64)


def _from_address(result: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if bounds.ENABLED and isinstance(result, types.Record):
            emit_check(context, builder, arguments[0], arguments[0], result.size)
        return builder.inttoptr(arguments[0], context.get_value_type(result))

    return generate


@intrinsic
def at(_: Any, address: Any, dtype: Any) -> Any:
    return dtype.dtype(types.int64, dtype), _from_address(dtype.dtype)


@intrinsic
def floats_at(_: Any, address: Any) -> Any:
    return _FLOATS(types.int64), _from_address(_FLOATS)


@intrinsic
def address_of(_: Any, record: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], ir.IntType(64))

    return types.int64(record), generate


@intrinsic
def tail(_: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        end = builder.gep(builder.bitcast(arguments[0], _BYTES), [ir.IntType(64)(record.size)])
        return builder.bitcast(end, context.get_value_type(_FLOATS))

    return _FLOATS(record), generate


@intrinsic
def scratch(_: Any, dtype: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        words = ir.ArrayType(ir.IntType(64), (dtype.dtype.size + 7) // 8)
        memory = cgutils.alloca_once(builder, words)
        cgutils.memset(builder, memory, ir.IntType(64)(8 * words.count), 0)
        if bounds.ENABLED:
            emit_region(builder, memory, 8 * words.count)
        return builder.bitcast(memory, context.get_value_type(dtype.dtype))

    return dtype.dtype(dtype), generate


@intrinsic
def reinterpret(_: Any, number: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(kind.instance_type))

    return kind.instance_type(number, kind), generate


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        write, keep, data = word(1), word(3), word(1)
        builder.call(function, [builder.inttoptr(arguments[0], _BYTES), write, keep, data])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@intrinsic
def call(_: Any, function: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        values = [
            builder.inttoptr(value, _BYTES) if isinstance(value.type, ir.IntType) else value
            for value in cgutils.unpack_tuple(builder, given[1])
        ]
        kinds = [types.voidptr if isinstance(kind, types.Integer) else kind for kind in arguments]
        convention = context.call_conv
        callee = builder.inttoptr(given[0], convention.get_function_type(types.float64, kinds).as_pointer())
        status, result = convention.call_function(builder, callee, types.float64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(types.int64, arguments), generate
