"""One series and its model, φ(B) Φ(Bˢ) (1 − B)ᵈ (1 − Bˢ)ᴰ (y − mean) = θ(B) Θ(Bˢ) ε.

Forecasts are conditional: the errors before the oldest value are taken as 0. Times count a series' own entries.
"""

from ...native import F8, I8, Pointer, Struct, address_of, at, inline, layout, subroutine

HORIZON = 128
"""A forecast can leave out fewer than this many of the newest entries. It is twice the longest `guard`."""
MOST_COEFFICIENTS = 14
"""Those of the highest orders that a config may give."""
VERDICT = 30
"""The number of observations for which a forecast is usually held: the default `confirm_after`."""

MODEL = layout(
    p=I8,
    d=I8,
    q=I8,
    seasonal_p=I8,
    seasonal_d=I8,
    seasonal_q=I8,
    size=I8,  # of the coefficients
    period=I8,
    lags=I8,
    capacity=I8,
    fit_after=I8,
    refit_every=I8,
    workspace=I8,
    given=I8,
    coefficients=(F8, MOST_COEFFICIENTS),
)
SERIES = layout(
    count=I8,
    fitted=I8,  # the count at the latest fit; 0 before the first
    held=I8,  # entries that came during an incident that is still open
    rejected=I8,  # outliers in a row
    mean=F8,  # 0 for a differenced series
    variance=F8,  # of the errors
    freedom=F8,  # behind that variance
    shared=F8,  # see `HeldEvidence`
    free=(F8, MOST_COEFFICIENTS),  # see `estimation`
    # The four polynomials, with the differences multiplied in; and the weights ψ of past errors in a value.
    ar=(F8, 8),
    seasonal_ar=(F8, 4),
    ma=(F8, 6),
    seasonal_ma=(F8, 3),
    psi=(F8, HORIZON),
)
ENTRY = layout(value=F8, error=F8, index=I8, kind=I8)
"""A ring of these follows the series. `index` is the stream's."""
SEEN, MISSING, REJECTED = range(3)
"""The value of an entry that was not `SEEN` is its own forecast."""
SERIES_BYTES, ENTRY_BYTES = SERIES.itemsize, ENTRY.itemsize


@inline
def entry_at(model: Struct, series: Struct, time: int) -> Struct:
    return at(address_of(series) + SERIES_BYTES + time % model.capacity * ENTRY_BYTES, ENTRY)


@inline
def oldest(model: Struct, series: Struct) -> int:
    return int(max(series.count - model.capacity, 0))


@inline
def is_differenced(model: Struct) -> bool:
    return bool(model.d + model.seasonal_d > 0)


@inline
def was_rejected(model: Struct, series: Struct, time: int) -> bool:
    """A season before a time. An outlier that comes again in the same place shows that the model is wrong."""
    then = time - model.period
    return bool(oldest(model, series) <= then < time and entry_at(model, series, then).kind == REJECTED)


@subroutine
def forecast(model: Struct, series: Struct, time: int) -> float:
    """One step ahead, from the entries before a time."""
    total, first = series.mean, oldest(model, series)
    for season in range(model.seasonal_p + model.seasonal_d + 1):
        for step in range(0 if season else 1, model.p + model.d + 1):
            value = entry_at(model, series, time - step - season * model.period).value
            total -= series.ar[step] * series.seasonal_ar[season] * (value - series.mean)
    for season in range(model.seasonal_q + 1):
        for step in range(0 if season else 1, model.q + 1):
            then = time - step - season * model.period
            if then >= first:
                total += series.ma[step] * series.seasonal_ma[season] * entry_at(model, series, then).error
    return float(total)


@inline
def forecast_without(model: Struct, series: Struct, one_step: float, newest: int) -> tuple[float, float]:
    """The forecast that leaves out the newest entries, and its variance over that of the one-step forecast."""
    variance = 1.0
    for age in range(1, min(newest, HORIZON - 1, series.count) + 1):
        one_step -= series.psi[age] * entry_at(model, series, series.count - age).error
        variance += series.psi[age] ** 2
    return one_step, variance


@subroutine
def refilter(model: Struct, series: Struct, start: int) -> float:
    """Works out the errors again from a time on, and returns their sum of squares."""
    squares = 0.0
    for time in range(start, series.count):
        entry = entry_at(model, series, time)
        entry.error = 0.0
        if time >= oldest(model, series) + model.lags:
            expected = forecast(model, series, time)
            if entry.kind != SEEN:
                entry.value = expected
            entry.error = entry.value - expected
            squares += entry.error**2
    return squares


@subroutine
def _fill(
    polynomial: Pointer, coefficients: Pointer, first: int, count: int, sign: float, differences: int
) -> int:
    for power in range(len(polynomial)):
        polynomial[power] = sign * coefficients[first + power - 1] if 0 < power <= count else 0.0
    polynomial[0] = 1.0
    for _ in range(differences):
        for power in range(len(polynomial) - 1, 0, -1):
            polynomial[power] -= polynomial[power - 1]
    return first + count


@subroutine
def set_coefficients(model: Struct, series: Struct, coefficients: Pointer) -> None:
    used = _fill(series.ar[:], coefficients, 0, model.p, -1.0, model.d)
    used = _fill(series.ma[:], coefficients, used, model.q, 1.0, 0)
    used = _fill(series.seasonal_ar[:], coefficients, used, model.seasonal_p, -1.0, model.seasonal_d)
    _fill(series.seasonal_ma[:], coefficients, used, model.seasonal_q, 1.0, 0)


@subroutine
def weigh_errors(model: Struct, series: Struct) -> None:
    """Sets ψ = θΘ / φΦ, and from it how much the errors of a held forecast have in common."""
    for age in range(HORIZON):
        weight = 0.0
        for season in range(model.seasonal_q + 1):
            if 0 <= age - season * model.period <= model.q:
                weight += series.seasonal_ma[season] * series.ma[age - season * model.period]
        for season in range(model.seasonal_p + model.seasonal_d + 1):
            for step in range(0 if season else 1, min(model.p + model.d, age - season * model.period) + 1):
                weight -= (
                    series.ar[step]
                    * series.seasonal_ar[season]
                    * series.psi[age - step - season * model.period]
                )
        series.psi[age] = weight

    total = variance = together = apart = 0.0
    for age in range(VERDICT):
        total, variance = total + series.psi[age], variance + series.psi[age] ** 2
        together, apart = together + total**2, apart + variance
    series.shared = max(together / apart - 1.0, 0.0) / VERDICT
