"""Checks every verdict on recorded files against the raw readings.

python -m benchmarks.audit SHARED

The checks use plain means, medians and sds, and none of the product's statistics. The status is 1 if a level
lies outside the readings, a gross change is dismissed, or over 1% of confirmed events are described wrongly.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from .harness import Table
from .recordings import Event, Recording, replay_all

LEAD = 50
"""Readings before the change point that stand for how the stream was, unless it changed among them."""
GROSS = 4.0
"""Sds of those readings. Anyone sees a median that has moved so far."""
FAULTS = ("level outside", "gross dismissed", "wrong direction", "wrong parameter")


def faults_of(recording: Recording) -> Iterator[tuple[Event, str]]:
    readings, raised, changes = np.array(recording.readings), {}, [0]
    for event in recording.events:
        raised.setdefault(event["incident"], event["index"])
        point = event["change_point"]["index"]
        since = max([point - LEAD, 0, *(change for change in changes if change < point)])
        before, after = readings[since:point], readings[point : event["index"]]
        changes += [point] * (event["status"] == "confirmed")
        if event["status"] == "dismissed":
            if _is_gross(before, readings[raised[event["incident"]] : event["index"]]):
                yield event, "gross dismissed"
        elif _is_outside(event, after):
            yield event, "level outside"
        elif event["status"] == "confirmed" and len(before) and _speaks_of_the_plot(event):
            yield from ((event, fault) for fault in _misdescribed(event, before, after))


def _speaks_of_the_plot(event: Event) -> bool:
    """A stuck sensor is neither a move of the mean nor of the sd, and the spread within a subgroup is not plotted."""
    return event.get("reason") != "stuck" and not (
        event["parameter"] == "sd" and isinstance(event["value"], list)
    )


def _is_gross(before: np.ndarray, since_alarm: np.ndarray) -> bool:
    if not len(since_alarm):  # On a stream with habits, an alarm may be raised only at its verdict.
        return False
    return len(before) > 1 and abs(np.median(since_alarm) - np.median(before)) > GROSS * before.std(ddof=1)


def _is_outside(event: Event, after: np.ndarray) -> bool:
    if event["parameter"] != "mean":
        return False
    rounding = 1e-9 * np.abs(after).max()
    return not after.min() - rounding <= event["magnitude"]["after"] <= after.max() + rounding


def _misdescribed(event: Event, before: np.ndarray, after: np.ndarray) -> Iterator[str]:
    """The parameter is wrong if the other one moved twice as far, and by more than the sd that there was."""
    moves = {"mean": after.mean() - before.mean(), "sd": after.std() - before.std()}
    named = moves.pop(event["parameter"])
    (other,) = moves.values()
    if abs(other) > max(2 * abs(named), min(before.std(), after.std())):
        yield "wrong parameter"
    elif (named > 0) != (event["direction"] == "up"):
        yield "wrong direction"


def audit(recordings: Iterable[Recording]) -> bool:
    counts: dict[str, Counter[str]] = {}
    found = []
    for recording in recordings:
        count = counts.setdefault(recording.file.partition("/")[0], Counter())
        count.update(event["status"] for event in recording.events)
        for event, fault in faults_of(recording):
            count[fault] += 1
            found.append(f"{fault}: {recording.file} #{event['index']} {event['summary']}")
    total = counts["all"] = sum(counts.values(), Counter())

    columns = ("raised", "confirmed", "dismissed", *FAULTS)
    table = Table("Verdicts against the readings", "collection", *columns)
    for collection, count in counts.items():
        table.row(collection, *(count[column] for column in columns))
    print("", *found, sep="\n")
    wrong = total["wrong direction"] + total["wrong parameter"]
    return not total["level outside"] and not total["gross dismissed"] and wrong <= 0.01 * total["confirmed"]


if __name__ == "__main__":
    sys.exit(not audit(replay_all(Path(sys.argv[1]) / "data")))
