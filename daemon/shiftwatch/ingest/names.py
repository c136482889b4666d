"""A batch's stream names, kept as bytes. Making a `str` of each would cost half as much as the charts do."""

from collections.abc import Iterator, Sequence
from typing import overload

from shiftwatch_detectors.core.observations import Integers

END = b"\0"


class Names(Sequence[str]):
    """A read-only list of stream names, which decodes a name only when it is asked for."""

    def __init__(self, text: bytes, bounds: Integers) -> None:
        self.text = text
        """Each name in UTF-8 and then `END`, which no name holds."""
        self._bounds = bounds
        """Where each name starts, and then the length of the text."""

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def __iter__(self) -> Iterator[str]:
        return iter(self.text.decode().split(END.decode())[:-1])

    @overload
    def __getitem__(self, rows: int) -> str: ...

    @overload
    def __getitem__(self, rows: slice) -> list[str]: ...

    def __getitem__(self, rows: int | slice) -> str | list[str]:
        if isinstance(rows, slice):
            return [self[row] for row in range(len(self))[rows]]
        row = range(len(self))[rows]
        return self.text[self._bounds[row] : self._bounds[row + 1] - 1].decode()


def packed(names: Sequence[str]) -> bytes:
    """As in `Names.text`, except that a name may hold `END`."""
    if isinstance(names, Names):
        return names.text
    return END.decode().join([*names, ""]).encode(errors="surrogatepass")
