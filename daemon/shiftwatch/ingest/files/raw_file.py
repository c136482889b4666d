"""The bytes of a file or of standard input, unzipped if need be."""

import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from .options import BadFile

STDIN = "-"
PIECE_BYTES = 1 << 20
"""Read at a time, and so about the size of a batch. A judgement: Python's cost for each batch against memory."""

_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in through zstdcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it in through bzcat",
}


class RawFile:
    """Gives a file's bytes a piece at a time. `position` and `size` serve a progress bar."""

    def __init__(self, path: str) -> None:
        self._file = open(sys.stdin.fileno() if path == STDIN else path, "rb", closefd=path != STDIN)  # noqa: SIM115
        status = os.fstat(self._file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.position = 0

    def close(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[bytes]:
        start, pieces = peek(self._pieces(), lambda start: len(start) >= 8)
        for magic, what in _NOT_TEXT.items():
            if start.startswith(magic):
                raise BadFile(f"this is {what}")
        return _unzipped(pieces) if start.startswith(_GZIP) else pieces

    def _pieces(self) -> Iterator[bytes]:
        # `read1` returns what a pipe holds now, so a slow writer's lines are not held up.
        while piece := self._file.read1(PIECE_BYTES):
            self.position += len(piece)
            yield piece


def peek(pieces: Iterator[bytes], is_enough: Callable[[bytes], bool]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the pieces again."""
    start = b""
    for piece in pieces:
        start += piece
        if len(start) >= PIECE_BYTES or is_enough(start):
            break
    return start, chain([start], pieces)


def _unzipped(pieces: Iterator[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        for piece in pieces:
            while piece:
                if member.eof:  # files that were joined with cat
                    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
                yield member.decompress(piece, PIECE_BYTES)
                piece = member.unused_data if member.eof else member.unconsumed_tail
    except zlib.error as error:
        raise BadFile(f"the gzip data is damaged: {error}") from None
    if not member.eof:
        raise BadFile("the gzip data ends early: the file is truncated")
