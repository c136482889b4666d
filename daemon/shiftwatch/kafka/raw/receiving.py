"""Takes the place of kafka-python's reading of a socket, so that a response is not copied on its way in.

The client reads 4 KB at a time, has to win back the interpreter's lock after each, and copies every byte five
times. It also drops bytes that arrive together with the close, as the refusal of a password often does.
"""

import socket
import ssl
import struct
import sys
import time
from typing import Any

import numpy as np
from kafka import errors
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.protocol import parser
from kafka.protocol.schemas.fields.simple import SimpleField

_PIECE_BYTES = 64 << 10
"""More than a TLS record, so that nothing stays behind in the TLS library, where `select` would not see it."""
_WAIT_SECONDS = 0.02
"""How long the client's other connections may wait while the rest of a response arrives.

A judgement: a large one comes in dozens of parts, and a turn of the client's loop costs more than a part.
"""
_WAIT_TIMEVAL = struct.pack("ll", 0, round(_WAIT_SECONDS * 1e6))

_decode_field = SimpleField.emit_decode_from


class _Frame:
    """A response as it arrives, with the methods that the client's parser calls."""

    def __init__(self, size: int) -> None:
        self._data = np.empty(size, np.uint8).data
        self._at = 0

    def __len__(self) -> int:
        return len(self._data)

    def tell(self) -> int:
        return self._at

    def seek(self, at: int) -> None:
        self._at = at

    def write(self, data: bytes) -> None:
        start, self._at = self._at, self._at + len(data)
        self._data[start : self._at] = data

    def read(self, size: int | None = None) -> bytes | memoryview:
        """Without a size, the rest, uncopied."""
        part = self._data[self._at :][:size]
        self._at += len(part)
        return part if size is None else bytes(part)

    def fill(self, connection: socket.socket) -> None:
        """Receives all but the last byte, at which the parser will notice that the response is whole."""
        deadline, flags = time.monotonic() + _WAIT_SECONDS, _start_waiting(connection)
        try:
            while (room := self._data[self._at : -1]) and time.monotonic() < deadline:
                if not (size := connection.recv_into(room, 0, flags)):
                    return
                self._at += size
        except (TimeoutError, BlockingIOError):
            pass
        finally:
            connection.setblocking(False)


def _start_waiting(connection: socket.socket) -> int:
    """Lets a receive wait for a while. Returns its flags.

    Where it can, one call takes all the parts. Between calls a busy worker would keep the interpreter's lock.
    """
    if isinstance(connection, ssl.SSLSocket) or sys.platform != "linux":
        connection.settimeout(_WAIT_SECONDS)
        return 0
    connection.setblocking(True)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _WAIT_TIMEVAL)
    return socket.MSG_WAITALL


def _receive(transport: Any) -> tuple[bytes, Exception | None]:
    """The next bytes for the parser, if any, or why the socket is closed."""
    try:
        if (frame := transport._protocol and transport._protocol.parser._rbuffer) is not None:
            frame.fill(transport._sock)
        if piece := transport._sock.recv(_PIECE_BYTES):
            return piece, None
        return b"", errors.KafkaConnectionError("socket disconnected")
    except (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
        return b"", None
    except OSError as error:
        return b"", errors.KafkaConnectionError(error)


def _keep_view(field: SimpleField, code: Any, name: str, indent: str, **options: Any) -> None:
    """Writes the client's decoder of a field. That of a partition's records gives a view, where its own copies."""
    _decode_field(field, code, name, indent, **options)
    if field._type_str == "records":
        code.lines[-2] = code.lines[-2].replace("= bytes(", "= memoryview.toreadonly(")


def install() -> None:
    SimpleField.emit_decode_from = _keep_view
    parser.KafkaBytes = _Frame
    KafkaTCPTransport._sock_recv = KafkaSSLTransport._sock_recv = _receive
