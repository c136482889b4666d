"""Regression of a reading on its past: three lags, and three moving averages that reach much further back.

The sums are updated with every reading. Terms are chosen from them now and then, stepwise, so independent data
is left with none and loses no power.
"""

from ..native import F8, Struct, inline, layout, scratch

TERMS = 6
"""The last `LAGS` readings, and a moving average for each of `SPANS`."""
LAGS = 3
SPANS = (4.0, 16.0, 64.0)
"""In readings. Each is four times the one before, so that three terms stand for a memory of any length up to
100."""
READING = TERMS
"""The place of the reading itself, after the terms."""
PAIRS = (TERMS + 1) * (TERMS + 2) // 2

LIKELY, UNLIKELY = 4.0, 9.0
"""The squared t that a term needs to enter: 2 and 3 standard errors. If a sensor has a memory, it is nearly always
a positive one."""
YOUNG = 60.0
"""Readings in which dependence cannot yet be told from a change. A judgement: twice the default warm-up."""
SUSPECTED, FOLLOWED = 1.0, 2.0
"""What `drift` holds, beside 0 for none."""

REGRESSION = layout(
    chosen=F8,  # a bit for each term
    drift=F8,
    weight=F8,  # of the readings since the level was last started
    count=F8,  # of those in the products
    trend=(F8, 2),  # the products of time with the reading, and with itself
    past=(F8, TERMS + 1),
    means=(F8, TERMS + 1),
    products=(F8, PAIRS),  # about the means: the lower triangle, row by row
)
FIT = layout(coefficients=(F8, TERMS), inverse=(F8, (TERMS, TERMS)))
MATRIX = layout(cells=(F8, (TERMS + 1, TERMS + 1)))
MATRIX_ROW = layout(gaps=(F8, TERMS + 1))


@inline
def advance(past: Struct, reading: float, seen: float) -> None:
    """Takes in the reading that is the `seen`th since the past began."""
    for lag in range(LAGS - 1, 0, -1):
        past[lag] = past[lag - 1] if seen > 1.0 else reading
    past[0] = reading
    for number in range(TERMS - LAGS):
        past[LAGS + number] += (reading - past[LAGS + number]) * max(1.0 / SPANS[number], 1.0 / seen)


@inline
def include(sums: Struct, reading: float, weight: float, multiply: bool) -> None:
    sums.past[READING] = reading
    sums.weight += weight
    share, gaps = weight / sums.weight, scratch(MATRIX_ROW).gaps
    for term in range(TERMS + 1):
        gaps[term] = sums.past[term] - sums.means[term]
        sums.means[term] += share * gaps[term]
    if multiply:
        sums.count += 1.0
        age = 0.5 * sums.weight / weight
        sums.trend[0] += age * weight * (1.0 - share) * gaps[READING]
        sums.trend[1] += age * weight * (1.0 - share) * age
        for row in range(TERMS + 1):
            scaled = gaps[row] * weight * (1.0 - share)
            for column in range(row + 1):
                sums.products[row * (row + 1) // 2 + column] += scaled * gaps[column]


@inline
def forecast(sums: Struct, fit: Struct) -> tuple[float, float]:
    """The next reading, and the variance that the errors of the fit add, as a share of the noise."""
    reading, leverage = sums.means[READING], 1.0 / sums.weight
    if sums.chosen:
        for row in range(TERMS):
            if fit.coefficients[row] != 0.0:
                gap = sums.past[row] - sums.means[row]
                reading += fit.coefficients[row] * gap
                for column in range(TERMS):
                    leverage += gap * fit.inverse[row, column] * (sums.past[column] - sums.means[column])
    return reading, leverage


@inline
def _sweep(cells: Struct, pivot: int) -> None:
    """Goodnight's operator: it brings a term into the regression."""
    scale = 1.0 / cells[pivot, pivot]
    for row in range(TERMS + 1):
        for column in range(TERMS + 1):
            if row != pivot and column != pivot:
                cells[row, column] -= cells[row, pivot] * cells[pivot, column] * scale
    for other in range(TERMS + 1):
        cells[other, pivot] = cells[pivot, other] = cells[other, pivot] * scale
    cells[pivot, pivot] = -scale


@inline
def _is_news_of_drift(sums: Struct, explained: float, total: float) -> bool:
    """Dependence is no excuse for what a straight drift explains as well, until that has had its incident.

    A signal that has been on the move since it was first seen is taken as it is.
    """
    if sums.drift == FOLLOWED or (sums.count < YOUNG and explained > 0.3 * total):
        sums.drift = FOLLOWED
        return False
    sums.drift = SUSPECTED if sums.trend[0] ** 2 > explained * sums.trend[1] else 0.0
    return bool(sums.drift)


@inline
def refit(sums: Struct, fit: Struct) -> float:
    """Chooses the terms anew, and returns the variance of the noise."""
    cells, chosen, freedom = scratch(MATRIX).cells, 0, sums.count - 1.0
    for row in range(TERMS + 1):
        for column in range(row + 1):
            cells[row, column] = cells[column, row] = sums.products[row * (row + 1) // 2 + column]
    total, first = cells[READING, READING], 0
    while freedom > 6.0:
        best, margin = -1, 0.0
        for term in range(TERMS):
            if not chosen >> term & 1 and cells[term, term] > 1e-9 * sums.products[term * (term + 3) // 2]:
                gain = cells[term, READING] ** 2 / cells[term, term]
                square = gain * (freedom - 1.0) / max(cells[READING, READING] - gain, 1e-12 * total)
                likely = cells[term, READING] > 0.0 and (term == 0 or term >= LAGS)
                needed = LIKELY if likely and (chosen or term < TERMS - 1) else UNLIKELY
                if square - needed > margin:
                    best, margin = term, square - needed
        if best < 0:
            break
        first = first if chosen else best
        _sweep(cells, best)
        chosen, freedom = chosen | 1 << best, freedom - 1.0
    if chosen and _is_news_of_drift(sums, total - cells[READING, READING], total):
        chosen, cells[READING, READING] = 0, total
    if chosen or sums.chosen:
        persistence = 0.0
        for row in range(TERMS):
            fit.coefficients[row] = cells[row, READING] if chosen >> row & 1 else 0.0
            persistence += fit.coefficients[row]
            for column in range(TERMS):
                fit.inverse[row, column] = (
                    -cells[row, column] if chosen >> row & chosen >> column & 1 else 0.0
                )
        # A slow average could follow any drift while it explains next to nothing.
        most = 0.35 + 3.0 * (1.0 - cells[READING, READING] / total)
        if persistence > most:
            for row in range(TERMS):
                fit.coefficients[row] *= most / persistence
        elif 0.0 < persistence < 1.0:
            # Least squares finds a signal too ready to return to its mean (Kendall 1954).
            fit.coefficients[first] += min((1.0 + 3.0 * persistence) / sums.count, 1.0 - persistence)
    sums.chosen = chosen
    return float(max(cells[READING, READING], 1e-12 * total) / max(freedom, 1.0))
