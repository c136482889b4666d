"""Takes the outliers out of the history that came before there was a forecast to catch them."""

import math

from ...native import Struct, inline, subroutine
from .series import REJECTED, entry_at, oldest, refilter

MOST_SCREENED = 10
"""Outliers that are taken out before a fit. A judgement: each costs a pass, and more are how the series is."""


@inline
def _roughness(model: Struct, series: Struct, time: int) -> float:
    """How far an entry is from the nearer of its neighbours."""
    value, nearest = entry_at(model, series, time).value, math.inf
    for neighbour in (time - 1, time + 1):
        if oldest(model, series) <= neighbour < series.count:
            nearest = min(nearest, abs(value - entry_at(model, series, neighbour).value))
    return nearest


@inline
def _first_outlier(model: Struct, series: Struct, outliers: float) -> int:
    """Or −1. The first, since each is followed by its echoes."""
    start, total = oldest(model, series) + model.lags, 0.0
    for time in range(start, series.count):
        total += abs(entry_at(model, series, time).error)
    bar = outliers * math.sqrt(0.5 * math.pi) * total / (series.count - start)
    for time in range(start, series.count):
        if abs(entry_at(model, series, time).error) > bar:
            return int(time)
    return -1


@subroutine
def screen(model: Struct, series: Struct, outliers: float) -> None:
    """The first season has no errors of its own, so an outlier there shows only a season later."""
    first = oldest(model, series)
    for _ in range(MOST_SCREENED):
        refilter(model, series, first)
        time = _first_outlier(model, series, outliers)
        if time < 0:
            return
        then = time - model.period
        unforecast = model.seasonal_d and first <= then < first + model.lags
        if unforecast and _roughness(model, series, then) > _roughness(model, series, time):
            entry_at(model, series, then).value, time = entry_at(model, series, time).value, then
        entry_at(model, series, time).kind = REJECTED
