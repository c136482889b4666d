"""Columns of numbers and names, from spans of bytes."""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch_detectors.jit import kernel
from shiftwatch_detectors.observations import Floats, Integers

from ..faults import MAX_NAME_BYTES
from .lexing import (
    COMMA,
    FALSE,
    NEWLINE,
    POINT,
    TRUE,
    ZERO,
    Bytes,
    after_number,
    after_plain_text,
    after_word,
)

Mask = NDArray[np.bool_]

_decode_floats = msgspec.json.Decoder(list[float]).decode


class Spans(NamedTuple):
    """Where each cell of a column lies in some bytes. An absent cell is empty."""

    starts: Integers
    ends: Integers

    @property
    def present(self) -> Mask:
        return self.ends > self.starts

    def take(self, rows: Integers | Mask) -> "Spans":
        return Spans(self.starts[rows], self.ends[rows])

    def otherwise(self, other: "Spans") -> "Spans":
        present = self.present
        return Spans(np.where(present, self.starts, other.starts), np.where(present, self.ends, other.ends))


def read_numbers(data: Bytes, spans: Spans, decimal_mark: int = POINT) -> Floats:
    """NaN where unread. The digits go to msgspec as one array, since it rounds correctly and fast."""
    text, read = _join_numbers(data, spans.starts, spans.ends, decimal_mark)
    numbers = np.full(len(read), np.nan)
    numbers[read] = np.fromiter(_decode_floats(b"[%b]" % text[:-1].tobytes()), np.float64)
    return numbers


def read_names(data: Bytes, spans: Spans) -> tuple[list[str], Mask]:
    """The names, with an empty one where unread, and which were read."""
    text, read = _join_names(data, spans.starts, spans.ends)
    names = str(text.data, "utf-8").split("\n")
    names.pop()
    return names, read


@kernel
def _join_numbers(data: Bytes, starts: Integers, ends: Integers, decimal_mark: int) -> tuple[Bytes, Mask]:
    room = 0
    for row in range(len(starts)):
        room += max(ends[row] - starts[row], 0) + 1
    text = np.empty(room, np.uint8)
    read = np.empty(len(starts), np.bool_)
    size = 0
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        read[row] = False
        if end <= start:
            continue
        if after_number(data, start, end, decimal_mark) == end:
            for at in range(start, end):
                text[size] = POINT if data[at] == decimal_mark else data[at]
                size += 1
        elif after_word(data, start, end, TRUE) == end or after_word(data, start, end, FALSE) == end:
            text[size] = ZERO + (end - start == len(TRUE))
            size += 1
        else:
            continue
        text[size] = COMMA
        size += 1
        read[row] = True
    return text[:size], read


@kernel
def _join_names(data: Bytes, starts: Integers, ends: Integers) -> tuple[Bytes, Mask]:
    room = 0
    for row in range(len(starts)):
        room += min(max(ends[row] - starts[row], 0), MAX_NAME_BYTES) + 1
    text = np.empty(room, np.uint8)
    read = np.empty(len(starts), np.bool_)
    size = 0
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        read[row] = 0 < end - start <= MAX_NAME_BYTES and after_plain_text(data, start, end) == end
        if read[row]:
            for at in range(start, end):
                text[size] = data[at]
                size += 1
        text[size] = NEWLINE
        size += 1
    return text[:size], read
