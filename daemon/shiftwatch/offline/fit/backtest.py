"""Runs the monitor that `fit` has written over the history that it came from, and counts the warnings."""

from collections.abc import Iterator

import numpy as np

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event, Source
from shiftwatch.engine.slicing import between
from shiftwatch.ingest.batch import Batch, Learn
from shiftwatch.settings.config import parse
from shiftwatch.settings.values import show_duration
from shiftwatch_detectors.core.observations import EARLIEST, NO_TIME, Observations

from ..listing import counted

_WEEK = 7 * 86_400 * 10**9
_SHORTEST_SPAN = _WEEK // 7
"""Less than a day says too little about a week. A judgement: a day at least holds every shift."""
FEWEST = 100
"""Observations. A judgement: with fewer, little of the second half is left after a warm-up."""


def backtest_lines(config_text: str, stream: str, history: Observations) -> Iterator[str]:
    """Comments that count the warnings of the history's second half, with the first half as history and without."""
    size = len(history)
    if size < FEWEST:
        yield f"# There is no backtest, which takes {FEWEST} observations."
        return
    first, second = between(history, 0, size // 2), between(history, size // 2, size)
    engine, counts = Engine(parse(config_text)), []
    for commands in ([Learn(0, 0, stream, NO_TIME, first, first=True, last=True)], []):
        batch = Batch([stream] * len(second), second, np.arange(len(second)), commands=commands)
        counts.append(_warnings(engine.open("", Source()).process(batch).events))
    taught, cold = (_rate(count, second) for count in counts)
    yield (
        f"# Backtest on the second half: after learning from the first, this would have given {taught};"
        f" with no history, {cold}. Real changes count too, and the keys above were chosen on both halves."
    )


def _warnings(events: list[Event]) -> int:
    """The incidents that were more than `info` at some point, including those that were then dismissed."""
    return len({event.incident for event in events if event.severity != "info"})


def _rate(count: int, observations: Observations) -> str:
    times = observations.time[observations.time >= EARLIEST]
    span = int(times.max()) - int(times.min()) if len(times) else 0
    warnings = counted(count, "warning")
    if span < _SHORTEST_SPAN:
        lasting = f" ({show_duration(span / 1e9)})" if span else ""
        return f"{warnings} in {counted(len(observations), 'observation')}{lasting}"
    weekly = float(f"{count * _WEEK / span:.2g}")
    return f"{weekly:,.10g} warning{'s' * (weekly != 1)} a week ({count:,} in {span / _SHORTEST_SPAN:,.0f}d)"
