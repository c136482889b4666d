"""What Olwell (1996) derives for single inverse Gaussian observations: Edgeman's limits, and a predictive law."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import log_beta, normal_tail, t_score, tail_score
from ..native import Struct, inline
from .base import Pivot


@inline
def distance(value: float, n: float, mean: float) -> float:
    """Times the shape, this is χ² with one degree of freedom."""
    return n * (value / mean - 1.0) * (1.0 - mean / value) / mean


@inline
def _past_readings(obs: Struct) -> tuple[float, float]:
    """How many readings a learned inverse Gaussian baseline has seen, and their Σ(1/x − 1/x̄)."""
    count = obs.support * obs.n
    return count, (count - 1.0) * obs.n * (obs.scale / obs.centre) ** 2 / obs.centre


@inline
def _added_spread(obs: Struct, value: float) -> float:
    """What the observation would add to that sum, if its mean were `value`."""
    total = obs.support * obs.centre
    return float(distance(value, obs.n, obs.centre) * total / (total + value))


@inline
def _positive_mean(count: float, freedom: float, total: float, spread: float) -> float:
    """The prior is flat on 1 / mean, and this is the share of Student's law that leaves it positive."""
    return normal_tail(-t_score(count * math.sqrt(freedom / (total * spread)), freedom))


@inline
def olwell_score(unused: Struct, obs: Struct) -> float:
    """Integrates the Bayesian predictive density of an inverse Gaussian mean (Olwell 1996, 3.1 and 3.2).

    The integral runs over ln y, away from the centre, by the double exponential rule.
    """
    count, spread = _past_readings(obs)
    total, tail = count * obs.centre, 0.0
    reach = math.copysign(min(obs.scale / obs.centre, 1.0), obs.value - obs.centre)
    for node in range(-22, 44):
        u = 0.125 * node
        away = reach * math.exp(u - math.exp(-u))
        y = obs.value * math.exp(away)
        gain, new_total = _added_spread(obs, y), total + obs.n * y
        density = math.exp(-0.5 * count * math.log1p(gain / spread)) / math.sqrt(y * new_total)
        term = density * _positive_mean(count + obs.n, count, new_total, spread + gain)
        term *= 0.125 * abs(away) * (1.0 + math.exp(-u))
        if not term > 1e-9 * tail:
            break
        tail += term
    tail *= math.sqrt(obs.n * total / spread) * math.exp(-log_beta(0.5, 0.5 * (count - 1.0)))
    tail /= _positive_mean(count, count - 1.0, total, spread)
    obs.score = tail_score(1.0 - tail, tail) if reach > 0.0 else tail_score(tail, 1.0 - tail)
    return 0.0


@inline
def _edgeman(obs: Struct) -> float:
    """Y = √(nλ / x̄) (x̄ − μ) / μ, whose size is that of a standard normal variable."""
    size = math.sqrt(distance(obs.value, 1.0, obs.centre) * obs.centre) * obs.centre / obs.scale
    return math.copysign(size, obs.value - obs.centre)


@inline
def _self_starting_edgeman(obs: Struct) -> float:
    """The normal score of Chhikara's two-sample T, for the observation against all before it."""
    if math.isnan(obs.centre):
        return float(obs.score)
    count, spread = _past_readings(obs)
    freedom = count + obs.n - 2.0
    size = math.sqrt(_added_spread(obs, obs.value) * freedom / (spread + obs.spread))
    return t_score(math.copysign(size, obs.value - obs.centre), freedom)


def _edgeman_limits(centre: Floats, reach: Floats) -> tuple[Floats, Floats]:
    ratio = np.exp(2 * np.arcsinh(0.5 * reach / centre))
    return centre / ratio, centre * ratio


EDGEMAN = Pivot(_edgeman, _self_starting_edgeman, _edgeman_limits)
