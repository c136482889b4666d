"""Whether 03/04/2026 is in March or in April, which only a later date in the file can tell."""

import pickle
import re
import tempfile
from collections.abc import Iterator

from ..time.dates import DateOrder
from .chunks import Chunk

_SPOOL_IN_MEMORY = 4 << 20
"""Bytes read ahead before they go to a scratch file. A judgement: a few pieces of the file."""

_LOW, _HIGH = rb"(?:0?[1-9]|1[0-2])", rb"(?:1[3-9]|2[0-9]|3[01])"


def _dates(first: bytes, second: bytes) -> re.Pattern[bytes]:
    """Dates that begin a cell. 26-03-01 tells nothing, since its year could come first."""
    date = rb"%b(?:/%b/(?:\d\d){1,2}|-%b-\d{4})" % (first, second, second)
    return re.compile(rb'(?<![^\n\t ",;|])%b(?=[\n\t ",;|T])' % date)


_ANY = _dates(rb"\d\d?", rb"\d\d?")
_TELLING: dict[DateOrder, re.Pattern[bytes]] = {"dmy": _dates(_HIGH, _LOW), "mdy": _dates(_LOW, _HIGH)}


def needs_an_order(text: bytes) -> bool:
    return bool(_ANY.search(text))


def find_order(chunks: Iterator[Chunk]) -> tuple[DateOrder | None, Iterator[Chunk]]:
    """Reads on to the first dates that tell. Returns all the chunks again, since a pipe cannot be reread."""
    spool = tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY)  # noqa: SIM115
    count = 0
    votes: dict[DateOrder, int] = {}
    for chunk in chunks:
        pickle.dump(chunk, spool)
        count += 1
        votes = {order: len(dates.findall(chunk.data)) for order, dates in _TELLING.items()}
        if any(votes.values()):
            break

    def again() -> Iterator[Chunk]:
        with spool:
            spool.seek(0)
            for _ in range(count):
                yield pickle.load(spool)
        yield from chunks

    # One mistyped date does not unsettle a file, but a real mix of the two orders does.
    clear = [order for order, found in votes.items() if found > 0.9 * sum(votes.values())]
    return clear[0] if clear else None, again()
