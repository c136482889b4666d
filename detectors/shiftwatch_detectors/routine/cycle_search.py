"""Looks for a curve that a stream repeats.

Each kind of curve is proposed from its own signature. One test then decides for all of them: on the newest
readings, the curve must leave less unexplained than an autoregression does.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..core.observations import Floats
from .cycle import MOST_PLACES, SD, Cycle
from .regimes import REPEATS, lag_one, robust_sd

RIGID_SLIPS = (1e-6, 0.003, 0.03, 0.15)
"""Those that are tried for a cycle of nearly fixed length: from a clock's to a fifth of the cycle's root."""
FEWEST_ENTRIES = 12
"""Of the logbook to one turn of a curve whose length varies. Fewer do not show its shape."""
LEAST_SWING = 4.0
"""In sd of the noise. A smaller curve costs the charts little, and its turns cannot be told from the noise."""
SETTLING = 40
"""Readings that a tracker may take to find its place."""


class Found(NamedTuple):
    cycle: Cycle
    kind: Literal["cycle", "sawtooth"]
    period: float
    turns: int


def find_cycle(entries: Floats, stride: int, recent: Floats) -> Found | None:
    """`entries` are every `stride`th reading of a long time, and `recent` all of the newest. The tracker that is
    returned has followed those."""
    for found in _proposals(entries, stride, recent):
        if fits(found.cycle, recent):
            return found
    return None


def _proposals(entries: Floats, stride: int, recent: Floats) -> Iterator[Found]:
    if rigid := _rigid(entries if stride == 1 else recent):
        yield rigid
    noise = robust_sd(np.diff(recent)) / math.sqrt(2)
    if noise > 0 and (elastic := _sawtooth(entries, stride, noise) or _wave(entries, stride, noise)):
        yield elastic


def _unexplained(readings: Floats) -> float:
    """The sd that an autoregression of order 4 leaves."""
    lagged = np.lib.stride_tricks.sliding_window_view(readings - readings.mean(), 5)
    errors = lagged[:, -1] - lagged[:, :-1] @ np.linalg.lstsq(lagged[:, :-1], lagged[:, -1], rcond=None)[0]
    return float(errors.std())


def fits(cycle: Cycle, recent: Floats) -> bool:
    """The residuals may have a memory of their own, but not so much that the curve has missed the point."""
    residuals = cycle.follow(recent)[SETTLING:]
    left, usual = _unexplained(residuals), _unexplained(recent[SETTLING:])
    is_calm = np.abs(residuals).max() < 6 * residuals.std() and residuals.std() < 2 * cycle.noise
    return bool(left < usual and lag_one(residuals) < 0.85 and is_calm)


def _rigid(readings: Floats) -> Found | None:
    """A cycle of nearly fixed length makes the readings resemble themselves one period later."""
    count, centred = len(readings), readings - readings.mean()
    longest = min(count // REPEATS, MOST_PLACES)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)[: longest + 2]
    if not covariances[0] > 0:
        return None
    correlations = covariances / covariances[0] * count / (count - np.arange(longest + 2))
    # Beside lag 0 every smooth signal resembles itself. A period comes after the resemblance has gone.
    correlations[: (np.append(correlations, -1) < 0).argmax()] = 0
    if (best := correlations[: longest + 1].max()) < 0.5:
        return None
    is_peak = (correlations[1:-1] >= correlations[2:]) & (correlations[1:-1] > best - 0.1 * (1 - best) - 0.03)
    period = 1 + int(is_peak.argmax()) if is_peak.any() else int(correlations[: longest + 1].argmax())

    turns = _aligned_turns(readings, period)
    curve = np.median(turns, axis=0)
    noise = float((turns - curve).std()) * math.sqrt(len(turns) / (len(turns) - 1))
    if not 0 < noise < curve.std():
        return None
    trials = [_trained(Cycle(curve, noise, len(turns), 1.0, slip), readings) for slip in RIGID_SLIPS]
    # A tracker that may slip more always fits the noise a little better, so it has to earn that.
    _, cycle = min(enumerate(trials), key=lambda each: each[1].noise * 1.08 ** each[0])
    return Found(cycle, "cycle", period, len(turns))


def _aligned_turns(readings: Floats, period: int) -> Floats:
    """A line for each turn, rolled to match the one before, so that a period that is not whole does not blur them."""
    turns = readings[: len(readings) // period * period].reshape(-1, period).copy()
    plain, mean = turns.copy(), turns[0] - turns[0].mean()
    for turn in turns[1:]:
        matches = np.fft.irfft(np.fft.rfft(mean) * np.fft.rfft(turn).conj(), period)
        turn[:] = np.roll(turn, int(matches.argmax()))
        mean = mean + turn - turn.mean()
    return turns if turns.var(axis=0).mean() < 0.7 * plain.var(axis=0).mean() else plain


def _trained(cycle: Cycle, readings: Floats) -> Cycle:
    """Sharpens the curve on the readings, and measures the noise about it."""
    for _ in range(3):
        noise = max(float(cycle.follow(readings)[SETTLING:].std()), 1e-9 * cycle.noise)
        cycle.table[SD] = cycle.block["noise"] = noise
    return cycle


def _elastic(curve: Floats, period: float, variation: float, noise: float, turns: int) -> Cycle:
    """A tracker for a curve of this mean length, whose pace varies from turn to turn by a share of itself."""
    travel = float(np.abs(np.diff(curve)).sum())
    # Places a fifth of an sd apart add nothing to the noise.
    places = int(min(max(5 * travel / noise, 16), MOST_PLACES, period))
    # A tracker with gain g lags a wrong pace by its error / g, which must stay near a tenth of an sd. And with more
    # than 0.15 it would take up an offset before the charts see it.
    gain = min(max(10 * variation * travel / period / noise, 0.02), 0.15)
    slip = min(0.5 * (gain * noise * places / travel) ** 2, 0.3)
    resampled = np.interp(
        np.linspace(0, len(curve) - 1, places, endpoint=False), np.arange(len(curve)), curve
    )
    return Cycle(resampled, noise, turns, places / period, slip)


def _sawtooth(entries: Floats, stride: int, noise: float) -> Found | None:
    """Wear moves the level one way, and a new tool takes it back at once."""
    moves, swing = np.diff(entries), float(np.ptp(np.quantile(entries, [0.02, 0.98])))
    sign = -1.0 if np.mean(moves**3) > 0 else 1.0
    rising, moves = sign * entries, sign * moves
    # Medians of three on each side, since noise alone often makes one large move.
    medians = np.median(np.lib.stride_tricks.sliding_window_view(rising, 3), axis=1)
    falls = np.pad(medians[:-3] - medians[3:], 2)
    suspects = np.flatnonzero((falls > max(0.4 * swing, 3 * noise)) & (moves < -0.25 * swing))
    groups = np.split(suspects, np.flatnonzero(np.diff(suspects) > 3) + 1)
    starts = [1 + int(group[moves[group].argmin()]) for group in groups if len(group)]
    teeth = np.split(rising, starts)[1:-1]
    if (
        len(teeth) < REPEATS - 1
        or min(map(len, teeth)) < 4
        or np.mean(list(map(len, teeth))) < FEWEST_ENTRIES
    ):
        return None
    lengths = np.array([len(tooth) for tooth in teeth])
    slopes, bottoms = np.transpose([np.polyfit(np.arange(len(tooth)), tooth, 1) for tooth in teeth])
    tops = bottoms + slopes * (lengths - 0.5)
    height = float(np.mean(tops - bottoms))
    if height < LEAST_SWING * noise or slopes.min() <= 0 or bottoms.std() > 0.25 * height:
        return None

    if not _are_ramps(teeth, height, noise):
        return None

    # Few teeth show little of how far their ends vary. Wear that speeds up also ends above its straight line.
    reach = 3 + 12 / len(teeth)
    ends = np.array([np.median(tooth[-3:]) + slope for tooth, slope in zip(teeth, slopes, strict=True)])
    beginnings = np.array([np.median(tooth[:3]) - slope for tooth, slope in zip(teeth, slopes, strict=True)])
    low_spread, high_spread = (max(each.std(ddof=1), 0.3 * noise) for each in (bottoms, tops))
    low = min(bottoms.mean(), beginnings.mean()) - reach * low_spread
    high = max(tops.mean(), ends.mean()) + reach * high_spread
    pace, bend = float(slopes.mean()) / stride, abs(ends.mean() - tops.mean()) / height
    variation = max(float(slopes.std() / slopes.mean()), 4 * bend, 0.03)
    cycle = _elastic(sign * np.array([low, high]), (high - low) / pace, variation, noise, int(1e9))
    levels = np.linspace(low, high, int(cycle.block["places"]), endpoint=False)
    may_end = levels > max(tops.mean() - reach * high_spread, bottoms.mean() + 0.25 * height)
    start = 0.5 * (bottoms.mean() + beginnings.mean())
    entry = np.exp(-0.5 * ((levels - start) / (low_spread + bend * height + levels[1] - levels[0])) ** 2)
    cycle.open_up(may_end * min(pace / high_spread, 0.2), entry)
    return Found(cycle, "sawtooth", float(lengths.mean()) * stride, len(teeth))


def _are_ramps(teeth: list[Floats], height: float, noise: float) -> bool:
    """Two levels with a step between them also rise and fall, and so does noise that comes in bursts."""
    parabolas = [
        np.polyval(np.polyfit(np.arange(len(tooth)), tooth, 2), np.arange(len(tooth))) for tooth in teeth
    ]
    misfit = np.concatenate(
        [tooth - parabola for tooth, parabola in zip(teeth, parabolas, strict=True)]
    ).std()
    rises = [np.median(tooth[len(tooth) // 2 :]) - np.median(tooth[: len(tooth) // 2]) for tooth in teeth]
    return bool(misfit < min(2 * noise, 0.25 * height) and np.mean(rises) > 0.35 * height and min(rises) > 0)


def _wave(entries: Floats, stride: int, noise: float) -> Found | None:
    """A thermostat swings between the same two levels, at a pace that varies."""
    low, high = np.quantile(entries, [0.05, 0.95])
    swing, middle = float(high - low), 0.5 * (low + high)
    if swing < LEAST_SWING * noise or np.mean(np.abs(entries - middle) < swing / 6) < 0.1:
        return None
    smooth = np.convolve(np.pad(entries, 1, "edge"), [0.25, 0.5, 0.25], "valid") - middle
    clear = np.flatnonzero(np.abs(smooth) > 0.3 * swing)
    sides = smooth[clear] > 0
    flips = np.flatnonzero(sides[1:] != sides[:-1])
    # A crossing lies as far after the last clear entry as there are entries still on its side.
    crossings = [
        clear[flip] + np.sum((smooth[clear[flip] : clear[flip + 1]] > 0) == sides[flip]) - 0.5
        for flip in flips
    ]
    turns = (len(crossings) - 1) // 2
    if turns < REPEATS:
        return None
    halves = np.diff(crossings[: 2 * turns + 1]).reshape(turns, 2)
    period, variation = (
        float(halves.sum(axis=1).mean()),
        float((halves.std(axis=0) / halves.mean(axis=0)).max()),
    )
    if period < FEWEST_ENTRIES or variation > 0.35:
        return None
    knots = np.append(0, halves.mean(axis=0).cumsum())
    phases = np.linspace(0, period, round(min(period, 64)) + 1)
    times = [np.interp(phases, knots, crossings[2 * turn : 2 * turn + 3]) for turn in range(turns)]
    shapes = np.array([np.interp(each, np.arange(len(entries)), entries) for each in times])
    if shapes.std(axis=0).mean() > 0.1 * swing + noise or np.ptp(shapes.mean(axis=0)) < 0.75 * swing:
        return None
    cycle = _elastic(shapes.mean(axis=0), period * stride, max(variation, 0.03), noise, turns)
    return Found(cycle, "cycle", period * stride, turns)
