"""Limits in the data's units, for drawing. They are those of the fitted law, and no alarm depends on them."""

import numpy as np

from ..families.base import Family
from ..native import Struct
from ..observations import Floats

SPLITS = np.linspace(-12, 12, 97)
"""The log odds of the lower tail against the upper that `shortest` tries."""


def quantiles(family: Family, obs: Struct, below: float, above: float) -> tuple[Floats, Floats]:
    """The limits that leave these chances outside."""
    shape = obs["centre"], obs["scale"], obs["n"]
    with np.errstate(all="ignore"):
        return family.quantile(*shape, below), family.quantile(*shape, 1 - above)


def shortest(family: Family, obs: Struct, outside: float) -> tuple[Floats, Floats]:
    """Laws of about the same skew split the chance between their tails alike, so one of them is searched."""
    shares = outside / (1 + np.exp(-SPLITS))
    skews = np.round(np.log(obs["scale"] / np.maximum(obs["centre"], 1e-300)), 1)
    _, examples, groups = np.unique(skews, return_index=True, return_inverse=True)
    ends = np.array([quantiles(family, obs[examples], share, outside - share) for share in shares])
    lower, upper = np.empty((2, len(obs)))
    for group, widths in enumerate((ends[:, 1] - ends[:, 0]).T):
        share, members = shares[np.nan_to_num(widths, nan=np.inf).argmin()], groups == group
        lower[members], upper[members] = quantiles(family, obs[members], share, outside - share)
    return lower, upper
