"""Answers what a visitor can ask of a worker. The HTML page and the JSON routes both show these answers."""

import time
from dataclasses import dataclass
from http import HTTPStatus

from shiftwatch.display.incidents import Incident
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.event_builder import describe_habit
from shiftwatch.engine.events import SEVERITIES, Habit
from shiftwatch.engine.results import Census, Detail
from shiftwatch.settings.config import Config
from shiftwatch.settings.monitors import Monitor
from shiftwatch.telemetry.server import Query
from shiftwatch.telemetry.status import Status
from shiftwatch_detectors.core.trace import Trace

from .recent_incidents import RecentIncidents
from .request_queue import RequestQueue
from .search import ORDERS, STATES, Search, StreamSummary, count_open, count_states, find

TIMEOUT_SECONDS = 10.0
"""How long a request waits for the worker's loop. A judgement: about as long as a person waits for a page."""
MOST_OPEN = 500
"""Open incidents in the overview. This and the next two are a judgement: a page should stay quick to make."""
MOST_ROWS = 1000
MOST_AWAY = 100


class RequestError(Exception):
    """A request that has no answer, with the HTTP status and the reason in words for the visitor."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, slots=True)
class Overview:
    """The front page: counts of streams, and the open and recent incidents."""

    monitors: dict[str, dict[str, int]]
    """How many streams of each monitor are in each state."""
    open: list[Incident]
    open_total: int
    ended: list[Incident]
    away: list[StreamSummary]
    away_total: int


@dataclass(frozen=True, slots=True)
class Listing:
    """One page of the streams that match a search."""

    search: Search
    streams: list[StreamSummary]
    total: int


@dataclass(frozen=True, slots=True)
class StreamDetail:
    """All that the page of one stream shows."""

    stream: StreamSummary
    monitor: Monitor
    history: Trace
    incidents: list[Incident]
    """Oldest first."""
    histories: dict[str, Trace]
    """The history as it was, for some of the incidents."""
    context: str | None
    """The present one, which `stream` and `history` are of."""
    habits: list[Habit]
    """Of all its contexts."""

    @property
    def incidents_in_context(self) -> list[Incident]:
        """Those that can be drawn on `history`."""
        return [incident for incident in self.incidents if incident.context == self.context]


class Queries:
    """Runs on HTTP threads. It has the worker's loop copy what it needs, and does the rest of the work itself."""

    def __init__(
        self, config: Config, engine: Engine, requests: RequestQueue, status: Status, recent: RecentIncidents
    ) -> None:
        self.config = config
        self.status = status
        self._engine = engine
        self._requests = requests
        self._recent = recent

    def overview(self) -> Overview:
        def read() -> tuple[list[Census], list[Incident], int, dict[str, Incident]]:
            current = [Incident((event,)) for event in self._engine.incidents(MOST_OPEN)]
            return (
                self._engine.census(),
                current,
                count_open(self._engine).total(),
                dict(self._recent.incidents),
            )

        censuses, current, open_total, recent = self._requests.call(read, TIMEOUT_SECONDS)
        monitors = {census.monitor.name: count_states(census, time.time()) for census in censuses}
        age = {incident: -number for number, incident in enumerate(recent, 1)}
        current.sort(key=lambda incident: (-SEVERITIES.index(incident.severity), age.get(incident.id, 0)))
        return Overview(
            monitors,
            [_fullest(incident, recent) for incident in current],
            open_total,
            [incident for incident in reversed(recent.values()) if not incident.latest.open],
            *find(censuses, Search(state="away", limit=MOST_AWAY), time.time()),
        )

    def listing(self, query: Query) -> Listing:
        search = Search(
            query.get("q", ""),
            query.get("monitor", ""),
            _choice(query, "state", STATES, ""),
            _choice(query, "order", ORDERS, "name"),
            _number(query, "offset", 0, range(10**9)),
            _number(query, "limit", 100, range(1, MOST_ROWS + 1)),
        )
        return Listing(
            search, *find(self._requests.call(self._engine.census, TIMEOUT_SECONDS), search, time.time())
        )

    def stream_detail(self, query: Query) -> StreamDetail:
        if "name" not in query:
            raise RequestError(HTTPStatus.BAD_REQUEST, "Name a stream with ?name=")
        name = query["name"]

        def read() -> tuple[Detail | None, list[Incident], dict[str, Trace]]:
            return (
                self._engine.detail(name),
                list(self._recent.incidents.values()),
                dict(self._recent.histories),
            )

        detail, recent, histories = self._requests.call(read, TIMEOUT_SECONDS)
        if detail is None:
            raise RequestError(HTTPStatus.NOT_FOUND, self._whereabouts(name))
        incidents = {incident.id: incident for incident in recent if incident.stream == name}
        if detail.incident:
            incidents[detail.incident.incident] = _fullest(Incident((detail.incident,)), incidents)
        return StreamDetail(
            StreamSummary.of(name, detail.monitor, detail.status, detail.seen, time.time()),
            detail.monitor,
            detail.history,
            list(incidents.values()),
            {incident: histories[incident] for incident in incidents if incident in histories},
            detail.context,
            [describe_habit(habit) for habit in detail.habits],
        )

    def _whereabouts(self, name: str) -> str:
        status = self.status
        if not any(monitor.takes_stream(name) for monitor in self.config.monitors):
            return f"No monitor matches the name “{name}”."
        if status.waiting_for:
            return f"This worker does not have “{name}” at present. It is waiting for {status.waiting_for}."
        if len(status.lag) < status.partitions:
            return (
                f"“{name}” belongs to another worker, unless it has sent nothing yet. "
                f"This one reads {len(status.lag)} of the {status.partitions} input partitions."
            )
        return f"There is no stream called “{name}”."


def _fullest(current: Incident, recent: dict[str, Incident]) -> Incident:
    """The engine knows an open incident's latest event; `recent` has those committed since the start."""
    known = recent.get(current.id)
    if known is None:
        return current
    return known if known.latest.id == current.latest.id else Incident((*known.events, current.latest))


def _choice(query: Query, key: str, choices: tuple[str, ...], default: str) -> str:
    if key in query and query[key] not in choices:
        raise RequestError(HTTPStatus.BAD_REQUEST, f"`{key}` must be one of {', '.join(choices)}.")
    return query.get(key, default)


def _number(query: Query, key: str, default: int, allowed: range) -> int:
    text = query.get(key, str(default))
    if not (text.isdecimal() and len(text) < 20 and int(text) in allowed):
        raise RequestError(HTTPStatus.BAD_REQUEST, f"`{key}` must be from {allowed[0]} to {allowed[-1]}.")
    return int(text)
