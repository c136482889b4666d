"""Makes batches, either one observation at a time or by merging two others."""

from collections import Counter
from dataclasses import replace

import numpy as np

from shiftwatch_detectors.core.observations import Floats, Integers, Observations

from .batch import Batch, Command, Reject
from .contexts import Contexts, joined, with_contexts
from .faults import BadInput
from .scalars import Value


class BatchBuilder:
    """Collects observations, rejects and commands in lists, and turns them into the columns of a `Batch`."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, str, int, Value, float, str | None]] = []
        """Place, stream, time, value, n and context."""
        self.rejects: list[Reject] = []
        self.commands: list[Command] = []
        self.skipped: Counter[str] = Counter()

    def reject(self, place: int, fault: BadInput) -> None:
        self.rejects.append(Reject(place, fault.code, fault.reason, fault.stream))

    def build(self) -> Batch:
        places, streams, times, values, ns, contexts = zip(*self.rows, strict=True) if self.rows else [()] * 6
        lists = {row: value for row, value in enumerate(values) if isinstance(value, list)}
        scalars = [np.nan if isinstance(value, list) else value for value in values] if lists else values
        observations = observations_of(
            np.array(scalars, np.float64), np.array(times, np.int64), np.array(ns, np.float64), lists
        )
        return Batch(
            list(streams),
            with_contexts(observations, Contexts.of(contexts) if any(contexts) else None),
            np.array(places, np.int64),
            self.rejects,
            self.commands,
            dict(self.skipped),
        )


def observations_of(
    value: Floats, time: Integers, n: Floats | None, lists: dict[int, list[float]] | None = None
) -> Observations:
    """`lists` holds the subgroups and profiles, by rising row."""
    if n is not None and (n == 1).all():
        n = None
    if not lists:
        return Observations(value, time, n)
    sizes = np.zeros(len(value) + 1, np.int64)
    sizes[1:][list(lists)] = [len(items) for items in lists.values()]
    items = np.array([item for items in lists.values() for item in items], np.float64)
    return Observations(value, time, n, items, np.cumsum(sizes))


def merge(plain: Batch, rest: Batch) -> Batch:
    """Interleaves batches of different records by place. `plain` holds nothing but single numbers."""
    places = np.concatenate([plain.places, rest.places])
    order = np.argsort(places, kind="stable")
    places = places[order]
    a, b = plain.observations, rest.observations
    n = bounds = None
    if a.n is not None or b.n is not None:
        n = np.concatenate([np.ones(len(part)) if part.n is None else part.n for part in (a, b)])[order]
    if b.bounds is not None:
        bounds = b.bounds[np.concatenate([[0], np.cumsum(order >= len(a))])]
    value, time = np.concatenate([a.value, b.value])[order], np.concatenate([a.time, b.time])[order]
    streams = np.array([*plain.streams, *rest.streams], object)[order].tolist()
    commands = [replace(each, row=int(np.searchsorted(places, each.place))) for each in rest.commands]
    contexts = joined([a, b])
    observations = with_contexts(
        Observations(value, time, n, b.items, bounds), contexts and contexts.take(order)
    )
    skipped = dict(Counter(plain.skipped) + Counter(rest.skipped))
    return Batch(streams, observations, places, rest.rejects, commands, skipped)
