"""Fits a model by conditional least squares, with Levenberg and Marquardt's method.

The free numbers are the inverse tanh of each polynomial's partial autocorrelations, so that every model tried is
stationary and invertible.
"""

import math

import numpy as np

from ...jit import inline
from ...native import Struct
from ...observations import Floats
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
MOST_STEPS = 50


@inline
def _size(model: Struct) -> int:
    return int(model.p + model.q + model.seasonal_p + model.seasonal_q)


@inline
def _constrain(free: Floats, coefficients: Floats, first: int, count: int, sign: float) -> int:
    """Durbin and Levinson's recursion."""
    for order in range(count):
        partial = math.tanh(free[first + order])
        for low in range((order + 1) // 2):
            near, far = coefficients[first + low], coefficients[first + order - 1 - low]
            coefficients[first + low] = near - partial * far
            coefficients[first + order - 1 - low] = far - partial * near
        coefficients[first + order] = sign * partial
    return first + count


@inline
def _squares(model: Struct, series: Struct, free: Floats) -> float:
    """Gives the series these coefficients, and the errors that go with them."""
    coefficients = np.zeros(MOST_COEFFICIENTS)
    used = _constrain(free, coefficients, 0, model.p, 1.0)
    used = _constrain(free, coefficients, used, model.q, -1.0)
    used = _constrain(free, coefficients, used, model.seasonal_p, 1.0)
    _constrain(free, coefficients, used, model.seasonal_q, -1.0)
    set_coefficients(model, series, coefficients)
    return refilter(model, series, oldest(model, series))


@inline
def _normal_equations(model: Struct, series: Struct, free: Floats, system: Floats) -> None:
    """JᵀJ, with Jᵀε as a last column, for the errors' derivatives J by finite differences."""
    size, first = len(system), oldest(model, series)
    columns = np.zeros((size + 1, series.count - first))
    for column in range(size, -1, -1):
        kept = free[column]
        free[column] += NUDGE
        _squares(model, series, free)
        free[column] = kept
        for row in range(series.count - first):
            error = entry_at(model, series, first + row).error
            columns[column, row] = error if column == size else (error - columns[size, row]) / NUDGE
    for one in range(size):
        for other in range(size + 1):
            system[one, other] = 0.0
            for row in range(series.count - first):
                system[one, other] += columns[one, row] * columns[other, row]


@inline
def _step(system: Floats, damping: float, free: Floats, trial: Floats) -> None:
    """Solves the damped equations by Gauss and Jordan's elimination."""
    size = len(system)
    work = np.zeros((size, size + 1))
    for row in range(size):
        for column in range(size + 1):
            work[row, column] = system[row, column] + (damping if row == column else 0.0)
    for pivot in range(size):
        for row in range(size):
            factor = work[row, pivot] / work[pivot, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                work[row, column] -= factor * work[pivot, column]
    for row in range(size):
        trial[row] = min(max(free[row] - work[row, size] / work[row, row], -FREEST), FREEST)


@inline
def _descend(model: Struct, series: Struct) -> None:
    """From the coefficients of the fit before."""
    size = _size(model)
    free, trial, system = np.zeros(size + 1), np.zeros(size + 1), np.zeros((size, size + 1))
    for number in range(size):
        free[number] = series.free[number]
    least, damping = _squares(model, series, free), 0.01
    for _ in range(MOST_STEPS if least > 0.0 else 0):
        _normal_equations(model, series, free, system)
        squares = math.inf
        while damping < 1e4 and not squares < least:
            _step(system, damping * least, free, trial)
            squares = _squares(model, series, trial)
            damping *= 0.2 if squares < least else 10.0
        if not squares < least:
            break
        free, trial, gain, least = trial, free, least - squares, squares
        if gain < 1e-7 * least:
            break
    for number in range(size):
        series.free[number] = free[number]
    _squares(model, series, free)


@inline
def fit(model: Struct, series: Struct) -> None:
    """With given coefficients, only the mean of an undifferenced series is left to find."""
    first = oldest(model, series)
    if not is_differenced(model):
        series.mean = 0.0
        for time in range(first, series.count):
            series.mean += (entry_at(model, series, time).value - series.mean) / (time - first + 1)
    if model.given:
        set_coefficients(model, series, model.coefficients)
    else:
        _descend(model, series)
    weigh_errors(model, series)
    if not series.fitted:
        refilter(model, series, first)
        measure(model, series, first + model.lags, 0 if model.given else _size(model))
    series.fitted = series.count


@inline
def measure(model: Struct, series: Struct, start: int, spent: int) -> None:
    """Takes the variance from the errors since a time, if they have freedom left after what was `spent` on them."""
    squares, freedom = 0.0, -float(spent)
    for time in range(start, series.count):
        entry = entry_at(model, series, time)
        squares, freedom = squares + entry.error**2, freedom + (entry.kind == SEEN)
    if freedom >= 3.0:
        series.variance, series.freedom = squares / freedom, freedom
