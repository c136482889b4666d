"""Size classes. With a known baseline, thresholds depend on `n`, and streams of about the same `n` share them.

A stream whose `n` is steady and round has a class of its own, which matters where counts are few. Any other has
the nearest power of two, negated, and its thresholds are calibrated on sizes that vary around that.
"""

import math

from ..native import Struct, inline

STEADY_AFTER = 8
"""Repeats of an `n` that make it steady. A judgement: a size that varies seldom repeats so often."""
SMALL = 12.0
"""A whole `n` up to this is taken to be steady at first sight: there are few such classes."""


@inline
def _is_round(n: float) -> bool:
    digits = n / 10.0 ** (math.floor(math.log10(n)) - 1)
    return abs(digits - round(digits)) < 1e-9


@inline
def size_class(stream: Struct) -> float:
    if stream.repeats < 0 and _is_round(stream.last_n):
        return float(stream.last_n)
    if stream.size_class < 0.0 and 0.6 < stream.usual_n / -stream.size_class < 1.7:
        return float(stream.size_class)
    return float(-(2.0 ** round(math.log2(stream.usual_n))))


@inline
def note_size(stream: Struct, n: float, by_size: bool) -> None:
    """`repeats` counts down to −1, which stands for steady. `sized` keeps a row from being noted twice."""
    if stream.sized > stream.index:
        return
    stream.sized = stream.index + 1
    if stream.index == 0:
        stream.plain_n = stream.usual_n = n
        stream.repeats = -1 if n <= SMALL and n == math.floor(n) else STEADY_AFTER
    else:
        stream.usual_n += (n - stream.usual_n) / min(stream.index + 1, 64)
        stream.repeats = stream.repeats - 1 if n == stream.last_n else STEADY_AFTER
    stream.last_n = n
    if by_size:
        stream.size_class = size_class(stream)
