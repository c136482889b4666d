"""`replay --report`: one self-contained page of upsets, incidents and their charts."""

import heapq
import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple, Self

from markupsafe import Markup

from shiftwatch.display.chart import draw
from shiftwatch.display.incidents import Incident, gather
from shiftwatch.display.pages import render
from shiftwatch.display.words import show_move
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.event_builder import describe_habit
from shiftwatch.engine.events import SEVERITIES, Event, Habit
from shiftwatch.engine.results import Outcome
from shiftwatch.engine.summary import show_stream
from shiftwatch_detectors.core.observations import Observations

from .contexts import contexts_of
from .output import create, writing
from .spool import Excerpt, Spool
from .upsets import Stories

MOST_ROWS = 2000
"""Of a table. This and the next are a judgement: a browser should still open the page quickly."""
MOST_CLOSE_UPS = 200
MOST_WHOLES = 12
"""With no more streams than this, each is also drawn from start to end. A judgement: a few screens of charts."""
MOST_CONTEXTS = 6
"""With no more than this, each context of such a stream has a drawing of its own. The same judgement."""
LONGEST = 1_000_000
"""Observations in one drawing. A judgement: its whole trace has to be in memory at once."""


class _Away(NamedTuple):
    """A stream that is away from normal when the replay ends."""

    name: str
    normal: float
    baseline: float
    value: float


class Report:
    """Collects the events and traces of a replay, and writes the page when its `with` block ends."""

    def __init__(self, path: str, engine: Engine) -> None:
        self._path = path
        self._engine = engine
        self._events: list[Event] = []
        self._stories = Stories()
        self._spools: dict[str, Spool] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._file = self._cleanup.enter_context(create(self._path))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with writing(self._path), self._cleanup:
            if failure is None:
                self._file.write(self._page())

    def add(self, outcome: Outcome, observations: Observations | None = None) -> None:
        """`observations` are those that gave the outcome. They tell the contexts apart."""
        self._events += outcome.events
        self._stories.add(outcome)
        with writing(f"a scratch file in {tempfile.gettempdir()}"):
            for traced in outcome.traces:
                if traced.monitor.name not in self._spools:
                    self._spools[traced.monitor.name] = spool = Spool(traced)
                    self._cleanup.callback(spool.close)
                self._spools[traced.monitor.name].add(traced, contexts_of(traced, observations))

    def _page(self) -> str:
        incidents = gather(self._events)
        changes = [incident for incident in incidents if incident.real]
        drawn = {incident.id for incident in heapq.nlargest(MOST_CLOSE_UPS, incidents, key=_importance)}
        close_ups = [each for each in sorted(incidents, key=lambda each: not each.real) if each.id in drawn]
        charts = dict(self._close_ups(close_ups))
        return render(
            "report.html",
            assets=self._engine.assets().total(),
            upsets=self._stories.drawn(self._spools, {incident.id: incident for incident in incidents}),
            show_move=show_move,
            charted=charts.keys(),
            observations=self._engine.counters.observations.total(),
            rejected=self._engine.counters.rejected.total(),
            streams=len(self._engine),
            changes=sorted(changes, key=lambda incident: -SEVERITIES.index(incident.severity)),
            away=sorted(self._away()),
            habits=dict(itertools.islice(self._habits(), MOST_CLOSE_UPS)),
            dismissed=[incident for incident in incidents if not incident.real],
            most_rows=MOST_ROWS,
            wholes=list(self._wholes(incidents)) if len(self._engine) <= MOST_WHOLES else [],
            close_ups=[(incident, charts[incident.id]) for incident in close_ups if incident.id in charts],
            link=lambda incident: f"#{incident.id}" if incident.id in charts else "",
        )

    def _away(self) -> Iterator[_Away]:
        for census in self._engine.census():
            away = census.status["away"]
            for name, status in zip(census.names[away], census.status[away], strict=True):
                yield _Away(name, float(status["normal"]), float(status["centre"]), float(status["value"]))

    def _habits(self) -> Iterator[tuple[str, list[Habit]]]:
        """Of the streams that have any in force, since those explain why a move raised nothing."""
        for census in self._engine.census():
            for name in sorted(census.names[census.status["habits"] > 0]):
                if detail := self._engine.detail(name):
                    yield name, [describe_habit(habit) for habit in detail.habits]

    def _close_ups(self, incidents: list[Incident]) -> Iterator[tuple[str, Markup]]:
        for name, spool in self._spools.items():
            own = [incident for incident in incidents if incident.latest.monitor == name]
            traces = spool.excerpts([_surroundings(incident, spool) for incident in own])
            for incident, trace in zip(own, traces, strict=True):
                yield incident.id, draw(incident.stream, spool.monitor, trace, [incident])

    def _wholes(self, incidents: list[Incident]) -> Iterator[tuple[str, Markup]]:
        of_stream = defaultdict(list)
        for incident in incidents:
            of_stream[incident.stream].append(incident)
        for census in self._engine.census():
            for name, length in sorted(zip(census.names, census.status["index"], strict=True)):
                if 0 < length <= LONGEST:
                    yield from _whole(self._spools[census.monitor.name], name, length, of_stream[name])


def _whole(spool: Spool, name: str, length: int, incidents: list[Incident]) -> Iterator[tuple[str, Markup]]:
    contexts, indexes = list(spool.streams[name]), range(length + 1)
    if not 1 < len(contexts) <= MOST_CONTEXTS:
        [trace] = spool.excerpts([Excerpt(name, contexts, indexes)])
        yield name, draw(name, spool.monitor, trace, incidents[:MOST_CLOSE_UPS])
        return
    traces = spool.excerpts([Excerpt(name, [context], indexes) for context in contexts])
    for context, trace in zip(contexts, traces, strict=True):
        title, own = show_stream(name, context), [each for each in incidents if each.context == context]
        yield title, draw(title, spool.monitor, trace, own[:MOST_CLOSE_UPS])


def _importance(incident: Incident) -> tuple[bool, int, float]:
    return incident.real, SEVERITIES.index(incident.severity), abs(incident.finding.magnitude.sigmas or 0.0)


def _surroundings(incident: Incident, spool: Spool) -> Excerpt:
    """The change, with at least as long a calm before it, and its end if that came soon."""
    start, end = incident.finding.change_point.earliest.index, incident.finding.index
    length = max(end - start, 50)
    if incident.latest.index <= end + 4 * length:
        end = incident.latest.index
    known = spool.streams[incident.stream]
    contexts = [incident.context] if incident.context in known else list(known)
    return Excerpt(incident.stream, contexts, range(start, end + length // 2), lead=2 * length)
