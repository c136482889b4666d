"""The statistic of limits of highest density: the chance of all values that are no likelier than this one.

With one mode, those are the value's own tail, and the tail beyond its *twin*, which has the same density on
the other side. The own tail alone rules out most alarms, so the twin is seldom sought.
"""

import math

from ..core.records import EXACT
from ..core.special import normal_quantile, normal_tail
from ..native import F8, I8, Struct, at, inline, layout
from .predictive import PREDICTIVE, score_at

CONFIG = layout(threshold=F8, law=I8)
FURTHEST = 200.0
"""Of the logarithm of a measurement. No tail beyond it counts. The cube of e²⁰⁰ is still a float."""
TIE = 1e-5
"""Log densities this close are equal, as scores have seven digits."""


@inline
def _score(law: Struct, obs: Struct, place: float, jitter: float) -> float:
    """A *place* is a count, or the logarithm of a measurement."""
    if not law.discrete:
        return score_at(law, obs, math.exp(place), jitter)
    if place < 0.0 or (law.bounded and place > obs.n):
        return math.copysign(math.inf, place)
    return score_at(law, obs, place, jitter)


@inline
def _chance_between(low: float, high: float) -> float:
    """Of a standard normal variable, from the tail that keeps the digits."""
    return normal_tail(low) - normal_tail(high) if low > 0.0 else normal_tail(-high) - normal_tail(-low)


@inline
def _log_density(law: Struct, obs: Struct, place: float, step: float) -> float:
    """Up to a constant. It is not finite where the law has nothing left, or scores cannot tell."""
    if law.discrete:
        return math.log(_chance_between(_score(law, obs, place - 1.0, 1.0), _score(law, obs, place, 1.0)))
    if abs(place) > FURTHEST:
        return -math.inf
    low, high = _score(law, obs, place - 0.05 * step, 0.0), _score(law, obs, place + 0.05 * step, 0.0)
    return math.log(high - low) - 0.125 * (low + high) ** 2 - place


@inline
def _twin_tail(law: Struct, obs: Struct, place: float, level: float, step: float) -> float:
    """Walks over the mode in doubling strides until the density is back at `level`, then halves them."""
    stride, growing, finest, edge = step, True, 1.0 if law.discrete else 1e-5 * abs(step), level
    while abs(stride) >= finest:
        density = _log_density(law, obs, place + stride, abs(step))
        if density > level + TIE:
            place += stride
        else:
            growing, edge = False, density
        stride *= 2.0 if growing else 0.5
    if not math.isfinite(edge):
        return 0.0
    twin = place + step if law.discrete else place
    return normal_tail(_score(law, obs, twin, 0.0) if step > 0.0 else -_score(law, obs, twin, 1.0))


@inline
def highest_density(config: Struct, state: Struct, obs: Struct) -> float:
    law = at(config.law, PREDICTIVE)
    reading, score = (obs.spread, obs.second) if law.second else (obs.value, obs.score)
    if law.score and not math.isnan(obs.centre):
        score = score_at(law, obs, reading, 0.5)
    if math.isnan(score):
        return 0.0
    if math.isnan(obs.centre):
        return float(score)

    # A known baseline takes a count's whole atom into its tail. A learned one has placed it within the atom.
    below, above = normal_tail(-score), normal_tail(score)
    if min(below, above) > 2.0 * normal_tail(config.threshold) and not obs.flags & EXACT:
        return 0.0
    if law.score and law.discrete:
        below, above = (
            normal_tail(-_score(law, obs, reading, 1.0)),
            normal_tail(_score(law, obs, reading, 0.0)),
        )
    if law.second and obs.n <= 3.0:  # the likeliest spread of so few readings is none
        return -normal_quantile(0.5 * above)

    place, step = float(reading), 1.0
    if not law.discrete:
        width = 1.0 / math.sqrt(obs.n) if law.second else min(obs.scale / obs.centre, 1.0)
        place, step = math.log(reading), 0.02 * width
    level = _log_density(law, obs, place, step)
    if not math.isfinite(level):
        return float(score)
    if _log_density(law, obs, place + step, step) > level + TIE:
        return normal_quantile(0.5 * min(below + _twin_tail(law, obs, place, level, step), 1.0))
    return -normal_quantile(0.5 * min(above + _twin_tail(law, obs, place, level, -step), 1.0))
