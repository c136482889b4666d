"""Columns of numbers and names, from spans of bytes."""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch_detectors.core.observations import Floats, Integers
from shiftwatch_detectors.native import inline, kernel

from ..faults import MAX_NAME_BYTES
from ..names import END, Names
from .lexing import (
    BACKSLASH,
    COMMA,
    FALSE,
    LONGEST_NUMBER,
    MINUS,
    POINT,
    QUOTE,
    TRUE,
    ZERO,
    after_ascii_blocks,
    after_number,
    after_plain_text,
    after_word,
    is_digit,
)
from .native import BLOCK, Bytes, Pointer, copy, pointer

Mask = NDArray[np.bool_]

[_END] = END
_EXACT_DIGITS = 15
"""Every integer of so many digits is below 2**53, and so is exact as a float."""
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS + 1)])

_decode_floats = msgspec.json.Decoder(list[float]).decode


class Spans(NamedTuple):
    """Where each cell of a column lies in some bytes. An absent cell is empty."""

    starts: Integers
    ends: Integers

    @property
    def present(self) -> Mask:
        return self.ends > self.starts

    def check(self, data: Bytes) -> None:
        """Raises `ValueError` unless every span lies in `data`. The kernels read there without checking."""
        starts, ends = self
        if not (data.dtype == np.uint8 and data.ndim == 1 and data.flags.c_contiguous):
            raise ValueError("the data must be contiguous bytes")
        if not (starts.dtype == ends.dtype == np.int64 and starts.ndim == 1 and starts.shape == ends.shape):
            raise ValueError("the starts and ends of spans must be two int64 columns of one length")
        # A null key has the length -1, so it may end just before the data.
        if len(starts) and (starts.min() < 0 or ends.min() < -1 or max(starts.max(), ends.max()) > len(data)):
            raise ValueError(f"a span lies outside the {len(data)} bytes of the data")

    def take(self, rows: Integers | Mask) -> "Spans":
        return Spans(self.starts[rows], self.ends[rows])

    def otherwise(self, other: "Spans") -> "Spans":
        present = self.present
        if present.all():
            return self
        return Spans(np.where(present, self.starts, other.starts), np.where(present, self.ends, other.ends))


def read_numbers(data: Bytes, spans: Spans, decimal_mark: int = POINT) -> Floats:
    """NaN where unread. Long numbers go to msgspec as one array, since it rounds correctly and fast."""
    spans.check(data)
    numbers = np.empty(len(spans.starts))
    text = np.empty(len(numbers) * (LONGEST_NUMBER + 1), np.uint8)
    if size := _read_short_numbers(data, spans.starts, spans.ends, decimal_mark, numbers, text):
        long = _decode_floats(b"[%b]" % text[: size - 1].tobytes())
        numbers[numbers == np.inf] = np.fromiter(long, np.float64, len(long)) + 0.0
    return numbers


def read_names(data: Bytes, spans: Spans) -> tuple[Names, Mask]:
    """The names, with an empty one where unread, and which were read."""
    spans.check(data)
    read = np.empty(len(spans.starts), np.bool_)
    text = np.empty((spans.ends - spans.starts).clip(0, MAX_NAME_BYTES).sum() + len(read), np.uint8)
    bounds = np.zeros(len(read) + 1, np.int64)
    _join_names(data, spans.starts, spans.ends, read, text, bounds)
    return Names(text[: bounds[-1]].tobytes(), bounds), read


@kernel
def _read_short_numbers(
    source: Bytes, starts: Integers, ends: Integers, decimal_mark: int, numbers: Floats, long: Bytes
) -> int:
    """Leaves infinity for each long number, and its text and a comma in `long`. Returns the size of that.

    No number is longer than `LONGEST_NUMBER`, which bounds the size.
    """
    data, text, size = pointer(source), pointer(long), 0
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        if end <= start:
            numbers[row] = np.nan
        elif after_number(data, start, end, decimal_mark) != end:
            is_true = after_word(data, start, end, TRUE) == end
            numbers[row] = 1.0 if is_true else 0.0 if after_word(data, start, end, FALSE) == end else np.nan
        else:
            numbers[row] = _short_number(data, start, end, decimal_mark)
            if numbers[row] == np.inf:
                for at in range(start, end):
                    text[size] = POINT if data[at] == decimal_mark else data[at]
                    size += 1
                text[size] = COMMA
                size += 1
    return size


@inline
def _short_number(data: Pointer, start: int, end: int, decimal_mark: int) -> float:
    """Both the digits and the power of ten are exact as floats, so their quotient is correctly rounded."""
    first = start + (data[start] == MINUS)
    if end - first > _EXACT_DIGITS:
        return np.inf
    digits = decimals = 0
    for at in range(first, end):
        if is_digit(data[at]):
            digits = 10 * digits + data[at] - ZERO
        elif data[at] == decimal_mark:
            decimals = end - at - 1
        else:
            return np.inf
    return (-digits if first > start else digits) / _POWERS_OF_TEN[decimals]  # type: ignore[no-any-return]


@kernel
def _join_names(
    source: Bytes, starts: Integers, ends: Integers, read: Mask, joined: Bytes, bounds: Integers
) -> None:
    data, text, size = pointer(source), pointer(joined), 0
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        read[row] = 0 < end - start <= MAX_NAME_BYTES and _is_plain(data, start, end, len(source))
        if read[row]:
            copy(data, start, text, size, end - start)
            size += end - start
        text[size] = _END
        bounds[row + 1] = size = size + 1


@inline
def _is_plain(data: Pointer, start: int, end: int, size: int) -> bool:
    # Looking on past the name lets the whole of it be taken in blocks.
    at = after_ascii_blocks(data, start, min(end + BLOCK, size), QUOTE, BACKSLASH)
    return at >= end or after_plain_text(data, at, end) == end
