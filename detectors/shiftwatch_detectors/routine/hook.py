"""A record of one stream that the loop hands each observation to, and that is saved with the stream."""

from typing import Any, ClassVar, Self

import numpy as np

from ..core.records import OBSERVATION
from ..native import Block, Layout, export


class Hook:
    """Only some streams have one, so it lies outside their slots. Its record starts with the address of `step`."""

    LAYOUT: ClassVar[Layout]
    step: ClassVar[Any]
    """Compiled, of (its record, the observation)."""

    def __init__(self, words: int = 0) -> None:
        """So many floats follow the record."""
        self.block = Block(self.LAYOUT, np.zeros(words), step=self.compile())

    @classmethod
    def compile(cls) -> int:
        return export(cls.step, cls.LAYOUT, OBSERVATION)

    def is_sound(self) -> bool:
        """Whether `step` would stay inside the block."""
        raise NotImplementedError

    def encode(self) -> bytes:
        return self.block.content()[8:]

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises `ValueError` if it is malformed."""
        hook = cls.__new__(cls)
        Hook.__init__(hook, (len(data) + 8 - cls.LAYOUT.itemsize) // 8)
        hook.block.words[1:] = np.frombuffer(data)
        if not hook.is_sound():
            raise ValueError(f"its {cls.__name__.lower()} makes no sense")
        return hook
