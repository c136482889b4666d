"""The HTTP side of a worker, put together."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch.settings.config import Config

from .album import Album
from .api import api_routes
from .desk import Desk
from .exposition import metrics_route
from .metrics import WorkerMetrics
from .pages import page_routes
from .probes import probe_routes
from .ration import Turnstile
from .server import Query, Response, Route, Server
from .status import Status
from .view import PATIENCE, View


class Web:
    """What the consumer's loop sees of the HTTP side."""

    def __init__(self, url: str, desk: Desk, status: Status, album: Album | None) -> None:
        self.url = url
        self._desk = desk
        self._status = status
        self._album = album

    def attend(self, events: Sequence[Event] = ()) -> None:
        """Notes newly committed events and answers waiting requests. Call it between batches."""
        self._status.beat()
        if self._album:
            for event in events:
                self._album.add(event)
                self._desk.put_off(partial(self._album.photograph, event))
        self._desk.attend()


@contextmanager
def serve(config: Config, engine: Engine, status: Status) -> Iterator[Web]:
    desk = Desk()
    metrics = WorkerMetrics(config, engine, desk, status)
    routes = {**probe_routes(status), "/metrics": metrics_route(status, metrics.collect)}
    album = Album(engine) if config.http.page else None
    if album:
        view, turnstile = View(config, engine, desk, status, album), Turnstile(burst=1.0, patience=PATIENCE)
        for path, route in {**page_routes(view), **api_routes(view)}.items():
            routes[path] = _behind(turnstile, route)
    with closing(Server(config.http.listen, routes)) as server:
        yield Web(server.url, desk, status, album)


def _behind(turnstile: Turnstile, route: Route) -> Route:
    def respond(query: Query) -> Response:
        with turnstile.turn():
            return route(query)

    return respond
