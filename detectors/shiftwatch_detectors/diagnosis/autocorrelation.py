"""How much each reading follows the ones before it. Intervals and verdicts are too sure unless they allow for it."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.observations import Floats

HIGHEST_ORDER = 6
"""As many terms as the `auto` forecast has."""
EXPECTED, UNEXPECTED = 4.0, 9.0
"""What autocorrelation must gain in twice the log likelihood, where it is expected and where it is not.
Chance gives as much once in 20 times, and once in 400."""
WANDERING = 0.9
"""A forecast that catches up with this much of a step leaves too little of it to speak of a level. A judgement."""
MOST_PERSISTENCE = 0.99
"""A history of 400 readings cannot tell a longer memory than 1 / (1 − 0.99) = 100 readings from this one."""


@dataclass(frozen=True, slots=True)
class Autocorrelation:
    """An autoregression: each reading is a weighted sum of the last few, plus fresh noise."""

    coefficients: tuple[float, ...] = ()
    """Of the reading before, the one before that, and so on. Independent readings have none."""
    inflation: float = 1.0
    """How many times the variance of a long mean exceeds that of as many independent readings."""
    doubt: float = 1.0
    """The factor on the variance of a fitted ramp, for what whitening with these coefficients may have missed."""

    def __bool__(self) -> bool:
        return bool(self.coefficients)

    @property
    def persistence(self) -> float:
        """The share of a step that the autoregression ends up predicting."""
        return sum(self.coefficients)

    @property
    def lag_one(self) -> float:
        """The coefficient of the first-order autoregression that has the same `inflation`."""
        return (self.inflation - 1) / (self.inflation + 1)

    @property
    def filter(self) -> Floats:
        return np.array([1.0, *(-each for each in self.coefficients)])

    def whiten(self, readings: Floats) -> Floats:
        """The fresh noise in each reading, if those before the first were 0."""
        return np.convolve(readings, self.filter)[: len(readings)] if self else readings

    def variance_of_mean(self, count: int) -> float:
        """Of so many successive readings, as a share of the variance of one."""
        rho = self.lag_one
        return (self.inflation - 2 * rho * (1 - rho**count) / (count * (1 - rho) ** 2)) / count

    def freedom(self, count: int) -> float:
        """The degrees of freedom of the variance of so many successive readings (Bayley and Hammersley 1946)."""
        square = self.lag_one**2
        return max((count - 1) * (1 - square) / (1 + square), 1.0)


INDEPENDENT = Autocorrelation()


def fit_autocorrelation(residuals: Floats, price: float) -> Autocorrelation:
    """Solves the Yule-Walker equations, whose answer is always stable, by Levinson's recursion.

    The first coefficient must gain `price` in twice the log likelihood, and each further one ln n, as in BIC.
    """
    count = len(residuals)
    highest = min(HIGHEST_ORDER, count // 10)
    covariances = [float(residuals[lag:] @ residuals[: count - lag]) for lag in range(highest + 1)]
    if not covariances[0] > 0:
        return INDEPENDENT
    rho = [each / covariances[0] for each in covariances]

    fitted: list[float] = []
    best, unexplained = (0.0, fitted, 1.0), 1.0
    for order in range(1, highest + 1):
        partial = (
            rho[order] - sum(each * rho[order - lag] for lag, each in enumerate(fitted, 1))
        ) / unexplained
        fitted = [each - partial * other for each, other in zip(fitted, fitted[::-1], strict=True)] + [
            partial
        ]
        unexplained *= 1 - partial**2
        gain = -count * math.log(unexplained) - price - (order - 1) * math.log(count)
        best = max(best, (gain, fitted, unexplained))
    _, fitted, unexplained = best
    if not fitted:
        return INDEPENDENT

    # A short history makes a signal look too ready to return to its mean (Kendall 1954), and more so about a
    # fitted trend.
    persistence = sum(fitted)
    corrected = min(persistence + (2 + 4 * max(persistence, 0)) / count, MOST_PERSISTENCE)
    coefficients = (fitted[0] + corrected - persistence, *fitted[1:])
    # 1 − persistence is about as sure as an sd with count × (1 − persistence) / 7 degrees of freedom. The square of
    # Student's 95% point exceeds the normal one's by a share of 2.7 / freedom.
    doubt = min(1 + 20 / (count * (1 - corrected)), 2.0)
    return Autocorrelation(coefficients, unexplained * (1 - persistence) ** -1 * (1 - corrected) ** -1, doubt)
