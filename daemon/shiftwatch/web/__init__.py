"""The daemon's HTTP side: probes, metrics and a read-only page."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from .desk import Desk
from .probes import probe_routes
from .server import Server
from .status import Status

__all__ = ["Status", "Web", "serve"]


class Web:
    """What the consumer's loop sees of the HTTP side."""

    def __init__(self, url: str, desk: Desk, status: Status) -> None:
        self.url = url
        self._desk = desk
        self._status = status

    def attend(self, events: Sequence[Any] = ()) -> None:
        """Notes newly committed events and answers waiting requests. Call it between batches."""
        self._status.beat()
        self._desk.attend(deque())


@contextmanager
def serve(config: Any, engine: Any, status: Status) -> Iterator[Web]:
    with closing(Server(config.http.listen, probe_routes(status))) as server:
        yield Web(server.url, Desk(), status)
