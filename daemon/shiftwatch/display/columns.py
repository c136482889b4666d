"""A trace as named columns of plain values, for CSV and JSON."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shiftwatch.ingest.time.column import show_time
from shiftwatch_detectors.core.observations import Floats
from shiftwatch_detectors.core.trace import Trace

_FIELDS = {
    "value": "value",
    "baseline": "centre",
    "lower": "lower",
    "upper": "upper",
    "score": "score",
    "spread_score": "second",
}


def column_names(charts: Iterable[str]) -> list[str]:
    pairs = ((chart, f"{chart} threshold") for chart in dict.fromkeys(charts))
    return ["index", "time", *_FIELDS, *(name for pair in pairs for name in pair)]


def columns(trace: Trace) -> dict[str, list[Any]]:
    """What is unknown is `None`."""
    numbers = [getattr(trace, field) for field in _FIELDS.values()]
    for statistic, threshold in zip(trace.statistics.T, trace.thresholds.T, strict=True):
        numbers += [statistic, threshold]
    values = [trace.index.tolist(), list(map(show_time, trace.time.tolist())), *map(_plain, numbers)]
    return dict(zip(column_names(trace.charts), values, strict=True))


def _plain(column: Floats) -> list[Any]:
    cells = column.astype(object)
    cells[np.isnan(column)] = None
    return list(cells)
