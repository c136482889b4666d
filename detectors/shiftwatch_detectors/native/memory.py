"""Records in plain memory, and calls between separately compiled functions.

Families, forecasts and charts combine in hundreds of ways. Compiling each combination would take seconds
apiece, so each part is compiled once, as a C function over records, and the loop calls it by address.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import bounds
from .jit import OPTIONS, intrinsic, with_cache

Struct = Any
"""A record. Compiled code reads its fields as attributes; Python reads them by key."""
Pointer = Any
"""The address of a run of floats, indexed without bounds."""
Layout = np.dtype[np.void]

F8, I8 = np.float64, np.int64


def layout(**fields: Any) -> Layout:
    return np.dtype(list(fields.items()), align=True)


def floats(*names: str) -> Layout:
    return layout(**dict.fromkeys(names, F8))


class Block:
    """One record that Python owns, with an optional run of floats behind it (see `tail`)."""

    __slots__ = ("_memory", "address", "fields", "keeps")

    def __init__(self, dtype: Layout, tail: ArrayLike = (), /, **fields: Any) -> None:
        words = dtype.itemsize // 8
        self._memory = np.concatenate((np.zeros(words), np.ravel(tail)))
        self.address: int = self._memory.ctypes.data
        self.fields: Struct = self._memory[:words].view(dtype)[0]
        self.keeps: list[Any] = []
        if bounds.ENABLED:
            bounds.declare(self._memory)
        for name, value in fields.items():
            self[name] = value

    @property
    def words(self) -> NDArray[np.float64]:
        """The record and its tail, as floats."""
        return self._memory

    def content(self) -> bytes:
        return self._memory.tobytes()

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def __setitem__(self, name: str, value: Any) -> None:
        """A block or an array is stored as its address, and is kept alive."""
        if isinstance(value, Block | np.ndarray):
            self.keeps.append(value)
            if bounds.ENABLED and isinstance(value, np.ndarray):
                bounds.declare(value)
            value = value.address if isinstance(value, Block) else value.ctypes.data
        self.fields[name] = value


@functools.cache
def _compiled(function: Callable[..., float], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.core.ccallback import CFunc

    kinds = {float: numba.float64, Pointer: numba.types.CPointer(numba.float64)}
    signature = numba.float64(*(kinds.get(kind) or numba.from_dtype(kind) for kind in arguments))
    compiled = with_cache(CFunc(function, (signature.args, signature.return_type), {}, OPTIONS), function)
    compiled.compile()
    return compiled


def export(function: Callable[..., float], *arguments: Any) -> int:
    """Compiles a function that returns a float, and gives the address to `call`.

    Each argument is a `Layout`, `Pointer` or `float`.
    """
    compiled = _compiled(function, arguments)
    # This is the function itself. Its wrapper for C would cost a second call, and could not pass an exception on.
    return int(compiled._library.get_pointer_to_function(compiled.native_name.removeprefix("cfunc.")))


@intrinsic
def at(address: int, dtype: Layout) -> Struct:
    """The record at an address."""


@intrinsic
def floats_at(address: int) -> Pointer:
    """The floats at an address."""


@intrinsic
def address_of(record: Struct) -> int:  # type: ignore[empty-body]
    """Where a record or a run of floats starts."""


@intrinsic
def tail(record: Struct) -> Pointer:
    """The floats that follow a record, for what is sized by the config."""


@intrinsic
def scratch(dtype: Layout) -> Struct:
    """A zeroed record on the stack."""


@intrinsic
def reinterpret(number: Any, kind: type[np.number[Any]]) -> Any:
    """The number of another kind, but of the same size, that has the same bits."""


@intrinsic
def prefetch(address: int) -> None:
    """Asks the processor for a cache line that will be written soon."""


@intrinsic
def call(function: int, arguments: tuple[Any, ...]) -> float:  # type: ignore[empty-body]
    """Calls what `export` compiled. A record may be passed as its address."""
