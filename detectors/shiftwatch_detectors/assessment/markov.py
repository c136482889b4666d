"""Run lengths of a one-sided CUSUM, without simulation (Page 1954; Brook and Evans 1972).

The sum goes through cycles, each of which ends at 0 or at an alarm. If one that starts at s lasts N(s) observations
and signals with chance P(s), the run length is N(s) + (1 − P(s)) N(0) / P(0). Unlike a solve for the run
length itself, this keeps its digits however rare alarms are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from ..charts.base import TOLERANCE, Mounted, View
from ..charts.cusum import MountedCusum
from ..core.observations import Floats
from ..core.records import OBSERVATION
from ..families import kernels
from ..families.channels import Location, Spread

Tails = Callable[[Floats], tuple[Floats, Floats]]
"""P(X ≤ x) and P(X > x)."""

CELLS = 250
"""Of the grid for a continuous sum. Extrapolated from this and twice this, run lengths match published tables."""
WIDEST_LATTICE = 100.0
"""Counts with a larger sd are as good as continuous. One count is then under 1% of an sd."""


@dataclass(frozen=True, slots=True)
class Walk:
    """One side of a CUSUM in the textbook's form: each observation adds gain × (x − reference)."""

    reference: float
    gain: float
    start: float


def walk_of(view: View, chart: Mounted, side: str) -> Walk | None:
    """x is a standardised mean, a sum of squares, or else the value itself. `None` if there is no such form."""
    channel, unit = view.channel, view.channel.unit(view.law, view.n)
    if not isinstance(chart, MountedCusum) or unit is None or view.law.get("share", 1) != 1:
        return None
    if isinstance(channel, Spread):
        usual = max(view.n - 1, 1)
    else:
        usual = 0 if isinstance(channel, Location) else view.family.moments(view.law, view.n)[0]
    row = np.zeros(1, dtype=OBSERVATION)
    row["value"], row["n"] = 1, view.n
    config, weight = chart.config[side], kernels.tabulate(channel, view.block, row)[0, 0]
    slope = config["per_excess"] * unit
    reference = usual - config["per_weight"] * weight / slope
    return Walk(float(reference), float(config["scale"] * slope), float(config["start"]))


def _normal_tails(scores: Floats) -> tuple[Floats, Floats]:
    return ndtr(scores), ndtr(-scores)


def _tails(view: View, effect: float) -> Tails:
    """Of the textbook's x, after a change."""
    family, channel = view.family, view.channel
    if isinstance(channel, Location):
        return lambda x: _normal_tails(x - effect * math.sqrt(view.n))

    def of_squares(x: Floats) -> tuple[Floats, Floats]:
        half, scaled = 0.5 * max(view.n - 1, 1), 0.5 * np.maximum(x, 0) * math.exp(-effect)
        return np.asarray(gammainc(half, scaled)), np.asarray(gammaincc(half, scaled))

    def of_values(x: Floats) -> tuple[Floats, Floats]:
        values = np.floor(x) if family.discrete else x
        beyond = values >= (view.n if family.bounded else math.inf)
        inside = (values >= 0 if family.discrete else values > 0) & ~beyond
        rows = np.zeros(np.count_nonzero(inside), dtype=OBSERVATION)
        rows["value"], rows["n"], rows["jitter"] = values[inside], view.n, 1
        kernels.for_each(family.standardise, family, family.block(channel.shifted(view.law, effect)), rows)
        scores = np.where(beyond, math.inf, -math.inf)
        scores[inside] = rows["score"]
        return _normal_tails(scores)

    return of_squares if isinstance(channel, Spread) else of_values


def _chances(below: Floats, above: Floats) -> Floats:
    """Between neighbouring points, from the tail that keeps the digits."""
    return np.where(below[..., 1:] < 0.5, np.diff(below), -np.diff(above))


def _renewed(lengths: Floats, alarms: Floats) -> float:
    """From the cycles that begin at 0 and at the head start."""
    return float(lengths[1] + (1 - alarms[1]) * lengths[0] / alarms[0]) if alarms[0] > 0 else math.inf


def _on_cells(walk: Walk, threshold: float, tails: Tails, cells: int) -> float:
    edges = np.linspace(0, threshold, cells + 1)
    sums = np.append([0, walk.start], 0.5 * (edges[1:] + edges[:-1]))
    below, above = tails(walk.reference + (edges - sums[:, None]) / walk.gain)[:: 1 if walk.gain > 0 else -1]
    moves, at_once = _chances(below, above), np.column_stack((np.ones(len(sums)), above[:, -1]))
    from_cells = np.linalg.solve(np.eye(cells) - moves[2:], at_once[2:])
    return _renewed(*(at_once[:2] + moves[:2] @ from_cells).T)


def _lattice_cycle(
    walk: Walk, threshold: float, least: int, chances: Floats, start: float
) -> tuple[float, float]:
    """Follows the law of the total count since the cycle began. No reference value needs rounding."""
    alive, origin, length, alarm = np.ones(1), start, 0.0, 0.0
    while (left := alive.sum()) > 1e-9 * alarm and left > 1e-100:
        length += left
        alive = np.convolve(alive, chances)
        sums = origin + walk.gain * (least + np.arange(len(alive)) - walk.reference)
        alarm += alive[sums > threshold + TOLERANCE].sum()
        inside = (sums > TOLERANCE) & (sums <= threshold + TOLERANCE)
        alive, origin = alive[inside], sums[inside.argmax()]
    return length, alarm


def run_length(view: View, chart: Mounted, effect: float = 0.0) -> float | None:
    """From a fresh start, after a change of the chart's own parameter. `None` unless it is a one-sided CUSUM."""
    sides = list(chart.sides) if isinstance(chart, MountedCusum) else []
    if len(sides) != 1 or (walk := walk_of(view, chart, sides[0])) is None:
        return None
    threshold, tails = float(chart.config["threshold"]), _tails(view, effect)
    sd = view.family.moments(view.law, view.n)[1]
    if not view.family.discrete or sd > WIDEST_LATTICE:
        coarse, fine = (_on_cells(walk, threshold, tails, cells) for cells in (CELLS, 2 * CELLS))
        return fine + (fine - coarse) / 3 if math.isfinite(fine) else fine

    # The first and the last count take in all beyond them. Either ends a cycle, wherever the sum is.
    reach = threshold / abs(walk.gain) + 1
    least = max(math.floor(walk.reference - reach), 0)
    cuts = np.arange(least, math.ceil(walk.reference + reach) + 1.0)
    below, above = tails(cuts)
    chances = _chances(np.r_[0, below, 1], np.r_[1, above, 0])
    cycles = {start: _lattice_cycle(walk, threshold, least, chances, start) for start in {0, walk.start}}
    return _renewed(*np.transpose([cycles[0], cycles[walk.start]]))
