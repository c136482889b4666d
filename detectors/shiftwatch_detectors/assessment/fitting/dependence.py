"""How much each observation depends on those before it. Periods and changes are judged with this allowed for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ...core.observations import Floats

HIGHEST_ORDER = 4
"""Of the autoregression. A judgement: `fit` only has to tell that there is a memory, and about how long."""


@dataclass(frozen=True, slots=True)
class Autoregression:
    coefficients: Floats
    errors: Floats
    """The first few are 0, for want of a past."""
    cost: float
    """The Bayesian information criterion, as −2 log likelihood: lower is better."""
    gain: float
    """How much less that is than for independent observations."""


def autoregression(x: Floats, highest: int = HIGHEST_ORDER) -> Autoregression:
    """By least squares, of the order that costs least."""
    x = x - x.mean()
    lagged = np.lib.stride_tricks.sliding_window_view(x, highest + 1)[:, ::-1]
    products, count = lagged.T @ lagged, len(lagged)
    fits = []
    for order in range(highest + 1):
        past = slice(1, order + 1)
        coefficients = np.linalg.lstsq(products[past, past], products[0, past])[0]
        squares = max(products[0, 0] - coefficients @ products[0, past], 1e-12 * products[0, 0], 1e-300)
        fits.append((count * math.log(squares) + order * math.log(count), coefficients))
    cost, coefficients = min(fits, key=lambda fit: fit[0])
    errors = lagged[:, 0] - lagged[:, 1 : len(coefficients) + 1] @ coefficients
    return Autoregression(coefficients, np.append(np.zeros(highest), errors), cost, fits[0][0] - cost)


def lag_one(x: Floats) -> float:
    x = x - x.mean()
    return float(x[1:] @ x[:-1] / (x @ x)) if x.any() else 0.0


def normal_scores(x: Floats) -> Floats:
    """Of the ranks, so that neither a skewed law nor a wild value passes for structure."""
    return np.asarray(ndtri(rankdata(x) / (len(x) + 1)))
