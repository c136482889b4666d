"""Special functions for kernels. Most return a normal score: Φ⁻¹ of a distribution function."""

import math

from ..native import inline


@inline
def normal_quantile(p: float) -> float:
    """Φ⁻¹(p) to seven digits (Wichura 1988). Pass the smaller tail: 1 − p loses the digits that matter."""
    q = p - 0.5
    if abs(q) <= 0.425:
        r = 0.180625 - q * q
        above = ((59.109374720 * r + 159.29113202) * r + 50.434271938) * r + 3.3871327179
        return q * above / (((67.187563600 * r + 78.757757664) * r + 17.895169469) * r + 1.0)
    r = math.sqrt(-math.log(max(min(p, 1.0 - p), 1e-300)))
    if r <= 5.0:
        r -= 1.6
        above = ((0.17023821103 * r + 1.3067284816) * r + 2.7568153900) * r + 1.4234372777
        return math.copysign(above / ((0.12021132975 * r + 0.73700164250) * r + 1.0), q)
    r -= 5.0
    above = ((0.017337203997 * r + 0.42868294337) * r + 3.0812263860) * r + 6.6579051150
    return math.copysign(above / ((0.012258202635 * r + 0.24197894225) * r + 1.0), q)


@inline
def normal_tail(z: float) -> float:
    return 0.5 * math.erfc(z * math.sqrt(0.5))


@inline
def scaled_normal_tail(log_factor: float, z: float) -> float:
    """exp(log_factor) × P(Z > z), where the first overflows and the second underflows."""
    if z < 20.0:
        return math.exp(log_factor) * normal_tail(z)
    w = 1.0 / (z * z)
    mills = (1.0 - w * (1.0 - 3.0 * w * (1.0 - 5.0 * w))) / (z * math.sqrt(2.0 * math.pi))
    return math.exp(log_factor - 0.5 * z * z) * mills


@inline
def tail_score(below: float, above: float) -> float:
    """From P(X ≤ x) and P(X ≥ x). Where an atom at x makes both pass one half, the score is 0."""
    if below < above:
        return normal_quantile(min(below, 0.5))
    return -normal_quantile(min(above, 0.5))


@inline
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    c, d = 1.0, 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    result = d
    for step in range(2, 20_000):
        m = step // 2
        above = m * (b - m) if step % 2 == 0 else -(a + m) * (a + b + m)
        term = above * x / ((a + step - 1.0) * (a + step))
        d = 1.0 / (1.0 + term * d)
        c = 1.0 + term / c
        result *= c * d
        if step % 2 == 1 and abs(c * d - 1.0) < 1e-11:
            break
    return result


@inline
def log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@inline
def beta_tails(a: float, b: float, odds: float) -> tuple[float, float]:
    """Both tails of Beta(a, b) at the point whose odds x / (1 − x) are given."""
    front = math.exp(-a * math.log1p(1.0 / odds) - b * math.log1p(odds) - log_beta(a, b))
    mirrored = odds > (a + 1.0) / (b + 1.0)
    if mirrored:
        a, b, odds = b, a, 1.0 / odds
    small = front * _beta_fraction(a, b, odds / (1.0 + odds)) / a
    return (1.0 - small, small) if mirrored else (small, 1.0 - small)


@inline
def gamma_tails(a: float, x: float) -> tuple[float, float]:
    """Both tails of Gamma(a) at x."""
    if a > 1e5:
        z = 3.0 * math.sqrt(a) * ((x / a) ** (1.0 / 3.0) - 1.0 + 1.0 / (9.0 * a))  # Wilson and Hilferty
        return normal_tail(-z), normal_tail(z)
    front = math.exp(a * math.log(x) - x - math.lgamma(a))
    if x < a + 1.0:
        term = total = 1.0 / a
        while term > 1e-13 * total:
            a += 1.0
            term *= x / a
            total += term
        return front * total, 1.0 - front * total
    b = x + 1.0 - a
    c, d = math.inf, 1.0 / b
    fraction = d
    for step in range(1, 20_000):
        b += 2.0
        d = 1.0 / (b + step * (a - step) * d)
        c = b + step * (a - step) / c
        fraction *= c * d
        if not abs(c * d - 1.0) > 1e-12:
            break
    return 1.0 - front * fraction, front * fraction


@inline
def gamma_score(a: float, x: float) -> float:
    below, above = gamma_tails(a, x)
    return tail_score(below, above)


@inline
def t_score(t: float, freedom: float) -> float:
    """The normal score of Student's t."""
    square = t * t
    ratio = square / freedom
    if ratio < 0.02 and freedom > 50.0:
        second = ((13.0 * square + 8.0) * square + 3.0) / (96.0 * freedom)
        return t * (1.0 - (0.25 * (square + 1.0) - second) / freedom)
    if freedom < 3.0:
        return math.copysign(normal_quantile(0.5 * beta_tails(0.5, 0.5 * freedom, ratio)[1]), t)
    y = math.log1p(min(ratio, 1e300))
    if y > 3.0:  # Barndorff-Nielsen's r*
        root = math.sqrt(freedom * y)
        return math.copysign(root + 0.5 * math.log(-math.expm1(-y) / y) / root, t)
    a = freedom - 0.5  # Hill 1970
    b, w = 48.0 * a * a, a * y
    correction = (((0.4 * w + 3.3) * w + 24.0) * w + 85.5) / (0.8 * w * w + 100.0 + b)
    return math.copysign(math.sqrt(w) * (1.0 + (w + 3.0 - correction) / b), t)


@inline
def ratio_score(ratio: float, a: float, b: float) -> float:
    """The normal score of (Gamma(a) / a) / (Gamma(b) / b), which is F with 2a and 2b degrees of freedom."""
    if a < 0.75 or b < 4.0 or ratio <= 0.0:
        below, above = beta_tails(a, b, ratio * a / b)
        return tail_score(below, above)
    pooled = a * (ratio - 1.0) / (a + b)
    wald = (ratio - 1.0) / (1.0 + pooled) * math.sqrt(a * b / (a + b))
    if abs(wald) < 0.01:
        return wald + (b - a) / (3.0 * math.sqrt(a * b * (a + b)))
    root = math.copysign(math.sqrt(2.0 * ((a + b) * math.log1p(pooled) - a * math.log(ratio))), wald)
    return root + math.log(wald / root) / root


@inline
def deviance(count: float, expected: float) -> float:
    """The Poisson log likelihood ratio of a count against its expectation."""
    if count <= 0.0:
        return expected
    return max(count * math.log1p((count - expected) / expected) - (count - expected), 0.0)


@inline
def deviance_ceiling(excess: float, expected: float) -> float:
    """At least the `deviance` of `expected + excess`, and close to it, without a logarithm."""
    return excess * excess / (2.0 * expected + min(excess, 0.0))


@inline
def digamma_gap(a: float) -> tuple[float, float]:
    """ln a − ψ(a), and its derivative."""
    gap, slope, start = 0.0, 1.0 / a, a
    while a < 8.0:
        gap += 1.0 / a
        slope -= 1.0 / (a * a)
        a += 1.0
    w = 1.0 / a
    gap += w * (0.5 + w * (1.0 / 12.0 - w * w * (1.0 / 120.0 - w * w / 252.0))) - math.log(a / start)
    return gap, slope - w - w * w * (0.5 + w * (1.0 / 6.0 - w * w * (1.0 / 30.0 - w * w / 42.0)))


@inline
def lattice_score(x: float, u: float, a: float, b: float, slope: float, c: float) -> float:
    """The normal score of P(X < x) + u P(X = x), which is exactly standard normal when u is uniform.

    The law is given by P(k + 1) / P(k) = (a − k)(b − slope k) / ((k + 1)(c + slope k)): binomial for a slope
    of 0, hypergeometric for 1. Sums outward from x need no normalising constant.
    """
    below = above = 0.0
    k, term = x, 1.0
    while term > 1e-7 * (above + 1.0):
        term *= (a - k) * (b - slope * k) / ((k + 1.0) * (c + slope * k))
        above += term
        k += 1.0
    k, term = x - 1.0, 1.0
    while k >= 0.0 and term > 1e-7 * (below + 1.0):
        term *= (k + 1.0) * (c + slope * k) / ((a - k) * (b - slope * k))
        below += term
        k -= 1.0
    total = below + 1.0 + above
    return tail_score((below + u) / total, (above + 1.0 - u) / total)


SMOOTH_VARIANCE = 64.0
"""With this much variance a corrected signed root is as good as the exact sum; `test_special` compares the two."""
FAR_SCORE = 12.0
"""This far out the root alone will do: the tail is 10⁻³³, beyond any budget."""


@inline
def binomial_score(x: float, u: float, trials: float, odds: float) -> float:
    """`lattice_score` of a binomial count, in bounded time."""
    failures = trials / (1.0 + odds)
    mean = failures * odds
    variance = mean / (1.0 + odds)
    if variance > SMOOTH_VARIANCE or (x - mean) ** 2 > 36.0 * variance:
        y = x + u - 0.5
        root = math.copysign(math.sqrt(2.0 * (deviance(y, mean) + deviance(trials - y, failures))), y - mean)
        if variance > SMOOTH_VARIANCE:
            return root + (1.0 - odds) / ((1.0 + odds) * 6.0 * math.sqrt(variance))
        if abs(root) > FAR_SCORE:
            return root
    return lattice_score(x, u, trials, odds, 0.0, 1.0)


@inline
def poisson_score(x: float, u: float, mean: float) -> float:
    return binomial_score(x, u, 1e12 * (mean + x), 1e-12 * mean / (mean + x))


@inline
def hypergeometric_score(x: float, u: float, n: float, successes: float, failures: float) -> float:
    """Of `x` successes in `n` trials, given those of earlier trials with the same chance."""
    if successes + x == 0.0 or failures + n - x == 0.0:
        return normal_quantile(u)
    total = successes + failures + n
    p, share = (successes + x) / total, n / total
    variance = n * p * (1.0 - p) * (1.0 - share)
    if variance > SMOOTH_VARIANCE or (x - n * p) ** 2 > 36.0 * variance:
        excess, root = x + u - 0.5 - n * p, 0.0
        for expected in (n * p, (total - n) * (1.0 - p)):
            root += 2.0 * deviance(expected + excess, expected)
        for expected in (n * (1.0 - p), (total - n) * p):
            root += 2.0 * deviance(expected - excess, expected)
        root = math.copysign(math.sqrt(root), excess)
        if variance > SMOOTH_VARIANCE:
            return root + (1.0 - 2.0 * p) * (1.0 - 2.0 * share) / (6.0 * math.sqrt(variance))
        if abs(root) > FAR_SCORE:
            return root
    return lattice_score(x, u, n, successes + x, 1.0, failures - x + 1.0)
