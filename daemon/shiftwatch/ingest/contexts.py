"""The column of contexts in a batch: a code for each row, and the few texts that the codes stand for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shiftwatch_detectors.core.observations import Integers, Observations

from .faults import BadInput
from .scalars import check_context
from .scanning.columns import Mask, Spans, read_names
from .scanning.native import Bytes

NONE = -1


class Contexts(NamedTuple):
    """As `Observations.context` and `Observations.contexts`."""

    codes: Integers
    names: Sequence[str]

    @classmethod
    def of(cls, texts: Iterable[str | None]) -> "Contexts":
        """An empty text is none."""
        texts = list(texts)
        names = tuple(filter(None, dict.fromkeys(texts)))
        codes = {None: NONE, "": NONE} | {name: code for code, name in enumerate(names)}
        return cls(np.fromiter(map(codes.__getitem__, texts), np.int64, len(texts)), names)

    def take(self, rows: Integers | Mask) -> "Contexts":
        return Contexts(self.codes[rows], self.names)


def with_contexts(observations: Observations, contexts: Contexts | None) -> Observations:
    if contexts is None or not contexts.names:
        return observations
    return replace(observations, context=contexts.codes, contexts=contexts.names)


def joined(parts: Sequence[Observations]) -> Contexts | None:
    """The contexts of several parts' rows, end to end. A text has one code in the result."""
    if all(part.context is None for part in parts):
        return None
    every = Contexts.of(name for part in parts for name in part.contexts)
    columns, start = [], 0
    for part in parts:
        new = np.append(every.codes[start : start + len(part.contexts)], NONE)
        columns.append(np.full(len(part), NONE) if part.context is None else new[part.context])
        start += len(part.contexts)
    return Contexts(np.concatenate(columns), every.names)


def read_contexts(data: Bytes, spans: Spans, is_plain: Callable[[str], bool]) -> tuple[Contexts, Mask]:
    """The contexts in some spans of bytes, and which rows were read. An absent one is read, as none.

    `is_plain` says whether the general reader would take a text as it stands. It is asked once for each text.
    """
    texts, read = read_names(data, spans)
    found = Contexts.of(texts)
    kept = Contexts.of(name if _is_valid(name) and is_plain(name) else None for name in found.names)
    codes = np.append(kept.codes, NONE)[found.codes]
    return Contexts(codes, kept.names), (read & (codes != NONE)) | ~spans.present


def _is_valid(text: str) -> bool:
    try:
        check_context(text)
    except BadInput:
        return False
    return True
