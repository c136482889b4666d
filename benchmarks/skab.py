"""The change-point score of the Skoltech Anomaly Benchmark, for whichever of its files are at hand.

python -m benchmarks.skab SHARED

This is NAB's standard profile, as SKAB's leaderboard applies it. A window of 60 s follows each labelled change.
The first alarm in a window scores from 1 at its start to −0.11 at its end, a window without one costs 1, and an
alarm outside every window costs 0.11. Silence is 0 and perfection 100. Each raised incident of any sensor is an
alarm, and the first 400 rows of a file do not count.
"""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from .harness import Table
from .real_signals import LABELS, columns_of
from .recordings import replay

TRAINING, WINDOW = 400, 60.0
HIT, FALSE_ALARM, MISS = 1.0, -0.11, -1.0


def tally(changes: Sequence[float], alarms: Sequence[float]) -> Counter[str]:
    """Of times in seconds. A window that overlaps the one before it starts where that ends."""
    ends = [change + WINDOW for change in changes]
    windows = [(max([change, *ends[:number]]), ends[number]) for number, change in enumerate(changes)]
    outside = sum(not any(start <= alarm <= end for start, end in windows) for alarm in alarms)
    count = Counter({"changes": len(changes), "false alarms": outside, "points": FALSE_ALARM * outside})
    for start, end in windows:
        inside = [alarm for alarm in alarms if start <= alarm <= end]
        count["found"] += bool(inside)
        count["points"] += _reward((min(inside) - start) / (end - start)) if inside else MISS
    return count


def _reward(lateness: float) -> float:
    falling = math.tanh(math.pi * (0.5 - lateness)) / math.tanh(math.pi / 2)
    return FALSE_ALARM + (HIT - FALSE_ALARM) * (1 + falling) / 2


def score(count: Counter[str]) -> float:
    return 100 * (count["points"] - MISS * count["changes"]) / ((HIT - MISS) * count["changes"])


def tally_file(path: Path) -> Counter[str]:
    columns = columns_of(path)
    start = datetime.fromisoformat(columns["time"][0])
    seconds = [(datetime.fromisoformat(time) - start).total_seconds() for time in columns["time"]]
    changes = [seconds[row] for row in range(TRAINING, len(seconds)) if float(columns["changepoint"][row])]
    alarms = [
        seconds[event["index"] - 1]
        for recording in replay(path)
        for event in recording.events
        if recording.stream not in LABELS and event["status"] == "raised" and event["index"] > TRAINING
    ]
    return tally(changes, alarms)


def main(folder: Path) -> None:
    columns = "changes", "found", "false alarms"
    table, total = Table("SKAB's change-point score", "file", *columns, "score"), Counter()
    for path in sorted(folder.glob("*.csv")):
        if "changepoint" in columns_of(path):
            total.update(count := tally_file(path))
            table.row(path.name, *(count[column] for column in columns), f"{score(count):.1f}")
    table.row("all", *(total[column] for column in columns), f"{score(total):.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "data" / "skab")
