"""Primitives for scanning bytes. Each is written here in Python, and as machine code in `intrinsics`.

An array costs numba a reference count at each call and a test for a negative index at each access, which is
most of the time of a scanner. So kernels work on a bare pointer. Run as Python, they check every access.
"""

import functools
import importlib
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from shiftwatch_detectors.jit import Function, kernel

Bytes = NDArray[np.uint8]
Pointer = memoryview

BLOCK = 16


def pointer(array: Bytes) -> Pointer:
    """Valid while the caller of the kernel holds the array."""
    return array.data


def plain_run(data: Pointer, at: int, stop: int, other_stop: int) -> int:
    """How many of the next `BLOCK` bytes, which must all exist, are printable ASCII other than the stops."""
    ends = [not 0x20 <= data[at + i] < 0x80 or data[at + i] in (stop, other_stop) for i in range(BLOCK)]
    return [*ends, True].index(True)


def copy(source: Pointer, start: int, target: Pointer, at: int, size: int) -> None:
    target[at : at + size] = source[start : start + size]


def scanner(function: Function) -> Function:
    """A `kernel` that may use these primitives."""

    @functools.cache
    def compiled() -> Function:
        importlib.import_module(f"{__package__}.intrinsics")
        return kernel(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(Function, call)
