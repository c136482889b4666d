"""Looks for a curve that a stream repeats.

Each kind of curve is proposed from its own signature. One test then decides for all of them: on the newest
readings, the curve must leave less unexplained than an autoregression does.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..core.observations import Floats
from ..core.special import normal_tail
from .cycle import MEAN, MOST_PLACES, SD, Cycle
from .regimes import REPEATS, lag_one, robust_sd
from .switching import find_clusters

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
    is_regular: bool = False
    """All its turns were equally long, to within an entry."""


def find_cycle(entries: Floats, stride: int, recent: Floats, has_regimes: bool) -> Found | None:
    """`entries` are every `stride`th reading of a long time, and `recent` all of the newest. The tracker that is
    returned has followed those."""
    for found in _proposals(entries, stride, recent):
        # Jobs of any length, with pauses between them, would pass for a cycle that slips a lot. They are regimes.
        is_loose = found.cycle.block["speed"] == 1 and found.cycle.block["slip"] > RIGID_SLIPS[1]
        if not (is_loose and (has_regimes or find_clusters(entries))) and fits(found.cycle, recent):
            return found
    return None


def _proposals(entries: Floats, stride: int, recent: Floats) -> Iterator[Found]:
    if rigid := _rigid(entries if stride == 1 else recent):
        yield rigid
    noise = robust_sd(np.diff(recent)) / math.sqrt(2)
    if noise > 0 and (elastic := _sawtooth(entries, stride, noise) or _wave(entries, stride, noise)):
        if elastic.kind == "cycle" and stride > 1 and (long := _long_rigid(elastic, recent)):
            yield long
        yield elastic


def _unexplained(readings: Floats) -> float:
    """The sd that an autoregression of order 4 leaves."""
    lagged = np.lib.stride_tricks.sliding_window_view(readings - readings.mean(), 5)
    errors = lagged[:, -1] - lagged[:, :-1] @ np.linalg.lstsq(lagged[:, :-1], lagged[:, -1], rcond=None)[0]
    return float(errors.std())


def fits(cycle: Cycle, recent: Floats) -> bool:
    """The residuals may have a memory of their own, but not so much that the curve has missed the point. And
    they must be even: a curve that fits only in places would make nonsense of the levels in events."""
    residuals = cycle.follow(recent)[SETTLING:]
    left, usual = _unexplained(residuals), _unexplained(recent[SETTLING:])
    is_calm = np.abs(residuals).max() < 6 * residuals.std() and residuals.std() < min(
        2 * cycle.noise, 1.25 * robust_sd(residuals)
    )
    # Over a short stretch, an autoregression follows a slow curve nearly as well.
    leeway = 1.0 if cycle.block["speed"] == 1 else 1.05
    return bool(left < leeway * usual and lag_one(residuals) < 0.75 and is_calm)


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
    if not is_peak.any():
        return None
    period = 1 + int(is_peak.argmax())

    turns = _aligned_turns(readings, period)
    curve = np.median(turns, axis=0)
    noise = float((turns - curve).std()) * math.sqrt(len(turns) / (len(turns) - 1))
    if not 0 < noise < curve.std():
        return None
    trials = [_trained(Cycle(curve, noise, len(turns), 1.0, slip), readings) for slip in RIGID_SLIPS]
    # One that may slip more always leaves smaller residuals, so they are judged by how well they predict.
    cycle = max(trials, key=lambda each: float(each.block["evidence"]))
    if not fits(cycle, readings):
        return None
    return Found(cycle, "cycle", float(period), len(turns))


def _long_rigid(wave: Found, recent: Floats) -> Found | None:
    """A cycle too long to come often in every-reading entries. The newest turn lends it the sharp edges."""
    period, noise, smooth = round(wave.period), wave.cycle.noise, wave.cycle.table[MEAN]
    if not wave.is_regular or period > min(MOST_PLACES, len(recent) - SETTLING // 2):
        return None
    curve, turn = (
        np.interp(np.arange(period) * len(smooth) / period, np.arange(len(smooth)), smooth),
        recent[-period:],
    )
    curve = _aligned_turns(np.append(turn, curve), period)[1]
    curve = np.where(np.abs(turn - curve) > 2.5 * noise, turn, curve)
    return wave._replace(cycle=Cycle(curve, noise, 1, 1.0, RIGID_SLIPS[1]))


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
    for _ in range(2):
        noise = max(float(cycle.follow(readings)[SETTLING:].std()), 1e-9 * cycle.noise)
        cycle.table[SD] = cycle.block["noise"] = noise
    cycle.follow(readings)
    return cycle


def _elastic(curve: Floats, period: float, variation: float, noise: float, turns: int) -> Cycle:
    """A tracker for a curve of this mean length, whose pace varies from turn to turn by a share of itself."""
    travel = float(np.abs(np.diff(curve)).sum())
    # Places a fifth of an sd apart add nothing to the noise.
    places = int(min(max(5 * travel / noise, 16), MOST_PLACES, period))
    # A tracker with gain g lags a wrong pace by its error / g, which must stay near a tenth of an sd. And with more
    # than 0.15 it would take up an offset before the charts see it.
    gain = min(max(10 * variation * travel / period / noise, 0.02), 0.15)
    slip = min(max(0.5 * (gain * noise * places / travel) ** 2, variation * places / period), 0.3)
    resampled = np.interp(
        np.linspace(0, len(curve) - 1, places, endpoint=False), np.arange(len(curve)), curve
    )
    return Cycle(resampled, noise, turns, places / period, slip)


def _sawtooth(entries: Floats, stride: int, noise: float) -> Found | None:
    """Wear moves the level one way, and a new tool takes it back at once."""
    if (
        lag_one(entries) < 0.3
    ):  # The least of sawtooths has more. Noise, cut at its largest falls, looks like teeth too.
        return None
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
    # Where a fall was missed, two teeth pass for one.
    teeth = [
        tooth for tooth in teeth if np.max(np.maximum.accumulate(tooth) - tooth) < max(0.5 * swing, 6 * noise)
    ]
    if (
        len(teeth) < REPEATS - 1
        or min(map(len, teeth)) < 4
        or np.mean(list(map(len, teeth))) < FEWEST_ENTRIES
    ):
        return None
    ages = [np.arange(len(tooth)) for tooth in teeth]
    lengths = np.array([len(tooth) for tooth in teeth])
    # All teeth share a parabola, since wear may speed up. Each has its own straight line on top of that.
    shape = np.polynomial.Polynomial.fit(np.concatenate(ages), np.concatenate(teeth), 2)
    paces, lifts = np.transpose(
        [np.polyfit(age, tooth - shape(age), 1) for age, tooth in zip(ages, teeth, strict=True)]
    )
    bottoms, tops = shape(0) + lifts, shape(lengths - 0.5) + lifts + paces * (lengths - 0.5)
    height = float(np.mean(tops - bottoms))
    if height < LEAST_SWING * noise or bottoms.std() > 0.25 * height or not _are_ramps(teeth, height, noise):
        return None

    # The ends of a fitted line err by 2 sd / √length, which is not the tools' own scatter. Few teeth leave doubt.
    misfits = [
        tooth - shape(age) - lift - own * age
        for age, tooth, lift, own in zip(ages, teeth, lifts, paces, strict=True)
    ]
    noise = max(noise, float(np.concatenate(misfits).std()))  # which is more where the noise has a memory
    error, doubt, pace = 4 * noise**2 / lengths.mean(), 1 + 3 / len(teeth), height / lengths.mean()
    low_spread, high_spread = (
        doubt * math.sqrt(max(each.var(ddof=1) - 0.7 * error, (0.2 * noise) ** 2)) for each in (bottoms, tops)
    )
    high_spread = max(high_spread, 0.4 * noise)  # The tracker knows the level no better.
    variation = math.sqrt(max(paces.var() - 3 * error / lengths.mean() ** 2, 0)) / pace
    end_pace = max(pace, shape.deriv()(lengths.max()))
    first, last = -3 * low_spread / pace, lengths.mean() + 4.5 * high_spread / pace
    times = np.linspace(first, last, MOST_PLACES)
    inside = np.clip(times, 0, lengths.max())
    curve = np.maximum.accumulate(shape(inside) + np.where(times < 0, pace, end_pace) * (times - inside))
    # Where the curve starts flat, the tracker takes up the wrong place, and must be able to catch up.
    variation = max(variation, 0.25 * abs(end_pace / pace - 1))
    cycle = _elastic(sign * curve, (last - first) * stride, max(variation, 0.03), noise, len(teeth))
    levels = sign * cycle.table[MEAN]
    # The hazard of a normal law of the tops, which the tracker passes at this many of their sd a reading.
    scores = np.clip((levels - tops.mean()) / high_spread, -30, 5)
    ratio = np.exp(-0.5 * scores**2) / [math.sqrt(2 * math.pi) * normal_tail(each) for each in scores]
    entry = np.exp(-0.5 * ((levels - bottoms.mean()) / (low_spread + 0.1 * noise)) ** 2)
    entry[np.abs(levels - bottoms.mean()).argmin()] += 0.1
    cycle.open_up(
        np.minimum(ratio * np.gradient(levels) * cycle.block["speed"] / high_spread + 1e-7, 0.5), entry
    )
    return Found(cycle, "sawtooth", float(lengths.mean()) * stride, len(teeth))


def _are_ramps(teeth: list[Floats], height: float, noise: float) -> bool:
    """Two levels with a step between them also rise and fall, and so does noise that comes in bursts."""
    parabolas = [
        np.polyval(np.polyfit(np.arange(len(tooth)), tooth, 2), np.arange(len(tooth))) for tooth in teeth
    ]
    misfits = np.concatenate([tooth - parabola for tooth, parabola in zip(teeth, parabolas, strict=True)])
    # The steps of a staircase leave runs of misfits on one side, which noise does not.
    is_smooth = misfits.std() < min(2 * noise, 0.25 * height) and (
        misfits.std() < 1.25 * noise or lag_one(misfits) < 0.25
    )
    rises = [np.median(tooth[len(tooth) // 2 :]) - np.median(tooth[: len(tooth) // 2]) for tooth in teeth]
    return bool(is_smooth and np.mean(rises) > 0.35 * height and min(rises) > 0)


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
    cycle = _elastic(shapes.mean(axis=0), period * stride, max(variation, 0.03), noise, 2)
    return Found(cycle, "cycle", period * stride, turns, bool(halves.sum(axis=1).std() < 1))
