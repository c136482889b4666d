"""The detectors of many streams that share a spec."""

import functools
import hashlib
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from ..core.errors import StateError
from ..core.misfit import misfit_codes
from ..core.observations import NO_TIME, Integers, Observations
from ..core.records import OBSERVATION, STREAM, WARMUP, WATCHING
from ..core.signals import Signal
from ..core.slots import STREAM_WORDS, Slots
from ..core.trace import Trace
from ..families.support import REASONS
from ..incidents.case import Case
from ..incidents.life_cycle import LifeCycle
from ..incidents.signal_writer import Moment, SignalWriter
from ..native import Block, Struct
from ..spec import Spec
from . import loop
from .backlog import Backlog
from .pipeline import Pipeline, Progress
from .precompile import first_start, precalibrate, precompile
from .schedule import COLUMNS, VISIT, schedule
from .storage import Kept, Storage
from .stream import Stream
from .tracing import blank_steps, history_of, trace_of

log = logging.getLogger(__name__)

STATUS = np.dtype(
    [
        ("index", np.int64),
        ("time", np.int64),
        ("value", np.float64),
        ("centre", np.float64),
        ("pressure", np.float64),
        ("phase", np.int8),
        ("misfit", np.bool_),
    ]
)


@dataclass(frozen=True, slots=True)
class Result:
    signals: list[Signal]
    """In the order of their rows."""
    refusals: list[tuple[int, str]]
    """The rows that the family cannot take, and why. They leave no mark on their streams."""
    trace: Trace | None = None
    waiting: list[int] = field(default_factory=list)
    """The rows at which streams began to wait for their thresholds."""


def _step_for(outcome: int, chart: int) -> Callable[[LifeCycle], None]:
    if outcome == loop.ALARM:
        return lambda life: life.alarm(chart, life.stream.index)
    return {loop.STUCK: LifeCycle.stuck, loop.DUE: LifeCycle.due, loop.SCREEN: LifeCycle.screen}[outcome]


class Bank:
    """A stream's signals depend only on the spec, its name and its own observations in order.

    A bank belongs to one thread. It compiles and calibrates when it is first used, or at `prepare`.

    A stream may later come to need thresholds of a new size class, and calibrating them takes seconds. By default
    `update` waits for that. With `background`, only the stream does: the bank keeps its observations, lists it
    in `Result.waiting`, and gives its signals from `resume`. They are the same signals either way.
    """

    def __init__(self, spec: Spec, *, background: bool = False) -> None:
        self.spec, self._background = spec, background
        self._cases: dict[int, Case] = {}
        self._backlogs: dict[int, Backlog] = {}

    @functools.cached_property
    def _pipeline(self) -> Pipeline:
        return first_start(self.spec)

    @functools.cached_property
    def _slots(self) -> Slots:
        return Slots(
            self._pipeline.words, self.spec.capacity, self.spec.model.width, parts=self._pipeline.parts
        )

    @functools.cached_property
    def _storage(self) -> Storage:
        return Storage(self._pipeline)

    def _stream(self, slot: int) -> Stream:
        return Stream(self._pipeline, self._slots[slot])

    def __len__(self) -> int:
        return len(self._slots) if "_slots" in vars(self) else 0

    def prepare(self, progress: Progress | None = None, *, every_class: bool = False) -> None:
        """Does now the slow work that the first observations and the first alarm would otherwise wait for.

        With `every_class`, it also calibrates the size classes that only some streams come to need.
        """
        self._pipeline.prepare(progress)
        precompile(self._pipeline)
        if every_class:
            precalibrate(self._pipeline)

    def open(self, name: str) -> int:
        slot = self._slots.take()
        record = self._slots[slot].record
        record["seed"] = int.from_bytes(
            hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest()
        )
        record["plan"], record["size_class"] = self._pipeline.usual.root.address, self._pipeline.first_class
        record["phase"], record["centre"] = WATCHING, math.nan
        return slot

    def close(self, slot: int) -> None:
        self._slots.release(slot)
        self._cases.pop(slot, None)
        self._backlogs.pop(slot, None)

    def update(
        self, slots: Integers, observations: Observations, trace: bool = False, labels: Integers | None = None
    ) -> Result:
        """Feeds each row to the stream in its slot. A slot of -1 skips the row.

        A row that has to wait keeps its label, by which `resume` names it. The default label is its number.
        """
        slots = np.ascontiguousarray(slots, dtype=np.int64)
        self._slots.require(slots, may_skip=True)
        observations = observations.checked(len(slots))
        steps = blank_steps(self._pipeline, len(slots)) if trace else None
        visits = np.empty(len(slots), VISIT)
        given = {name: getattr(observations, name) for name in ("value", "time", "n", "items", "bounds")}
        columns = Block(
            COLUMNS,
            count=schedule(slots, self._slots.addresses, visits),
            visits=visits,
            state_bytes=8 * self._pipeline.busy_words,
            **{name: column for name, column in given.items() if column is not None},
        )
        if steps is not None:
            columns["trace"], columns["steps"] = steps, steps.strides[0]
            columns["spare"] = np.zeros(len(self._pipeline.chart_words))

        signals: list[Signal] = []
        refusals: list[tuple[int, str]] = []
        waiting: list[int] = []
        visit, outcome, number = loop.run(columns.address, 0)
        while outcome != loop.DONE:
            row = int(visits["row"][visit])
            slot = int(slots[row])
            if outcome == loop.REFUSED:
                refusals.append((row, REASONS[number]))
            elif outcome == loop.REPLAN and (backlog := self._backlogs.get(slot)):
                backlog.add(observations, row, row if labels is None else int(labels[row]))
            elif outcome == loop.REPLAN:
                waiting += [] if self._replan(slot) else [row]
                visit -= 1
            else:
                moment = Moment(row, int(observations.time[row]), observations.at(row))
                signals += self._attend(slot, moment, _step_for(outcome, number))
            visit, outcome, number = loop.run(columns.address, visit + 1)
        signals.sort(key=attrgetter("row"))
        refusals.sort()
        traced = None if steps is None else trace_of(self._pipeline, steps, observations)
        return Result(signals, refusals, traced, waiting)

    def _replan(self, slot: int) -> bool:
        """Gives a stream the plan of its new size class. Returns `False` if it has to wait for that."""
        stream = self._stream(slot)
        if self._background and not stream.has_thresholds:
            stream.wait()
            self._backlogs[slot] = Backlog()
            return False
        stream.find_plan()
        return True

    def is_waiting(self, slot: int) -> bool:
        return slot in self._backlogs

    def is_overdue(self, slot: int) -> bool:
        """Whether a waiting stream has kept as much as its saved state should hold. `resume` it with `wait`."""
        return slot in self._backlogs and self._backlogs[slot].is_full

    def resume(self, slot: int, wait: bool = False) -> list[tuple[int, Signal]]:
        """Feeds a waiting stream what it kept, if its thresholds are ready or with `wait`. It may then wait again.

        Returns the signals, each after the label of its observation.
        """
        stream = self._stream(slot)
        if slot not in self._backlogs or not (wait or stream.has_thresholds):
            return []
        stream.find_plan()
        observations, labels = self._backlogs.pop(slot).columns()
        result = self.update(np.full(len(labels), slot), observations, labels=labels)
        return [(int(labels[signal.row]), signal) for signal in result.signals]

    def reset(self, slot: int, time: int = NO_TIME) -> list[Signal]:
        """Has a stream learn its baseline again. Its indexes go on counting."""
        if slot in self._backlogs:
            raise ValueError("a reset comes after the observations that a stream has kept; resume it first")
        stream = self._stream(slot)
        newest = stream.row(stream.index)
        return self._attend(
            slot, Moment(0, time, 0.0 if newest is None else float(newest["shown"])), LifeCycle.reset
        )

    def _attend(self, slot: int, moment: Moment, step: Callable[[LifeCycle], None]) -> list[Signal]:
        stream = self._stream(slot)
        writer = SignalWriter(stream, moment)
        life = LifeCycle(stream, self._cases.pop(slot, Case()), writer)
        try:
            with np.errstate(all="ignore"):
                step(life)
        except (ArithmeticError, IndexError, ValueError):
            # The same observations would fail again after every restart, and take all other streams with them.
            log.exception(
                "a stream's history could not be diagnosed at index %d, so it starts again", stream.index
            )
            life.reset()
        if life.case:
            self._cases[slot] = life.case
        return writer.signals

    def save(self, slot: int) -> bytes:
        return self._storage.save(self._stream(slot), self._cases.get(slot), self._backlogs.get(slot))

    def load(self, name: str, data: bytes) -> tuple[int, Kept]:
        """Opens a stream with as much of its saved state as is valid under this bank's spec."""
        slot = self.open(name)
        try:
            kept, case, backlog = self._storage.load(self._stream(slot), data)
        except StateError:
            self.close(slot)
            raise
        if case:
            self._cases[slot] = case
        if backlog:
            self._stream(slot).wait()
            self._backlogs[slot] = backlog
        return slot, kept

    def status(self, slots: Integers) -> Struct:
        """`pressure` is the highest statistic over its threshold. A GLR adds to it only when it is near its own."""
        slots = np.asarray(slots, dtype=np.int64)
        status = np.zeros(len(slots), dtype=STATUS)
        if not len(slots):
            return status
        self._slots.require(slots)
        words, newest = np.empty((len(slots), STREAM_WORDS)), np.zeros(len(slots), dtype=OBSERVATION)
        newest["shown"], newest["time"] = math.nan, NO_TIME
        loop.gather(self._slots.addresses[slots], words, newest)
        records = words.view(STREAM)[:, 0]
        for name in ("index", "pressure", "phase"):
            status[name] = records[name]
        status["time"], status["value"], status["misfit"] = (
            newest["time"],
            newest["shown"],
            misfit_codes(records) > 0,
        )
        if self.spec.law is None:
            status["centre"] = records["centre"] + np.nan_to_num(newest["shown"] - newest["value"])
            status["phase"][(records["phase"] == WATCHING) & (records["support"] < self.spec.warmup)] = WARMUP
        else:
            status["centre"] = self.spec.model.moments(self.spec.law, 1)[0]
            if self.spec.model.discrete:
                status["centre"] *= records["last_n"]
        return status

    def incidents(self) -> dict[int, Signal]:
        """The latest signal of each open incident, by slot."""
        return {slot: signal for slot, case in self._cases.items() if (signal := case.latest)}

    def history(self, slot: int) -> Trace:
        return history_of(self._stream(slot), self.is_waiting(slot))
