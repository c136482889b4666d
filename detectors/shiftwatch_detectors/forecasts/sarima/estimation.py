"""Fits a model by conditional least squares, with Levenberg and Marquardt's method.

The free numbers are the inverse tanh of each polynomial's partial autocorrelations, so that every model tried is
stationary and invertible.
"""

import math

from ...native import F8, Block, Struct, at, inline, layout, subroutine, tail
from .screening import screen
from .series import (
    MOST_COEFFICIENTS,
    SEEN,
    entry_at,
    is_differenced,
    oldest,
    refilter,
    set_coefficients,
    weigh_errors,
)

FREEST = 4.0
"""A partial autocorrelation of 0.9993."""
NUDGE = 1e-6
"""The step of a numerical derivative. Rounding and curvature then each cost about 10⁻⁶ of it, or less."""
MOST_STEPS = 50
"""Of the search. It only bounds the time of a fit that does not converge."""

_SYSTEM = F8, (MOST_COEFFICIENTS, MOST_COEFFICIENTS + 1)
WORK = layout(
    trial=(F8, MOST_COEFFICIENTS), coefficients=(F8, MOST_COEFFICIENTS), system=_SYSTEM, damped=_SYSTEM
)
"""Shared by all the streams of a bank. The errors' derivatives follow it, and then the errors."""


def workspace(model: Block) -> Block:
    return Block(WORK, [0.0] * int((model["size"] + 1) * model["capacity"]))


@subroutine
def _constrain(work: Struct, first: int, count: int, sign: float) -> int:
    """Durbin and Levinson's recursion."""
    for order in range(count):
        partial = math.tanh(work.trial[first + order])
        for step in range((order + 1) // 2):
            low, high = first + step, first + order - 1 - step
            near, far = work.coefficients[low], work.coefficients[high]
            work.coefficients[low], work.coefficients[high] = near - partial * far, far - partial * near
        work.coefficients[first + order] = sign * partial
    return first + count


@subroutine
def _try(model: Struct, series: Struct, work: Struct) -> float:
    """Gives the series the trial's coefficients and errors, and returns their sum of squares."""
    used = _constrain(work, 0, model.p, 1.0)
    used = _constrain(work, used, model.q, -1.0)
    used = _constrain(work, used, model.seasonal_p, 1.0)
    _constrain(work, used, model.seasonal_q, -1.0)
    set_coefficients(model, series, work.coefficients)
    return refilter(model, series, oldest(model, series))


@inline
def _try_near(model: Struct, series: Struct, work: Struct, nudged: int) -> float:
    """The series' own coefficients, with one of them nudged; with none, if that is `model.size`."""
    for number in range(model.size):
        work.trial[number] = series.free[number] + (NUDGE if number == nudged else 0.0)
    return _try(model, series, work)


@subroutine
def _linearise(model: Struct, series: Struct, work: Struct) -> float:
    """Sets JᵀJ, and Jᵀε as a last column, for the errors' derivatives J. Returns εᵀε."""
    first, columns, squares = oldest(model, series), tail(work), 0.0
    size, rows = model.size, series.count - first
    for column in range(size + 1):
        squares = _try_near(model, series, work, column)
        for row in range(rows):
            columns[column * rows + row] = entry_at(model, series, first + row).error
    for place in range(size * rows):
        columns[place] = (columns[place] - columns[size * rows + place % rows]) / NUDGE
    for one in range(size):
        for other in range(size + 1):
            work.system[one, other] = 0.0
            for row in range(rows):
                work.system[one, other] += columns[one * rows + row] * columns[other * rows + row]
    return squares


@subroutine
def _step(size: int, series: Struct, work: Struct, damping: float) -> None:
    """Sets the trial by solving the damped equations, with Gauss and Jordan's elimination."""
    for row in range(size):
        for column in range(size + 1):
            work.damped[row, column] = work.system[row, column] + (damping if row == column else 0.0)
    for pivot in range(size):
        for row in range(size):
            factor = work.damped[row, pivot] / work.damped[pivot, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                work.damped[row, column] -= factor * work.damped[pivot, column]
    for row in range(size):
        free = series.free[row] - work.damped[row, size] / work.damped[row, row]
        work.trial[row] = min(max(free, -FREEST), FREEST)


@inline
def _descend(model: Struct, series: Struct, work: Struct) -> None:
    """From the coefficients of the fit before."""
    damping = 0.01
    for _ in range(MOST_STEPS):
        before, after = _linearise(model, series, work), math.inf
        while damping < 1e4 and not after < before:
            _step(model.size, series, work, damping * before)
            after = _try(model, series, work)
            damping *= 0.2 if after < before else 10.0
        if not after < (1.0 - 1e-7) * before:
            break
        for number in range(model.size):
            series.free[number] = work.trial[number]
    _try_near(model, series, work, model.size)


@subroutine
def measure(model: Struct, series: Struct, start: int, spent: int) -> None:
    """Takes the variance from the errors since a time, if enough freedom is left after what was `spent`."""
    squares, freedom = 0.0, -float(spent)
    for time in range(start, series.count):
        entry = entry_at(model, series, time)
        squares, freedom = squares + entry.error**2, freedom + (entry.kind == SEEN)
    if freedom >= 3.0:
        series.variance, series.freedom = squares / freedom, freedom


@inline
def _centre(model: Struct, series: Struct) -> None:
    count = 0
    for time in range(oldest(model, series), 0 if is_differenced(model) else series.count):
        if entry_at(model, series, time).kind == SEEN:
            count += 1
            series.mean = (series.mean * (count - 1) + entry_at(model, series, time).value) / count


@subroutine
def fit(model: Struct, series: Struct, outliers: float) -> None:
    """With given coefficients, only the mean of an undifferenced series is left to find."""
    if not series.fitted:
        _centre(model, series)
        set_coefficients(model, series, model.coefficients)
        screen(model, series, outliers)
    _centre(model, series)
    if not model.given:
        _descend(model, series, at(model.workspace, WORK))
    elif not series.fitted:
        refilter(model, series, oldest(model, series))
    weigh_errors(model, series)
    if not series.fitted:
        measure(model, series, oldest(model, series) + model.lags, 0 if model.given else model.size)
    series.fitted = series.count
