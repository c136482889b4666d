"""The filter that routes each observation to its series, and scores it against that series' forecast."""

import math

import numpy as np

from ...core.records import ABSENT, FROZEN, STREAM
from ...core.special import t_score
from ...core.stages import Stage
from ...families.normal import least_sd
from ...native import F8, I8, Block, Struct, address_of, at, inline, layout, subroutine
from ..calendar import CALENDAR, DAY, is_holiday, is_weekend, local_time
from ..residuals import MEMORY, hand_over
from .estimation import fit, measure
from .incidents import first_after, lift, parabola, release
from .series import (
    ENTRY_BYTES,
    MISSING,
    MODEL,
    REJECTED,
    SEEN,
    SERIES,
    SERIES_BYTES,
    entry_at,
    forecast,
    forecast_without,
    was_rejected,
)

CONFIG = layout(
    calendar=I8,
    interval=I8,
    series_count=I8,
    weekdays=I8,
    weekends=I8,
    counts=I8,
    rooted=I8,
    guard=I8,
    outliers=F8,
)
STATE = layout(
    clock=I8,  # of the latest observation, on the grid of `interval`
    origin=I8,  # of the baseline that the series have been lifted to
    reference=F8,  # the latest forecast outside an incident
    scored=F8,
    usual_variance=F8,
    # The observation under way.
    series=I8,  # -1 if it enters none
    value=F8,
    outlying=np.bool_,
)
"""The series follow it."""
STATE_BYTES = STATE.itemsize
ECHO = 2.5
"""During an incident, a larger score may be only the rebound from what raised it. A judgement."""
MOST_REJECTED = 3
"""A longer run of outliers is a change, and the model must be free to follow it. A judgement."""


@inline
def _model(config: Struct, number: int) -> Struct:
    return at(config.weekends if number else config.weekdays, MODEL)


@inline
def _series(config: Struct, state: Struct, number: int) -> Struct:
    skipped = number * (SERIES_BYTES + _model(config, 0).capacity * ENTRY_BYTES)
    return at(address_of(state) + STATE_BYTES + skipped, SERIES)


@inline
def _series_on(config: Struct, clock: int) -> int:
    return int(config.series_count > 1 and is_weekend(at(config.calendar, CALENDAR), clock // DAY))


@subroutine
def _append(model: Struct, series: Struct, value: float, kind: int, index: int) -> float:
    """Returns the entry's error. Until there is a forecast, a missing value is the mean of the last three."""
    expected = value
    if series.fitted:
        expected = forecast(model, series, series.count)
    elif kind != SEEN:
        if series.count == 0:
            return 0.0
        expected, recent = 0.0, min(series.count, 3)
        for age in range(1, recent + 1):
            expected += entry_at(model, series, series.count - age).value / recent
    entry = entry_at(model, series, series.count)
    entry.value = value if kind == SEEN else expected
    entry.error, entry.index, entry.kind = entry.value - expected, index, kind
    series.count += 1
    series.held += series.held > 0
    return float(entry.error)


@subroutine
def _keep_pace(config: Struct, state: Struct, clock: int, index: int) -> bool:
    """Fills in for the observations that never came. Returns whether this one has a place of its own."""
    steps = (clock - state.clock + config.interval // 2) // config.interval
    if _series(config, state, 0).count + _series(config, state, config.series_count - 1).count == 0:
        state.clock = clock
        return True
    if abs(steps) > at(config.weekdays, MODEL).capacity:
        for number in range(config.series_count):
            series = _series(config, state, number)
            series.count = series.fitted = series.held = 0
        state.clock = clock
        return True
    for step in range(1, steps):
        number = _series_on(config, state.clock + step * config.interval)
        _append(_model(config, number), _series(config, state, number), 0.0, MISSING, index - 1)
    state.clock += max(steps, 0) * config.interval
    return bool(steps > 0)


@inline
def _settle(config: Struct, state: Struct, stream: Struct) -> None:
    """Takes in the verdict on an incident. All the series move by one step, found by least squares."""
    slope = curvature = unit = 0.0
    for number in range(config.series_count):
        model, series = _model(config, number), _series(config, state, number)
        if series.held:
            release(model, series, stream, config.outliers if state.origin == stream.origin else math.inf)
        unit = max(unit, math.sqrt(series.variance), abs(entry_at(model, series, series.count - 1).error))
    if state.origin == stream.origin:
        return
    state.origin, unit = stream.origin, 0.5 if config.rooted else unit
    for number in range(config.series_count):
        model, series = _model(config, number), _series(config, state, number)
        own = parabola(model, series, first_after(model, series, stream.origin), config.rooted, unit)
        slope, curvature = slope + own[0], curvature + own[1]
    for number in range(config.series_count if curvature > 0.0 else 0):
        model, series = _model(config, number), _series(config, state, number)
        change = first_after(model, series, stream.origin)
        step = -unit * slope / curvature
        lift(model, series, change, config.rooted, 0.0, max(step, -0.99) if config.rooted else step)
        if series.fitted:
            measure(model, series, change, 1)


@inline
def _report(
    config: Struct, state: Struct, obs: Struct, expected: float, variance: float, score: float
) -> None:
    """Takes a forecast and its variance back to the data's units.

    Counts change by a factor. So that this looks like one step, their residuals during an incident are scaled to
    the level that was forecast at its alarm.
    """
    if config.rooted:
        expected, variance = (
            expected * abs(expected) + variance,
            (4.0 * expected**2 + 2.0 * variance) * variance,
        )
    exposure = obs.n if config.counts else 1.0
    expected, variance, scaling = expected * exposure, variance * exposure**2, 1.0
    if not at(obs.stream, STREAM).frozen:
        state.reference, state.scored = expected, min(state.scored + 1.0, MEMORY)
        state.usual_variance += (variance - state.usual_variance) / state.scored
    elif config.rooted and min(expected, state.reference) > 0.0:
        scaling = state.reference / expected
    hand_over(obs, expected, math.sqrt(variance), state.usual_variance / (variance * scaling**2), score)
    obs.centre, obs.value = (scaling - 1.0) * obs.value, scaling * obs.value


@inline
def _score(config: Struct, state: Struct, model: Struct, series: Struct, obs: Struct) -> None:
    one_step = forecast(model, series, series.count)
    sd = max(math.sqrt(series.variance), least_sd(one_step))
    if series.freedom < 1.0 or max(sd, abs(state.value - one_step)) <= least_sd(one_step):
        obs.flags |= ABSENT
        return
    expected, widening = forecast_without(model, series, one_step, config.guard)
    z = (state.value - expected) / (sd * math.sqrt(widening))
    if series.held:
        # These are charted if the incident is dismissed, and must not show its echo.
        expected, widening = forecast_without(model, series, one_step, config.guard + series.held)
        held = (state.value - expected) / (sd * math.sqrt(widening))
        z = held if abs(z) > max(abs(held), ECHO) else z
    score = t_score(z, series.freedom)
    state.outlying = abs(score) > config.outliers

    _report(config, state, obs, expected, sd * sd * widening, score)
    obs.dither = series.shared


class SarimaFilter(Stage):
    STATE = STATE

    def __init__(self, name: str, config: Block, models: list[Block]) -> None:
        self.name, self.config, self.timed = name, config, bool(config["calendar"])
        self.tail = sum(SERIES_BYTES + int(model["capacity"]) * ENTRY_BYTES for model in models) // 8

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        stream = at(obs.stream, STREAM)
        if not stream.frozen:
            _settle(config, state, stream)
        clock = local_time(at(config.calendar, CALENDAR), obs.time) if config.calendar else 0
        placed = config.interval == 0 or _keep_pace(config, state, clock, obs.index)
        own = number = _series_on(config, clock)
        if config.series_count > 1 and is_holiday(at(config.calendar, CALENDAR), clock // DAY):
            number = 1  # judged as a weekend, but entered in neither series, so that both keep their period
        if placed and (own != number or obs.flags & ABSENT):
            model, series = _model(config, own), _series(config, state, own)
            _append(model, series, 0.0, MISSING, obs.index)
            placed = False

        state.series, state.outlying = number if placed else -1, False
        value = obs.value / obs.n if config.counts else obs.value
        state.value = math.copysign(math.sqrt(abs(value)), value) if config.rooted else value
        model, series = _model(config, number), _series(config, state, number)
        if not series.fitted:
            obs.flags |= ABSENT
        if not obs.flags & ABSENT:
            _score(config, state, model, series, obs)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        if state.series < 0:
            return 0.0
        model, series = _model(config, state.series), _series(config, state, state.series)
        undecided = obs.flags & FROZEN > 0
        rejected = state.outlying and not undecided and series.rejected < MOST_REJECTED
        rejected = rejected and not was_rejected(model, series, series.count)
        series.rejected = series.rejected + 1 if state.outlying else 0
        error = _append(model, series, state.value, REJECTED if rejected else SEEN, obs.index)
        if undecided:
            series.held = max(series.held, 1)
            return 0.0
        if series.fitted and not rejected:
            series.freedom = min(series.freedom + 1.0, 2.0 * MEMORY)
            series.variance += (error**2 - series.variance) / series.freedom
        due = series.fitted + model.refit_every if series.fitted else model.fit_after
        if series.count >= due:
            fit(model, series, config.outliers)
        return 0.0
