"""Which family fits, by the Bayesian information criterion, and whether the best is any good."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.observations import Floats
from ...families import FAMILIES
from ...families.base import Law
from .laws import ESTIMATORS

HEAD_STARTS = {"normal": 2.0, "poisson": 4.0, "binomial": 4.5, "negative_binomial": 4.0, "zip": 3.5}
"""In log likelihood, for families that the data can hardly tell apart. Whole numbers are more often counts than
not, and measurements are best off with `normal`, which alone has a default forecast."""
LARGE = 100.0
"""Whole numbers this large that are not Poisson may as well be measurements. A judgement: rounding adds under 0.1%
to the variance of such counts."""
POOR_FIT = 4.0
"""An Anderson-Darling statistic that a true law passes less than once in 100 times."""
WILD = 1e-3
"""The chance that the history would hold a value as far out as its farthest. Below it the value is an outlier. A
judgement: one clean history in 1,000 then loses a value."""


@dataclass(frozen=True, slots=True)
class Fit:
    family: str
    law: Law
    merit: float
    """The log likelihood, less the criterion's price of the parameters, and with the head start."""
    adequate: bool


def are_counts(x: Floats) -> bool:
    return bool((x >= 0).all() and (x == np.floor(x)).all() and x.max() < 2**53)


def candidates(x: Floats, n: Floats, counts: bool) -> list[str]:
    """The families that can take these values."""
    if not counts:
        return ["normal", "gamma", "inverse_gaussian"] if (x > 0).all() else ["normal"]
    names = ["poisson", "negative_binomial"] + ["zip"] * bool((x == 0).any())
    return names + ["binomial"] * bool(are_counts(n) and (x <= n).all()) + ["normal"] * bool(np.ptp(n) == 0)


def rank(samples: dict[str, tuple[Floats, Floats]]) -> list[Fit]:
    """From the values and their sizes as each family would see them. The best comes first."""
    whole = any(FAMILIES[name].discrete for name in samples)
    with np.errstate(all="ignore"):
        fits = [_fit(name, x, n, whole) for name, (x, n) in samples.items() if np.ptp(x) > 0]
    return sorted(fits, key=lambda fit: -fit.merit)


def _fit(name: str, x: Floats, n: Floats, whole: bool) -> Fit:
    law, laws = ESTIMATORS[name](x, n)
    if FAMILIES[name].discrete:
        likelihoods, below, upto = laws.logpmf(x), laws.cdf(x - 1), laws.cdf(x)
    else:
        below = upto = laws.cdf(x)
        # Beside the chance of a count, a density stands for that of the values which round to it.
        rounded = np.log(laws.cdf(x + 0.5) - laws.cdf(x - 0.5)) if whole else math.nan
        likelihoods = np.where(np.isfinite(rounded), rounded, laws.logpdf(x))
    merit = float(likelihoods.sum()) - 0.5 * len(law) * math.log(len(x))
    merit += 0.0 if name == "negative_binomial" and x.mean() > LARGE else HEAD_STARTS.get(name, 0.0)
    return Fit(name, law, merit if math.isfinite(merit) else -math.inf, _is_adequate(below, upto))


def _is_adequate(below: Floats, upto: Floats) -> bool:
    """From P(X < x) and P(X ≤ x). Under the true law, a random point between the two is uniform."""
    count = len(below)
    if not 2 * count * min(upto.min(), 1 - below.max()) > WILD:
        return False
    # No law is exactly true, so a long history is judged by a sample of it.
    every = slice(None, None, -(-count // 2000))
    uniform = np.sort(np.random.default_rng(0).uniform(below[every], np.maximum(upto, below)[every]))
    terms = (2 * np.arange(len(uniform)) + 1) * (np.log(uniform) + np.log1p(-uniform[::-1]))
    return bool(-len(uniform) - terms.mean() < POOR_FIT)
