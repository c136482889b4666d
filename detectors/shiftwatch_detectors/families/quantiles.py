"""Quantiles of counts, by bisection. SciPy's own are slow to import, and abort the process on some extreme laws."""

from collections.abc import Callable

import numpy as np

from ..core.observations import Floats

SMOOTH = 1e9
"""Above this mean the normal quantile is used. It is off by a few counts, in an sd of 30,000 or more."""


def count_quantile(
    at_most: Callable[..., Floats], centre: Floats, scale: Floats, probability: float | Floats, *laws: Floats
) -> Floats:
    """The least count at which `at_most(count, *laws)` reaches the probability."""
    from scipy.special import ndtri

    wanted = np.broadcast_to(probability, centre.shape)
    quantiles = np.maximum(np.round(centre + scale * ndtri(wanted)), 0)
    # Cantelli's inequality brackets it.
    low, high = np.full_like(centre, -1.0), np.ceil(centre + scale / np.sqrt(np.maximum(1 - wanted, 1e-16)))
    exact = (centre < SMOOTH) & (high < 2.0**52)
    while (unsure := exact & (high - low > 1)).any():
        middle = np.floor(0.5 * (low[unsure] + high[unsure]))
        reached = at_most(middle, *(law[unsure] for law in laws)) >= wanted[unsure]
        low[unsure], high[unsure] = (
            np.where(reached, low[unsure], middle),
            np.where(reached, middle, high[unsure]),
        )
    return np.asarray(np.where(exact, high, quantiles))
