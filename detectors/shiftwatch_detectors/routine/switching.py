"""Reads a stretch of readings as moves between regimes."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.observations import Floats, Integers
from .regimes import REPEATS, SHORTEST_VISIT, Regime, Visit, inflation, robust_sd

SWITCH = 7.0
"""What a switch costs in log likelihood: as if one came in 1,000 readings."""
NOWHERE = -1
"""In a path, for a reading that belongs to no regime."""
APART = 6.0
"""In sd. Two clusters of readings this far apart hardly touch."""


def likeliest_path(readings: Floats, regimes: list[Regime]) -> Integers:
    """The place in `regimes` of each reading's regime, by Viterbi's algorithm."""
    levels, sds = np.transpose([(each.level, each.sd) for each in regimes])
    span = float(np.ptp(levels) + 12 * sds.max()) or 1.0
    sds = np.maximum(sds, 1e-4 * (sds[sds > 0].min() if sds.any() else span))
    # A reading that follows its neighbours is less of a surprise than it seems, when it is far out.
    temper = np.array([inflation(each.correlation) ** -0.5 for each in regimes])
    squares = np.minimum(np.abs(readings[:, None] - levels) / sds, 1e6) ** 2
    costs = np.log(2.5 * sds / span) + 0.5 + 0.5 * (squares - 1) * temper
    costs = np.column_stack((costs, np.zeros(len(readings)))).tolist()

    totals, choices = [0.0] * (len(regimes) + 1), []
    for line in costs:
        best = min(totals)
        source = totals.index(best)
        choices.append([state if total <= best + SWITCH else source for state, total in enumerate(totals)])
        totals = [min(total, best + SWITCH) + cost for total, cost in zip(totals, line, strict=True)]
    path = [totals.index(min(totals))]
    for choice in choices[:0:-1]:
        path.append(choice[path[-1]])
    states = np.array(path[::-1])
    return np.where(states == len(regimes), NOWHERE, states)


def last_run(path: Integers) -> int:
    """How many readings the last state has lasted."""
    others = np.flatnonzero(path != path[-1])
    return len(path) - 1 - int(others[-1]) if len(others) else len(path)


def is_moving(readings: Floats, noise: float) -> bool:
    """Whether a line through them has a slope of more than three standard errors."""
    times = np.arange(len(readings)) - (len(readings) - 1) / 2
    return bool(abs(times @ (readings - readings[0])) > 3 * noise * math.sqrt(times @ times))


class Cluster(NamedTuple):
    visit: Visit
    """All its readings together."""
    visits: int


def find_clusters(readings: Floats) -> list[Cluster]:
    """Levels that stand well apart and that the readings keep switching between.

    A forecast takes frequent switches for heavy tails, and then raises nothing that regimes could be learned from.
    """
    moves = np.abs(np.diff(readings))
    calm = np.minimum(np.append(moves, np.inf), np.append(np.inf, moves))
    calm = np.maximum(np.append(moves, 0), np.append(0, moves)) <= 3 * np.quantile(calm, 0.9)
    ordered = np.sort(readings[calm])
    if len(ordered) < 0.5 * len(readings):
        return []
    # A gap is where a handful of readings span far more than the noise.
    handful, noise = max(len(ordered) // 100, 2), float(np.quantile(moves, 0.7))
    is_gap = ordered[handful:] - ordered[:-handful] > 2 * noise
    edges = np.flatnonzero(np.diff(np.r_[True, is_gap, True].astype(int)))
    cores = [
        ordered[start : end + handful]
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if end - start >= 2 * handful + SHORTEST_VISIT
    ]
    places = [
        (float(np.median(core)), robust_sd(core) if np.mean(core == np.median(core)) < 0.9 else 0.0)
        for core in cores
    ]
    if len(places) < 2 or any(
        b - a < 0.5 * APART * (one + other) for (a, one), (b, other) in pairwise(places)
    ):
        return []
    members = [np.abs(readings - level) <= 4 * sd for level, sd in places]
    if np.any(members, axis=0).mean() < 0.75:
        return []
    clusters = []
    for inside in members:
        bounds = np.flatnonzero(np.diff(np.r_[False, inside, False].astype(int)))
        runs = [
            readings[start + 1 : end - 1]
            for start, end in zip(bounds[::2], bounds[1::2], strict=True)
            if end - start >= 4
        ]
        if len(runs) >= REPEATS and (visit := Visit.if_steady(np.concatenate(runs))):
            clusters.append(Cluster(visit, len(runs)))
    return clusters if len(clusters) > 1 else []
