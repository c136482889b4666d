"""Decompressing the body of a record batch."""

import threading
from collections.abc import Callable

import zstandard
from kafka import codec


class _Contexts(threading.local):
    """The client makes a new zstd context for each batch, which costs more than a small batch does."""

    def __init__(self) -> None:
        self.zstd = zstandard.ZstdDecompressor()


_contexts = _Contexts()


def _zstd(body: bytes) -> bytes:
    return _contexts.zstd.decompressobj(read_across_frames=True).decompress(body)


_CODECS: dict[int, Callable[[bytes], bytes]] = {
    0: bytes,
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: _zstd,
}


def decompress(codec_id: int, body: bytes) -> bytes | None:
    """None if the codec is unknown or the body is not its output."""
    try:
        return _CODECS[codec_id](body)
    except Exception:  # Each library has errors of its own, down to MemoryError for an absurd size.
        return None
