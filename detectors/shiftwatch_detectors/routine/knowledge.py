"""All that one stream, in one context, knows of its routine."""

from dataclasses import dataclass, field
from typing import Literal

import msgspec

from ..core.signals import Habit
from .cycle import Cycle
from .envelope import Envelope
from .logbook import Logbook
from .regimes import Regime, Regimes, Status
from .swings import Swings


class Repetition(msgspec.Struct):
    """What is told of a cycle. It outlives the tracker, so that a user's word on it stands."""

    id: int
    kind: Literal["cycle", "sawtooth"]
    period: float
    turns: int
    level: float
    sd: float
    status: Status = "learned"

    def is_like(self, kind: str, period: float) -> bool:
        return kind == self.kind and 2 / 3 < period / self.period < 3 / 2


Known = Regime | Repetition | Swings


class _Saved(msgspec.Struct):
    regimes: Regimes
    repetitions: list[Repetition]
    swings: Swings
    verdicts: int
    cycles_tried: int
    cycle: bytes | None
    logbook: bytes | None


@dataclass(slots=True)
class Knowledge:
    regimes: Regimes = field(default_factory=Regimes)
    repetitions: list[Repetition] = field(default_factory=list)
    """The last is that of `cycle`, if there is one. Any others were rejected."""
    swings: Swings = field(default_factory=Swings)
    verdicts: int = 0
    cycles_tried: int = 0
    cycle: Cycle | None = None
    logbook: Logbook | None = None
    envelope: Envelope | None = None

    @property
    def has_habits(self) -> bool:
        """Or anything that they are learned from."""
        return bool(self.verdicts or self.logbook or self.regimes.last_id)

    def forget_habits(self) -> None:
        self.regimes, self.repetitions, self.verdicts = Regimes(), [], 0
        self.cycle, self.logbook, self.swings, self.cycles_tried = None, None, Swings(), 0

    def promote(self, arrived: Regime | None) -> list[Regime]:
        """See `Regimes.promote`. What passed for swings may have been moves between the first of these."""
        is_first, promoted = not self.regimes.habits, self.regimes.promote(arrived)
        if promoted and is_first and self.swings.status in ("seen", "learned"):
            self.swings = Swings()
        return promoted

    def drop_cycle(self) -> None:
        self.cycle = None
        self.repetitions = [each for each in self.repetitions if each.status == "rejected"]

    def habits(self, context: str | None) -> list[Habit]:
        return [as_habit(each, context) for each in self.all()]

    def all(self) -> list[Known]:
        return [*self.regimes.known, *self.repetitions, *([self.swings] if self.swings.id else [])]

    def encode(self) -> bytes:
        """Without the envelope, which stays valid under another forecast."""
        cycle, logbook = (hook.encode() if hook else None for hook in (self.cycle, self.logbook))
        return msgspec.msgpack.encode(
            _Saved(
                self.regimes, self.repetitions, self.swings, self.verdicts, self.cycles_tried, cycle, logbook
            )
        )

    def load(self, data: bytes | memoryview) -> None:
        """Raises `ValueError` if it is malformed."""
        saved = msgspec.msgpack.decode(data, type=_Saved)
        if saved.cycle and not saved.repetitions:
            raise ValueError("its cycle has no description")
        self.regimes, self.repetitions, self.verdicts = saved.regimes, saved.repetitions, saved.verdicts
        self.swings, self.cycles_tried = saved.swings, saved.cycles_tried
        self.cycle = Cycle.decode(saved.cycle) if saved.cycle else None
        self.logbook = Logbook.decode(saved.logbook) if saved.logbook else None


def as_habit(known: Known, context: str | None) -> Habit:
    if isinstance(known, Swings):
        return Habit(known.id, "swings", known.status, known.level, known.sd, known.count, None, context)
    if isinstance(known, Regime):
        return Habit(known.id, "regime", known.status, known.level, known.sd, known.visits, None, context)
    return Habit(
        known.id, known.kind, known.status, known.level, known.sd, known.turns, known.period, context
    )
