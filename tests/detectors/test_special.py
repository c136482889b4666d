import numpy as np
import pytest
from scipy import special as reference
from scipy import stats

from shiftwatch_detectors.core import special
from shiftwatch_detectors.families import FAMILIES


def score(law, x, u=None):
    below, above = (
        (law.cdf(x), law.sf(x))
        if u is None
        else (law.cdf(x - 1) + u * law.pmf(x), law.sf(x) + (1 - u) * law.pmf(x))
    )
    return stats.norm.ppf(below) if below < above else stats.norm.isf(above)


@pytest.mark.parametrize("p", [1e-200, 1e-9, 0.001, 0.3, 0.5, 0.9])
def test_normal_quantile(p):
    assert special.normal_quantile(p) == pytest.approx(stats.norm.ppf(p), rel=1e-6)


@pytest.mark.parametrize("freedom", [1, 2.5, 5, 30, 1e4])
@pytest.mark.parametrize("t", [-300, -4, 0.1, 2, 12])
def test_t_score(t, freedom):
    expected = score(stats.t(freedom), t)
    assert not np.isfinite(expected) or special.t_score(t, freedom) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("shape", [0.3, 1, 12, 4000, 1e6])
@pytest.mark.parametrize("z", [-5, -1, 0.3, 6])
def test_gamma_and_ratio_scores_invert_the_quantiles(shape, z):
    assert special.gamma_score(shape, stats.gamma.isf(stats.norm.sf(z), shape)) == pytest.approx(z, abs=1e-3)
    ratio = stats.f.isf(stats.norm.sf(z), 2 * shape, 60 * shape)
    assert special.ratio_score(ratio, shape, 30 * shape) == pytest.approx(z, abs=0.03)


@pytest.mark.parametrize("z", [-4, -1, 0.5, 5])
@pytest.mark.parametrize(
    ("law", "fast"),
    [
        (stats.poisson(0.05), lambda x, u: special.poisson_score(x, u, 0.05)),
        (stats.poisson(30), lambda x, u: special.poisson_score(x, u, 30)),
        (stats.poisson(100), lambda x, u: special.poisson_score(x, u, 100)),
        (stats.binom(50, 0.2), lambda x, u: special.binomial_score(x, u, 50, 0.25)),
        (stats.binom(5000, 0.8), lambda x, u: special.binomial_score(x, u, 5000, 4)),
    ],
)
def test_scores_of_counts(law, fast, z):
    x = law.isf(stats.norm.sf(z))
    assert fast(x, 0.4) == pytest.approx(score(law, x, 0.4), abs=0.03)


@pytest.mark.parametrize(
    ("x", "n", "bad", "good"), [(0, 1, 3, 200), (9, 50, 40, 460), (450, 1000, 4000, 6000)]
)
def test_hypergeometric_score(x, n, bad, good):
    expected = score(stats.hypergeom(bad + good + n, bad + x, n), x, 0.4)
    assert special.hypergeometric_score(x, 0.4, n, bad, good) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("a", [0.01, 1, 7.5, 300])
def test_digamma_gap(a):
    assert special.digamma_gap(a) == pytest.approx(
        (np.log(a) - reference.digamma(a), 1 / a - reference.polygamma(1, a)), rel=1e-6
    )


@pytest.mark.parametrize("count", [0, 0.5, 2.9, 3.1, 10, 1000])
def test_the_ceiling_is_above_the_deviance(count):
    assert special.deviance_ceiling(count - 3, 3) >= special.deviance(count, 3)


@pytest.mark.parametrize("probability", [1e-6, 0.3, 0.99, 1 - 1e-6])
@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("poisson", stats.poisson(40)),
        ("binomial", stats.binom(50, 0.9)),
        ("negative_binomial", stats.nbinom(0.8, 0.1)),
        ("zip", stats.poisson(3)),
        ("gamma", stats.gamma(2.5)),
        ("inverse_gaussian", stats.invgauss(0.6, scale=5)),
    ],
)
def test_quantiles_from_a_mean_and_sd(family, law, probability):
    found = FAMILIES[family]().quantile(*np.array([[law.mean()], [law.std()], [50]]), probability)
    assert found == pytest.approx([law.ppf(probability)], rel=1e-5)
