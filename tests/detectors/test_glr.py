"""The GLR skips nearly all of its work. Here it is beside the obvious version, which skips none."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import expit, xlogy

from benchmarks.processes import DESIGN_POINTS, TYPICAL
from shiftwatch_detectors import Detector


def poisson_ratio(segment, mean):
    total, expected = sum(segment), mean * len(segment)
    return np.copysign(xlogy(total, total / expected) - total + expected, total - expected)


def normal_ratio(segment, mean):
    return np.sum(segment - mean) * abs(np.mean(segment) - mean) / 2


def binomial_ratio(segment, p):
    fitted = np.mean(segment) / 3
    return np.copysign(
        np.sum(stats.binom.logpmf(segment, 3, fitted) - stats.binom.logpmf(segment, 3, p)), fitted - p
    )


SLOW = {
    "poisson": ({"mean": 0.8}, lambda segment: poisson_ratio(segment, 0.8)),
    "normal": ({"mean": 0.8, "sd": 1}, lambda segment: normal_ratio(segment, 0.8)),
    "binomial": ({"p": 0.3}, lambda segment: binomial_ratio(segment, 0.3)),
}


def brute_force(values, ratio, threshold, window, min_segment, direction):
    since, sides = 0, {"up": [1], "down": [-1], "both": [1, -1]}[direction]
    for end in range(1, len(values) + 1):
        ratios = [
            ratio(values[start:end]) for start in range(max(since, end - window), end - min_segment + 1)
        ]
        statistic = max((side * each for each in ratios for side in sides), default=0)
        if statistic > threshold + 1e-9:
            since = end
            yield end, pytest.approx(statistic)


runs_of_counts = st.lists(
    st.tuples(st.integers(0, 3), st.sampled_from([1, 1, 1, 2, 12])), min_size=1, max_size=30
)


@pytest.mark.parametrize("family", SLOW)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    runs_of_counts,
    st.floats(1, 9),
    st.integers(3, 25),
    st.integers(1, 3),
    st.sampled_from(["up", "down", "both"]),
)
def test_alarms_equal_brute_force(family, runs, threshold, window, min_segment, direction):
    values, (baseline, ratio) = np.repeat(*np.transpose(runs)), SLOW[family]
    keys = {"threshold": threshold, "window": window, "min_segment": min_segment, "direction": direction}
    detector = Detector(family, baseline=baseline, after_alarm="restart", detectors=[{"kind": "glr", **keys}])
    found = [
        (signal.index, signal.statistic)
        for signal in detector.update(values, 3 if family == "binomial" else 1)
    ]
    assert found == list(brute_force(values, ratio, **keys))


def test_a_run_of_zeros_has_its_exact_ratio():
    detector = Detector("poisson", baseline={"mean": 2}, detectors=[{"kind": "glr", "threshold": 9}])
    (signal,) = detector.update([3, 0, 0, 0, 0, 0])
    assert (signal.statistic, signal.change_point.estimates["mle"], signal.direction) == (10, 1, "down")


def every_channel():
    for process in TYPICAL:
        for name in process.spec(True).model.channels:
            yield pytest.param(process, name, id=f"{process.family}-{name}")


def glr_on(process, parameter, **keys):
    x = DESIGN_POINTS if process.family == "gamma_profile" else None
    chart = {"kind": "glr", "parameter": parameter, **keys}
    return Detector(process.family, baseline=process.law, x=x, detectors=[chart], after_alarm="restart")


@pytest.mark.parametrize(("process", "parameter"), list(every_channel()))
def test_the_bounds_never_hide_an_alarm(process, parameter):
    values = process.draw(np.random.default_rng(5), 4000)
    trace = glr_on(process, parameter, threshold=4.5, window=60).trace(values, process.n)
    expected = trace.index[np.abs(trace.statistics[:, 0]) > 4.5 + 1e-9]
    signals = glr_on(process, parameter, threshold=4.5, window=60).update(values, process.n)
    assert len(expected) > 3
    assert [signal.index for signal in signals] == expected.tolist()


def loglik(family, law, values):
    if family == "normal":
        return stats.norm.logpdf(values, law["mean"], law["sd"]).sum()
    if family == "negative_binomial":
        return stats.nbinom.logpmf(values, law["size"], law["size"] / (law["size"] + law["mean"])).sum()
    if family == "zip":
        return np.log(
            law["p"] * stats.poisson.pmf(values, law["rate"]) + (1 - law["p"]) * (values == 0)
        ).sum()
    if family == "inverse_gaussian":
        return stats.invgauss.logpdf(values, law["mean"] / law["shape"], scale=law["shape"]).sum()
    mean = law["mean"] if family == "gamma" else np.exp(np.polyval(law["coefficients"][::-1], DESIGN_POINTS))
    return stats.gamma.logpdf(values, law["shape"], scale=mean / law["shape"]).sum()


def moved(law, parameter, effects):
    if parameter == "coefficients":
        return law | {parameter: np.add(law[parameter], effects)}
    if parameter == "both":
        return moved(moved(law, "rate", effects[:1]), "p", effects[1:])
    return law | {parameter: expit(effects[0]) if parameter == "p" else law[parameter] * np.exp(effects[0])}


@pytest.mark.parametrize(
    ("family", "parameter"),
    [
        ("normal", "sd"),
        ("negative_binomial", "mean"),
        ("negative_binomial", "size"),
        ("zip", "rate"),
        ("zip", "p"),
        ("zip", "both"),
        ("inverse_gaussian", "mean"),
        ("inverse_gaussian", "shape"),
        ("gamma", "mean"),
        ("gamma", "shape"),
        ("gamma_profile", "coefficients"),
    ],
)
def test_a_segments_ratio_is_the_numerical_maximum(family, parameter):
    (process,) = (each for each in TYPICAL if each.family == family)
    values = process.draw(np.random.default_rng(6), 25, 1.0)
    best = optimize.minimize(
        lambda effects: -loglik(family, moved(process.law, parameter, effects), values),
        np.full(2 if parameter in ("both", "coefficients") else 1, 0.01),
        method="Nelder-Mead",
    )
    trace = glr_on(process, parameter, threshold=1e6, window=25, min_segment=25).trace(values)
    expected = -best.fun - loglik(family, process.law, values)
    assert abs(trace.statistics[-1, 0]) == pytest.approx(expected, rel=2e-3, abs=5e-3)
