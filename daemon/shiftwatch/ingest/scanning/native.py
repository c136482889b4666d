"""Primitives for scanning bytes. Each is written here in Python, and as machine code in `intrinsics`.

An array costs numba a reference count at each call and a test for a negative index at each access, which is
most of the time of a scanner. So kernels work on a bare pointer. Run as Python, they check every access.
"""

import numpy as np
from numpy.typing import NDArray

from shiftwatch_detectors.native import intrinsic

Bytes = NDArray[np.uint8]
Pointer = memoryview

BLOCK = 16
"""Bytes in a vector register of SSE2 and of NEON, which every supported processor has."""


@intrinsic
def pointer(array: NDArray[np.integer]) -> Pointer:
    """Valid while the caller of the kernel holds the array."""
    return array.data


@intrinsic
def word_at(data: Pointer, at: int) -> np.uint64:
    """The next eight bytes, which must all exist. The first is the lowest."""
    return np.uint64(sum(data[at + i] << 8 * i for i in range(8)))


@intrinsic
def plain_run(data: Pointer, at: int, stop: int, other_stop: int) -> int:
    """How many of the next `BLOCK` bytes, which must all exist, are printable ASCII other than the stops."""
    ends = [not 0x20 <= data[at + i] < 0x80 or data[at + i] in (stop, other_stop) for i in range(BLOCK)]
    return [*ends, True].index(True)


@intrinsic
def equal_run(data: Pointer, one: int, other: int) -> int:
    """How many of the next `BLOCK` bytes, which must all exist, are the same in both places before they differ."""
    return [*(data[one + i] == data[other + i] for i in range(BLOCK)), False].index(False)


@intrinsic
def copy(source: Pointer, start: int, target: Pointer, at: int, size: int) -> None:
    target[at : at + size] = source[start : start + size]
