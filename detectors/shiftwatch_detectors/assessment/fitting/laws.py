"""Maximum likelihood estimates of each family, from independent observations of sizes `n`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import digamma, polygamma

from ...core.observations import Floats
from ...core.special import digamma_gap
from ...families.base import Law
from ...families.negative_binomial import LARGEST_SIZE

Estimate = tuple[Law, Any]
"""With the law of each observation, as SciPy has it."""


def normal(x: Floats, n: Floats) -> Estimate:
    mean, sd = float(x.mean()), float(x.std(ddof=1))
    return {"mean": mean, "sd": sd}, stats.norm(mean, sd)


def gamma(x: Floats, n: Floats) -> Estimate:
    """Newton's method on ln a − ψ(a) = ln mean − mean ln, which is nearly linear in 1 / a."""
    mean = float(x.mean())
    relative = (x - mean) / mean
    wanted = float(np.mean(relative - np.log(x / mean)))
    shape = 0.5 / max(wanted, 1e-15)
    for _ in range(8 if wanted > 1e-8 else 0):
        gap, slope = digamma_gap(shape)
        shape = 1 / (1 / shape + (gap - wanted) / (shape**2 * slope))
    return {"mean": mean, "shape": shape}, stats.gamma(shape, scale=mean / shape)


def inverse_gaussian(x: Floats, n: Floats) -> Estimate:
    mean = float(x.mean())
    shape = float(1 / np.mean((x / mean - 1) ** 2 / x))
    return {"mean": mean, "shape": shape}, stats.invgauss(mean / shape, scale=shape)


def poisson(x: Floats, n: Floats) -> Estimate:
    mean = float(x.sum() / n.sum())
    return {"mean": mean}, stats.poisson(n * mean)


def binomial(x: Floats, n: Floats) -> Estimate:
    """If every trial counted, half a trial is taken off, since no baseline can have a `p` of 1."""
    p = float(min(x.sum(), n.sum() - 0.5) / n.sum())
    return {"p": p}, stats.binom(n.astype(np.int64), p)


def negative_binomial(x: Floats, n: Floats) -> Estimate:
    """Newton's method on the log of the size (Wilken 2007, 3.5). Without overdispersion the size is infinite."""
    mean = float(x.sum() / n.sum())
    excess = float(np.sum((x - n * mean) ** 2 - x))
    size = float(np.sum((n * mean) ** 2)) / excess if excess > 0 else LARGEST_SIZE
    for _ in range(50):
        expected = n * mean
        if size > 1e5 * mean * n.max():  # here the slope is lost in rounding
            return {"mean": mean, "size": LARGEST_SIZE}, stats.poisson(expected)
        pull = (expected - x) / (size + expected)
        slope = np.sum(digamma(x + size) - digamma(size) - np.log1p(expected / size) + pull)
        bend = np.sum(
            polygamma(1, x + size) - polygamma(1, size) + (expected / size - pull) / (size + expected)
        )
        bend = slope + size * bend
        step = float(np.clip(-slope / bend if bend < 0 else np.sign(slope), -1, 1))
        size *= math.exp(step)
        mean = float(np.sum(x / (size + expected)) / np.sum(n / (size + expected)))
        if abs(step) < 1e-8:
            break
    return {"mean": mean, "size": size}, stats.nbinom(size, size / (size + n * mean))


class _Inflated:
    """A Poisson count with chance `p`, and otherwise 0."""

    def __init__(self, means: Floats, p: float) -> None:
        self._part, self._p = stats.poisson(means), p

    def logpmf(self, x: Floats) -> Any:
        own = math.log(self._p) + self._part.logpmf(x)
        return np.where(x == 0, np.logaddexp(own, math.log1p(-self._p)), own)

    def cdf(self, x: Floats) -> Any:
        return (1 - self._p) * (x >= 0) + self._p * self._part.cdf(x)


def zero_inflated(x: Floats, n: Floats) -> Estimate:
    """By EM, in which what is unknown is which zeros came from the Poisson part."""
    sizes, zeros = np.unique(n[x == 0], return_counts=True)
    total, positives, exposure = float(x.sum()), int(np.count_nonzero(x)), float(n[x > 0].sum())
    rate, p = total / exposure, positives / len(x)
    for _ in range(1000):
        chance = p * np.exp(-rate * sizes)
        active, before = zeros * chance / (1 - p + chance), p
        rate, p = total / (exposure + float(active @ sizes)), (positives + float(active.sum())) / len(x)
        if abs(p - before) < 1e-10:
            break
    p = min(p, 1 - 1e-9)
    return {"rate": rate, "p": p}, _Inflated(n * rate, p)


ESTIMATORS: dict[str, Callable[[Floats, Floats], Estimate]] = {
    "normal": normal,
    "gamma": gamma,
    "inverse_gaussian": inverse_gaussian,
    "poisson": poisson,
    "binomial": binomial,
    "negative_binomial": negative_binomial,
    "zip": zero_inflated,
}
