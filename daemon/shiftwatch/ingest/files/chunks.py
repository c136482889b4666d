"""Cutting text into chunks of whole records, one a line."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shiftwatch_detectors.core.observations import Integers

from ..faults import MAX_RECORD_BYTES

WORTH_COMPILING = 200_000
"""Bytes. A judgement: a shorter file is read by the general readers sooner than the compiled ones are loaded."""

HEAD_BYTES = 200_000
"""The most of a file that its layout is judged by. A judgement: more is surer, and delays the first batch."""

_TOO_LONG = MAX_RECORD_BYTES + 1
"""A longer record is cut to this size, which is enough for it to be refused."""

_TOKENS = re.compile(rb'"(?:[^"\\\n]++|\\.?)*+"?|[{}]')
_BETWEEN_OBJECTS = b" \t\n,[]"


class Chunk(NamedTuple):
    """Some whole lines of a file, with their line numbers."""

    data: bytes
    """Ends with a newline."""
    lines: Integers
    """The number in the file of each line."""

    def after(self, count: int) -> "Chunk":
        """Without the first lines."""
        return Chunk(self.data.split(b"\n", count)[-1], self.lines[count:])

    def joined(self, following: "Chunk") -> "Chunk":
        return Chunk(self.data + following.data, np.concatenate([self.lines, following.lines]))


EMPTY = Chunk(b"", np.empty(0, np.int64))


def gather(chunks: Iterator[Chunk], lines: int) -> Chunk:
    """Takes chunks until they hold so many lines, or are so large that fewer must do."""
    head = EMPTY
    for chunk in chunks:
        head = head.joined(chunk)
        if len(head.lines) >= lines or len(head.data) > HEAD_BYTES:
            break
    return head


def whole_lines(pieces: Iterator[bytes]) -> Iterator[Chunk]:
    line, rest = 1, b""
    for piece in pieces:
        end = piece.rfind(b"\n") + 1
        if end:
            data, rest = rest + piece[:end], b""
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            yield Chunk(data, np.arange(line, line + count))
            line += count
        if len(rest) < _TOO_LONG:
            rest += piece[end:]
    if rest:
        yield Chunk(rest + b"\n", np.array([line]))


def json_objects(pieces: Iterator[bytes]) -> Iterator[Chunk]:
    """The objects of a JSON array, or of indented JSON, each put on one line. Anything between them too."""
    line, text, scanned, depth = 1, b"", 0, 0
    for piece in pieces:
        text += piece
        cuts = [0]
        for token in _TOKENS.finditer(text, scanned):
            if token.end() == len(text) and token[0].startswith(b'"'):
                break  # the string may go on in the next piece
            scanned = token.end()
            if token[0] == b"{":
                cuts += [token.start()] * (depth == 0)
                depth += 1
            elif token[0] == b"}" and depth:
                depth -= 1
                cuts += [token.end()] * (depth == 0)
        if len(text) - cuts[-1] >= _TOO_LONG:
            cuts.append(scanned := len(text))
            depth = 0
        yield _one_a_line([text[start:end] for start, end in pairwise(cuts)], line)
        line += text.count(b"\n", 0, cuts[-1])
        text, scanned = text[cuts[-1] :], scanned - cuts[-1]
    yield _one_a_line([text], line)


def _one_a_line(parts: list[bytes], line: int) -> Chunk:
    records, lines = [], []
    for part in parts:
        if record := part.lstrip(_BETWEEN_OBJECTS):
            records.append(record.rstrip(_BETWEEN_OBJECTS).replace(b"\n", b" ") + b"\n")
            lines.append(line + part.count(b"\n", 0, len(part) - len(record)))
        line += part.count(b"\n")
    return Chunk(b"".join(records), np.array(lines, np.int64))
