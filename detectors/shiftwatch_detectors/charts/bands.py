"""Limits in the data's units, for drawing. They are those of the fitted law, and no alarm depends on them."""

from typing import Any

import numpy as np

from ..core.observations import Floats
from ..families.base import Family
from ..native import Struct

SPLITS = np.linspace(-12, 12, 49)
"""The log odds of the lower tail against the upper that `shortest` tries."""


def quantiles(family: Family, obs: Struct, below: Any, above: Any) -> tuple[Floats, Floats]:
    """The limits that leave these chances outside, which may differ by observation."""
    shape = obs["centre"], obs["scale"], obs["n"]
    with np.errstate(all="ignore"):
        return family.quantile(*shape, below), family.quantile(*shape, 1 - above)


def _best_split(family: Family, example: Struct, outside: float) -> float:
    """The chance to leave below, from ever finer grids."""
    best = 0.0
    for zoom in (1, 1 / 24, 1 / 24**2):
        splits = best + zoom * SPLITS
        below = outside / (1 + np.exp(-splits))
        lower, upper = quantiles(family, example.repeat(len(splits)), below, outside - below)
        best = splits[np.nan_to_num(upper - lower, nan=np.inf).argmin()]
    return float(outside / (1 + np.exp(-best)))


def shortest(family: Family, obs: Struct, outside: float) -> tuple[Floats, Floats]:
    """Laws of about the same skew split the chance between their tails alike, so one of them is searched."""
    skews = np.round(np.log(obs["scale"] / np.maximum(obs["centre"], 1e-300)), 1)
    _, examples, groups = np.unique(skews, return_index=True, return_inverse=True)
    below = np.array([_best_split(family, obs[[example]], outside) for example in examples])[groups]
    return quantiles(family, obs, below, outside - below)
