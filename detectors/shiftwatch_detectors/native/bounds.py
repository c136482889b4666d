"""The debug mode, in which compiled code checks every access to memory. `SHIFTWATCH_CHECK_BOUNDS=1` turns it on.

numba can check the indexes of arrays, but kernels mostly follow bare addresses. So whoever hands out memory
declares it here as a *region*, and each access must stay inside the region in which it started. A region lasts
until its memory is declared again, so this finds overruns but not the use of freed memory.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

ENABLED = os.environ.get("SHIFTWATCH_CHECK_BOUNDS", "") not in ("", "0")


class BoundsError(AssertionError):
    """Compiled code reached outside its memory. It is a fault in the code, never in the data."""


def declare(*arrays: np.ndarray) -> None:
    """Lets compiled code use each array, as a region of its own."""
    from numpy.lib.array_utils import byte_bounds

    from .regions import add_region

    for array in arrays:
        if array.size:
            add_region(*byte_bounds(array))


def guarded(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Declares a kernel's arguments, and raises what it or any function that it calls by address has found."""

    @functools.wraps(kernel)
    def call(*arguments: Any) -> Any:
        declare(*(each for each in arguments if isinstance(each, np.ndarray)))
        try:
            return kernel(*arguments)
        except IndexError as error:
            raise BoundsError(f"in {kernel.__name__}: {error}") from None

    return call
