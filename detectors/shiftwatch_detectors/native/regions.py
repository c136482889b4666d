"""The table behind `bounds`, and the machine code that consults it. It is imported only in the debug mode."""

import ctypes
import operator
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin

_WORD = ir.IntType(64)
_FLOATS = types.CPointer(types.float64)

_table = np.zeros((1 << 20, 2), np.int64)
"""Row 0 holds the count of regions. Their starts and ends follow, in order. They never overlap."""
_ADDRESS, _SHAPE = _table.ctypes.data, _table.shape


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _words(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], _WORD.as_pointer())

    return types.CPointer(types.int64)(types.int64), generate


@numba.njit  # type: ignore[untyped-decorator]
def _first_ending_after(table: Any, address: int) -> int:
    low, high = 1, table[0, 0] + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if table[middle, 1] > address else (middle + 1, high)
    return low


@numba.cfunc("int64(int64, int64)")  # type: ignore[untyped-decorator]
def _add(start: int, end: int) -> int:
    """The new region replaces all that it overlaps."""
    table = numba.carray(_words(_ADDRESS), _SHAPE)
    count = table[0, 0]
    first = last = _first_ending_after(table, start)
    while last <= count and table[last, 0] < end:
        last += 1
    shift = first + 1 - last
    if shift:
        for step in range(count + 1 - last):
            row = count - step if shift > 0 else last + step
            table[row + shift, 0], table[row + shift, 1] = table[row, 0], table[row, 1]
    table[first, 0], table[first, 1], table[0, 0] = start, end, min(count + shift, len(table) - 2)
    return 0


@numba.cfunc("int64(int64, int64, int64)")  # type: ignore[untyped-decorator]
def _holds(origin: int, start: int, end: int) -> int:
    """Whether the bytes from `start` to `end` lie in the region of the address `origin`."""
    table = numba.carray(_words(_ADDRESS), _SHAPE)
    row = _first_ending_after(table, origin)
    return int(row <= table[0, 0] and table[row, 0] <= min(origin, start) and end <= table[row, 1])


binding.add_symbol("shiftwatch_add_region", _add.address)
binding.add_symbol("shiftwatch_region_holds", _holds.address)
add_region = ctypes.PYFUNCTYPE(*[ctypes.c_int64] * 3)(_add.address)


def _call(builder: Any, symbol: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_WORD, [_WORD] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arguments)


def emit_region(builder: Any, pointer: Any, size: int) -> None:
    """Code that declares so many bytes on the stack."""
    start = builder.ptrtoint(pointer, _WORD)
    _call(builder, "shiftwatch_add_region", start, builder.add(start, _WORD(size)))


def emit_check(context: Any, builder: Any, origin: Any, start: Any, size: int) -> None:
    """Code that raises unless so many bytes from `start` lie in the region of `origin`."""
    holds = _call(builder, "shiftwatch_region_holds", origin, start, builder.add(start, _WORD(size)))
    with cgutils.if_unlikely(builder, builder.icmp_signed("==", holds, _WORD(0))):
        context.call_conv.return_user_exc(builder, IndexError, ("an address is out of bounds",))


def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item = builder.gep(arguments[0], [context.cast(builder, arguments[1], signature.args[1], types.int64)])
    emit_check(context, builder, builder.ptrtoint(arguments[0], _WORD), builder.ptrtoint(item, _WORD), 8)
    return item


@lower_builtin(operator.getitem, _FLOATS, types.Integer)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_item(context, builder, signature, arguments))


@lower_builtin(operator.setitem, _FLOATS, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], types.float64)
    builder.store(value, _item(context, builder, signature, arguments))
    return context.get_dummy_value()
