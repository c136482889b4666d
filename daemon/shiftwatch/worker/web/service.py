"""The HTTP side of a worker, put together."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch.settings.config import Config
from shiftwatch.telemetry.exposition import metrics_route
from shiftwatch.telemetry.probes import probe_routes
from shiftwatch.telemetry.server import Query, Response, Route, Server
from shiftwatch.telemetry.status import Status
from shiftwatch_detectors.core.trace import Trace

from .api import api_routes
from .asset_metrics import AssetMetrics
from .metrics import WorkerMetrics
from .pages import page_routes
from .queries import TIMEOUT_SECONDS, Queries
from .rate_limiter import RequestLimiter
from .recent_incidents import RecentIncidents
from .request_queue import RequestQueue


class Web:
    """The HTTP side as the worker's loop sees it: one method to call between batches."""

    def __init__(self, config: Config, engine: Engine, status: Status) -> None:
        self._requests = RequestQueue()
        self._status = status
        self._recent: RecentIncidents | None = None
        self._server = Server(config.http.listen, self._routes(config, engine))
        self.url = self._server.url

    def close(self) -> None:
        self._server.close()

    def switch(self, engine: Engine) -> None:
        """Shows another engine from now on, at the same address."""
        self._server.routes = self._routes(engine.config, engine)

    def between_batches(self, events: Sequence[Event] = ()) -> None:
        """Notes newly committed events and answers waiting requests. Call it between batches."""
        self._status.beat()
        if self._recent and events:
            is_behind = self._status.is_behind
            for event in events:
                self._recent.add(event)
                self._requests.defer(partial(self._recent.keep_history, event, is_behind))
        self._requests.run_pending()

    def kept_histories(self) -> Iterator[tuple[str, str, Trace]]:
        """Each with its incident and stream."""
        for incident, history in self._recent.histories.items() if self._recent else ():
            if self._recent and incident in self._recent.incidents:
                yield incident, self._recent.incidents[incident].stream, history

    def _routes(self, config: Config, engine: Engine) -> dict[str, Route]:
        requests, status = self._requests, self._status
        metrics = AssetMetrics(engine, requests, WorkerMetrics(config, engine, requests, status).collect)
        routes = {**probe_routes(status), "/metrics": metrics_route(status, metrics.collect)}
        self._recent = RecentIncidents(engine) if config.http.page else None
        if self._recent:
            queries = Queries(config, engine, requests, status, self._recent)
            # A judgement: a second of saved-up time lets a person click through a few pages without waiting.
            limiter = RequestLimiter(burst=1.0, timeout=TIMEOUT_SECONDS)
            for path, route in {**page_routes(queries), **api_routes(queries)}.items():
                routes[path] = _behind(limiter, route)
        return routes


def serve(config: Config, engine: Engine, status: Status) -> closing[Web]:
    return closing(Web(config, engine, status))


def _behind(limiter: RequestLimiter, route: Route) -> Route:
    def respond(query: Query) -> Response:
        with limiter.turn():
            return route(query)

    return respond
