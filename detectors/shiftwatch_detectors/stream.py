"""One stream of a bank, as Python handles it between two runs of the loop."""

import math

import numpy as np

from . import loop
from .families.base import Law
from .misfit import MOST_UNREST, REASONS, misfit_codes
from .native import Layout, Struct
from .pipeline import Mode, Pipeline
from .plans import Plan
from .records import OBSERVATION, OUTLIER, STREAM, WATCHING
from .sizes import size_class
from .slots import STREAM_WORDS, Memory

_FIT = [name for name in STREAM.names or () if name.startswith("fit_")]


def _flatten(law: Law) -> list[float]:
    return [number for value in law.values() for number in (value if isinstance(value, list) else [value])]


class Stream:
    def __init__(self, pipeline: Pipeline, memory: Memory) -> None:
        self.pipeline, self.memory, self.record = pipeline, memory, memory.record
        self.address = memory.address

    @property
    def index(self) -> int:
        return int(self.record["index"])

    @property
    def mode(self) -> Mode:
        return self.pipeline.plans[self.record["plan"]][0]

    def find_plan(self) -> Plan:
        """Its own, which is calibrated now if it is the first of its class."""
        plan = self.mode.plan(float(self.record["size_class"]))
        self.record["plan"] = plan.address
        return plan

    def state(self, offset: int, dtype: Layout) -> Struct:
        return self.memory.words[offset : offset + dtype.itemsize // 8].view(dtype).reshape(())

    @property
    def learner_state(self) -> Struct:
        return self.state(self.pipeline.learner_offset, self.pipeline.learner.STATE)

    def baseline(self) -> tuple[Law, float]:
        """The law in control, and how many observations it rests on."""
        if (known := self.mode.baseline) is not None:
            return known, math.inf
        learner, state = self.pipeline.learner, self.learner_state
        return learner.estimate(state), learner.support(state)

    def former_baseline(self, like: Law) -> Law | None:
        """The one before the last `rebase`. Only its numbers are kept, so `like` lends the keys."""
        if not self.record["former"].any():
            return None
        numbers = iter(self.record["former"].tolist())
        return {
            key: [next(numbers) for _ in value] if isinstance(value, list) else next(numbers)
            for key, value in like.items()
        }

    def stuck_for(self) -> int:
        return max(
            (each.stuck_for(self.state(at, each.STATE)) for each, at in self.pipeline.filters), default=0
        )

    def blame_model(self) -> None:
        self.record["unrest"] = min(self.record["unrest"] + 1, MOST_UNREST)
        self.pipeline.learner.doubt(self.learner_state)

    def misfit(self) -> str | None:
        return REASONS[int(misfit_codes(self.record))] if self.record["fit_weight"] else None

    def rows(self, after: int = 0) -> Struct:
        """The retained observations that came after an index."""
        rows = np.zeros(min(self.index - after, self.retained), dtype=OBSERVATION)
        loop.read(self.address, rows)
        return rows

    @property
    def retained(self) -> int:
        return min(self.index - int(self.record["lost"]), len(self.memory.rows))

    def row(self, index: int) -> Struct:
        """The history's row for an index, or `None` if it has gone."""
        age = self.index - index
        return self.memory.rows[self.record["cursor"] - age] if 0 <= age < self.retained else None

    def set_aside(self, indexes: range | list[int]) -> None:
        for index in indexes:
            if (row := self.row(index)) is not None:
                row["flags"] |= OUTLIER

    def replay(self, after: int, charted: int = 0, until: int | None = None) -> tuple[int, int]:
        """Thaws the stream. It learns what came after an index, and its zeroed charts see the last `charted`."""
        count = min(self.index - after, self.retained)
        self.record["frozen"] = 0
        if charted:
            self.find_plan()
        return loop.replay(
            self.address, count, min(charted, count), 0 if until is None else self.index - until
        )

    def enter(self, mode: Mode) -> None:
        self.record["plan"] = mode.root.address
        known = mode.baseline is not None and self.index > 0
        self.record["size_class"] = (
            size_class(self.record.view((np.record, STREAM))) if known else self.pipeline.first_class
        )

    def rebase(self, change: int, dependent: bool, former: Law) -> None:
        """Starts a learned baseline after an index. The observations since then have yet to be replayed."""
        if self.mode is self.pipeline.learned:
            self.pipeline.learner.restart(self.learner_state, dependent)
        else:
            self.forget_baseline()
            self.enter(self.pipeline.learned)
        numbers = _flatten(former)
        self.record["former"][: len(numbers)] = numbers
        self.record["origin"], self.record["support"] = change, 0

    def forget_baseline(self) -> None:
        self.learner_state[...] = np.zeros((), self.pipeline.learner.STATE)

    def start_afresh(self) -> None:
        """Forgets everything but the history and the count of observations."""
        self.memory.words[STREAM_WORDS:] = 0
        for name in (*_FIT, "due", "frozen", "muted", "support", "pressure", "unrest", "former"):
            self.record[name] = 0
        self.record["since"] = self.record["origin"] = self.index
        self.record["phase"], self.record["centre"] = WATCHING, math.nan
        self.enter(self.pipeline.usual)
