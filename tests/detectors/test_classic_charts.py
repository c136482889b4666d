"""Shewhart, EWMA, highest-density and bivariate charts, each beside its obvious slow version."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from shiftwatch_detectors import Detector, SpecError
from tests.detectors.reference import NEVER, agrees, assess, detector, simulated_run_length, statistics

STANDARD = {"mean": 0, "sd": 1}
SKEWED = {"mean": 3, "shape": 5}
DENSEST = {"kind": "limits", "limits": "highest_density"}


def chances(scores):
    return 2 * special.ndtr(-np.abs(scores))


def slow_ewma(scores, smoothing, barrier=-math.inf):
    average, averages = 0.0, []
    for score in scores:
        average = max((1 - smoothing) * average + smoothing * score, barrier)
        averages.append(average / math.sqrt(smoothing / (2 - smoothing)))
    return np.array(averages)


def test_an_ewma_averages_standardised_values_and_reflects_where_it_has_one_side():
    counts = np.random.default_rng(0).poisson(2, 300)
    scores = (counts - 2) / math.sqrt(2)

    def chart(**keys):
        return statistics("poisson", {"mean": 2}, {"kind": "ewma", "smoothing": 0.2} | keys, counts)

    rise, fall = slow_ewma(scores, 0.2, 0), slow_ewma(-scores, 0.2, 0)
    assert chart() == pytest.approx(slow_ewma(scores, 0.2))
    assert chart(direction="up") == pytest.approx(rise)
    assert chart(direction="down") == pytest.approx(-fall)
    assert chart(reflect=True) == pytest.approx(np.where(rise >= fall, rise, -fall))
    assert chart(direction="up", reflect=False) == pytest.approx(np.maximum(slow_ewma(scores, 0.2), 0))


def test_an_ewma_of_a_spread_averages_standardised_sums_of_squares():
    subgroups = np.random.default_rng(0).normal(size=(200, 5))
    scores = (4 * subgroups.var(axis=1, ddof=1) - 4) / math.sqrt(8)
    found = statistics("normal", STANDARD, {"kind": "ewma", "parameter": "sd"}, subgroups)
    assert found == pytest.approx(slow_ewma(scores, 0.1), abs=1e-5)


@pytest.mark.parametrize(
    ("family", "baseline", "parameter", "draw"),
    [
        ("gamma", SKEWED, "shape", lambda random: random.gamma(5, 0.6, 20_000)),
        ("inverse_gaussian", SKEWED, "shape", lambda random: random.wald(3, 5, 20_000)),
        (
            "zip",
            {"rate": 4, "p": 0.3},
            "p",
            lambda random: random.poisson(4, 20_000) * (random.random(20_000) < 0.3),
        ),
        ("poisson", None, None, lambda random: random.poisson(2, 20_000)),
    ],
)
def test_an_ewma_has_unit_variance_in_control(family, baseline, parameter, draw):
    chart = {"kind": "ewma", "parameter": parameter, "smoothing": 0.5}
    found = statistics(family, baseline, chart, draw(np.random.default_rng(0)))[30:]
    assert (found.mean(), found.std()) == pytest.approx((0, 1), abs=0.05)


def test_the_s_chart_has_the_tabulated_limits():
    """For subgroups of 10, B₅ = 0.276 and B₆ = 1.669."""
    unit = stats.zscore(np.arange(10), ddof=1)
    watcher = detector("normal", STANDARD, {"kind": "shewhart", "parameter": "sd", "sigmas": 3})
    signals = watcher.update(np.outer([0.275, 0.277, 1.668, 1.671], unit))
    assert [signal.index for signal in signals] == [1, 4]


def test_a_self_starting_shewhart_chart_is_the_q_chart():
    values = np.random.default_rng(0).normal(50, 3, 40)
    found = statistics("normal", None, {"kind": "shewhart"}, values, warmup=5)
    for count in range(5, 40):
        past = values[:count]
        t = (values[count] - past.mean()) / (past.std(ddof=1) * math.sqrt(1 + 1 / count))
        assert found[count] == pytest.approx(special.ndtri(stats.t.cdf(t, count - 1)), abs=2e-3)


@pytest.mark.parametrize(
    ("family", "baseline", "n", "law"),
    [
        ("poisson", {"mean": 7.3}, 1, stats.poisson(7.3)),
        ("poisson", {"mean": 6}, 1, stats.poisson(6)),
        ("poisson", {"mean": 0.05}, 1, stats.poisson(0.05)),
        ("binomial", {"p": 0.93}, 20, stats.binom(20, 0.93)),
        ("binomial", {"p": 0.99}, 20, stats.binom(20, 0.99)),
        ("negative_binomial", {"mean": 9, "size": 4}, 1, stats.nbinom(4, 4 / 13)),
    ],
)
def test_highest_density_sums_the_counts_that_are_no_likelier(family, baseline, n, law):
    masses = law.pmf(np.arange(300))
    counts = np.flatnonzero(masses > 1e-12)
    expected = [masses[masses <= mass * (1 + 1e-9)].sum() for mass in masses[counts]]
    assert chances(statistics(family, baseline, DENSEST, counts, n)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", [0.6, 1.5, 400])
def test_highest_density_takes_in_the_tail_beyond_the_twin(shape):
    law, mode = stats.gamma(shape, scale=3 / shape), 3 * max(shape - 1, 0) / shape
    values = law.ppf([1e-7, 1e-3, 0.05, 0.8, 0.99, 1 - 1e-7])

    def chance(value):
        if not mode:
            return law.sf(value)
        other_side = (math.log(mode), 8) if value < mode else (-190, math.log(mode))
        twin = math.exp(optimize.brentq(lambda t: law.logpdf(math.exp(t)) - law.logpdf(value), *other_side))
        return law.cdf(min(value, twin)) + law.sf(max(value, twin))

    found = statistics("gamma", {"mean": 3, "shape": shape}, DENSEST, values)
    assert chances(found) == pytest.approx([chance(value) for value in values], rel=2e-3)


@pytest.mark.parametrize(
    ("family", "parameter", "draw"),
    [
        ("inverse_gaussian", None, lambda random: random.wald(3, 5, 30_000)),
        ("gamma", None, lambda random: random.gamma(2, 1, 30_000)),
        ("poisson", None, lambda random: random.poisson(0.3, 30_000)),
        ("poisson", None, lambda random: random.poisson(8, 30_000)),
        ("normal", "sd", lambda random: random.normal(size=(30_000, 3))),
        ("normal", "sd", lambda random: random.normal(size=(30_000, 5))),
    ],
)
def test_learned_limits_of_highest_density_keep_their_level_and_skip_no_alarm(family, parameter, draw):
    values, chart = draw(np.random.default_rng(0)), DENSEST | {"parameter": parameter, "alpha": 0.02}
    raised = [signal.index for signal in detector(family, None, chart).update(values)]
    assert len(raised) / len(values) == pytest.approx(0.02, rel=0.15)
    trace = detector(family, None, chart).trace(values[:3000])
    assert list(trace.index[np.abs(trace.statistics[:, 0]) > trace.thresholds[:, 0]]) == [
        index for index in raised if index <= 3000
    ]


@pytest.mark.parametrize(("count", "size", "shape"), [(2, 1, 25), (4, 3, 25), (40, 5, 0.3), (300, 1, 3000)])
def test_olwells_law_is_the_integral_of_his_density(count, size, shape):
    subgroups = np.random.default_rng(count).wald(3, shape, (count + 1, size))
    past, mean = subgroups[:-1].ravel(), subgroups[-1].mean()
    readings, spread = len(past), np.sum(1 / past - 1 / past.mean())

    def density(log_mean):
        y = math.exp(log_mean)
        total = past.sum() + size * y
        z = spread + readings / past.mean() + size / y - (readings + size) ** 2 / total
        positive = stats.t.cdf((readings + size) * math.sqrt(readings / (z * total)), readings)
        return (z / spread) ** (-readings / 2) * positive / math.sqrt(total * y)

    here = math.log(mean)
    below, above = (
        integrate.quad(density, *ends, points=[here - 0.5, here + 0.5], limit=200)[0]
        for ends in ((here - 40, here), (here, here + 40))
    )
    found = statistics(
        "inverse_gaussian", None, {"kind": "limits", "predictive": "olwell"}, subgroups, warmup=2
    )
    assert special.ndtr(found[-1]) == pytest.approx(below / (below + above), abs=2e-4)


def test_the_bivariate_statistic_is_the_joint_density_in_standard_units():
    random, chart = np.random.default_rng(0), {"kind": "bivariate"}
    normal = random.normal(size=(50, 5))
    density = stats.norm.pdf(normal.mean(axis=1), scale=5**-0.5) * stats.gamma.pdf(
        normal.var(axis=1, ddof=1), 2, scale=0.5
    )
    found = statistics("normal", {"mean": 74, "sd": 0.01}, chart, 74 + 0.01 * normal)
    assert found == pytest.approx(-np.log(density))

    times = random.wald(3, 5, (50, 4))
    means, spreads = times.mean(axis=1), np.sum(1 / times, axis=1) - 4 / times.mean(axis=1)
    density = (
        stats.invgauss.pdf(means, 3 / 20, scale=20) * math.sqrt(27 / 5) * stats.chi2.pdf(5 * spreads, 3) * 3
    )
    assert statistics("inverse_gaussian", SKEWED, chart, times) == pytest.approx(
        np.maximum(-np.log(density), 0)
    )


def test_a_learned_bivariate_chart_adds_the_squares_of_the_scores():
    subgroups = np.random.default_rng(0).wald(3, 5, (100, 5))
    trace = detector("inverse_gaussian", None, {"kind": "bivariate", "threshold": NEVER}).trace(subgroups)
    assert trace.statistics[30:, 0] == pytest.approx((trace.score**2 + trace.second**2)[30:])


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("family", "baseline", "after", "aspect"),
    [
        ("normal", STANDARD, (2, 1), "location"),
        ("normal", STANDARD, (0, 3), "scale"),
        ("normal", STANDARD, (6, 3), "both"),
        ("inverse_gaussian", {"mean": 3, "shape": 50}, (5, 50), "location"),
        ("inverse_gaussian", {"mean": 3, "shape": 50}, (3, 5), "scale"),
        ("inverse_gaussian", {"mean": 3, "shape": 50}, (20, 5), "both"),
    ],
)
def test_a_bivariate_event_says_what_moved(family, baseline, after, aspect, known):
    random, aspects = np.random.default_rng(0), Counter()
    draw = random.normal if family == "normal" else random.wald
    watcher = detector(
        family, baseline if known else None, {"kind": "bivariate", "threshold": 9 if known else 18}
    )
    for _ in range(60):
        watcher.reset()
        watcher.update(draw(*baseline.values(), (60, 8)))
        aspects.update(signal.aspect for signal in watcher.update(draw(*after, (10, 8)))[:1])
    assert aspects[aspect] >= 45, aspects


def test_a_bivariate_alarm_is_diagnosed_in_the_parameter_that_moved():
    random = np.random.default_rng(0)
    subgroups = np.vstack((random.normal(0, 1, (100, 5)), random.normal(0, 3, (50, 5))))
    raised, confirmed = Detector(
        baseline=STANDARD, detectors=[{"kind": "bivariate", "threshold": 10}]
    ).update(subgroups)
    assert (raised.aspect, confirmed.aspect, confirmed.parameter) == ("scale", "scale", "sd")
    assert confirmed.change_point.index == 100


@pytest.mark.parametrize(
    ("family", "baseline", "chart", "n"),
    [
        ("poisson", {"mean": 2}, {"kind": "ewma", "direction": "up"}, 1),
        ("normal", STANDARD, {"kind": "ewma", "smoothing": 0.02}, 1),
        ("inverse_gaussian", SKEWED, {"kind": "bivariate"}, 5),
        ("inverse_gaussian", SKEWED, {"kind": "shewhart", "limits": "edgeman"}, 1),
    ],
)
def test_thresholds_found_by_importance_sampling_hold_in_plain_simulation(family, baseline, chart, n):
    assessment = assess(family, baseline, chart, n=n, effort=3, false_alarm_every=4000)
    agrees(simulated_run_length(assessment), 4000, slack=300)


@pytest.mark.parametrize(
    ("family", "baseline", "chart", "key"),
    [
        ("normal", None, {"kind": "shewhart", "limits": "edgeman"}, "limits"),
        ("normal", None, {"kind": "shewhart", "limits": "wide"}, "limits"),
        ("normal", None, {"kind": "shewhart", "sigmas": 0}, "sigmas"),
        ("normal", None, {"kind": "shewhart", "sigmas": 3, "alpha": 0.01}, "sigmas"),
        ("poisson", {"mean": 2}, {"kind": "shewhart", "alpha": 0.01}, "alpha"),
        ("gamma", SKEWED, {"kind": "shewhart", "parameter": "shape"}, "limits"),
        ("inverse_gaussian", None, {"kind": "shewhart", "limits": "edgeman", "direction": "up"}, "direction"),
        ("zip", None, {"kind": "shewhart", "limits": "highest_density"}, "limits"),
        ("gamma", None, DENSEST | {"direction": "up"}, "direction"),
        ("inverse_gaussian", SKEWED, {"kind": "limits", "predictive": "olwell"}, "predictive"),
        (
            "inverse_gaussian",
            None,
            {"kind": "limits", "predictive": "olwell", "parameter": "shape"},
            "predictive",
        ),
        ("normal", None, {"kind": "ewma", "smoothing": 0}, "smoothing"),
        ("negative_binomial", {"mean": 2, "size": 3}, {"kind": "ewma", "parameter": "size"}, "parameter"),
        ("poisson", None, {"kind": "bivariate"}, "kind"),
        ("normal", None, {"kind": "bivariate", "parameter": "sd"}, "parameter"),
    ],
)
def test_a_chart_that_makes_no_sense_names_its_key(family, baseline, chart, key):
    with pytest.raises(SpecError) as caught:
        detector(family, baseline, chart)
    assert caught.value.path == ("detectors", 0, key)
