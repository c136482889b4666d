"""The expected loss, beside SciPy's integral, and the incident that a high one makes."""

import math

import numpy as np
import pytest
from scipy import stats

from shiftwatch_detectors import Detector, SpecError
from tests.detectors.reference import detector

FORMS = {
    "out_of_spec": ({"lower": 7, "upper": 14, "weight": 50}, lambda x: 50.0 * ((x < 7) | (x > 14))),
    "quadratic": ({"target": 11, "weight": 0.5, "cap": 400}, lambda x: np.minimum(0.5 * (x - 11) ** 2, 400)),
    "lin_quad": (
        {"target": 11, "slope": -2, "cap": 400},
        lambda x: np.minimum(np.where(x < 10, -2 * (x - 11 + 0.5), (x - 11) ** 2), 400),
    ),
    "linex": (
        {"target": 11, "rate": 0.6, "weight": 2, "cap": 400},
        lambda x: np.minimum(2 * np.expm1(0.6 * (x - 11)) - 1.2 * (x - 11), 400),
    ),
}
SPEC = {"kind": "loss", "lower": -3, "upper": 3, "cost": 0.05}


def last_loss(family, keys, values, n=None):
    trace = detector(family, None, {"kind": "loss", "cost": 49} | keys).trace(values, n)
    return abs(trace.statistics[-1, 0])


def expectation(law, loss):
    if hasattr(law, "pmf"):
        return law.pmf(np.arange(500)) @ loss(np.arange(500.0))
    return loss(law.ppf((np.arange(100_000) + 0.5) / 100_000)).mean()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 4])
def test_a_normal_reading_follows_students_law(form, size):
    values, (keys, loss) = np.random.default_rng(0).normal(10, 2, (41, size)), FORMS[form]
    past = values[:-1].ravel()
    law = stats.t(len(past) - 1, past.mean(), past.std(ddof=1) * math.sqrt(1 + 1 / len(past)))
    assert last_loss("normal", keys | {"loss": form}, values) == pytest.approx(
        expectation(law, loss), rel=0.01
    )


@pytest.mark.parametrize("form", FORMS)
def test_a_count_follows_the_negative_binomial_law(form):
    counts, (keys, loss) = np.random.default_rng(0).poisson(10, 41), FORMS[form]
    law = stats.nbinom(counts[:-1].sum(), 40 / 41)
    assert last_loss("poisson", keys | {"loss": form}, counts) == pytest.approx(
        expectation(law, loss), rel=0.01
    )


class Inflated:
    def pmf(self, counts):
        return 0.7 * stats.poisson.pmf(counts, 12) + 0.3 * (counts == 0)

    def rvs(self, size, random_state):
        return random_state.poisson(12, size) * (random_state.random(size) < 0.7)


@pytest.mark.parametrize(
    ("family", "law", "n", "predictive"),
    [
        ("gamma", stats.gamma(8, scale=1.25), None, "exact"),
        ("inverse_gaussian", stats.invgauss(0.1, scale=100), None, "exact"),
        ("inverse_gaussian", stats.invgauss(0.1, scale=100), None, "olwell"),
        ("binomial", stats.binom(12, 0.8), 12, "exact"),
        ("negative_binomial", stats.nbinom(10, 0.5), None, "exact"),
        ("zip", Inflated(), None, "exact"),
    ],
)
def test_a_long_learned_baseline_has_the_loss_of_the_true_law(family, law, n, predictive):
    values, (keys, loss) = law.rvs(size=4000, random_state=np.random.default_rng(0)), FORMS["quadratic"]
    found = last_loss(family, keys | {"loss": "quadratic", "predictive": predictive}, values, n)
    assert found == pytest.approx(expectation(law, loss), rel=0.06)


def test_the_steps_of_a_coarse_sensor_do_not_shake_the_loss():
    values = np.round(np.random.default_rng(0).normal(0.5, 0.8, 2000))
    losses = np.abs(Detector(detectors=[SPEC]).trace(values).statistics[1500:, 0])
    assert losses.std() < 0.15 * losses.mean()


def story(signals):
    return [(signal.status, signal.detector) for signal in signals]


def test_a_standing_high_loss_is_one_incident_also_across_a_restart():
    values = np.random.default_rng(0).normal(2.5, 1, 3000)
    watcher, successor = Detector(detectors=[SPEC]), Detector(detectors=[SPEC])
    raised, confirmed = watcher.update(values[:1000])
    assert story([raised, confirmed]) == [("raised", "loss"), ("confirmed", "loss")]
    assert (raised.index, raised.threshold, confirmed.open) == (31, 0.05, False)
    successor.load(watcher.save())
    assert successor.update(values[1000:]) == []
    successor.reset()
    assert story(successor.update(values[:100])) == story([raised, confirmed])


def test_the_chart_signals_again_once_the_loss_has_been_low():
    random = np.random.default_rng(0)
    values = np.concatenate([random.normal(mean, 1, 300) for mean in (0, 3, 0, -3)])
    signals = Detector(detectors=[SPEC, {"kind": "glr", "threshold": 12}], forecast="none").update(values)
    losses = [signal.index for signal in signals if (signal.status, signal.detector) == ("raised", "loss")]
    assert [index // 300 for index in losses] == [1, 3]


def test_a_capable_process_raises_nothing():
    assert Detector(detectors=[SPEC]).update(np.random.default_rng(0).normal(0, 0.7, 3000)) == []


@pytest.mark.parametrize(
    ("family", "baseline", "keys", "key"),
    [
        ("normal", {"mean": 0, "sd": 1}, {"upper": 3}, "kind"),
        ("normal", None, {"upper": 3, "cost": None}, "cost"),
        ("normal", None, {"upper": 3, "cost": 1}, "cost"),
        ("normal", None, {}, "upper"),
        ("normal", None, {"lower": 3, "upper": 1}, "upper"),
        ("normal", None, {"target": 3}, "target"),
        ("normal", None, {"loss": "lin_quad", "target": 3}, "slope"),
        ("normal", None, {"loss": "linex", "target": 3, "rate": 1}, "cap"),
        ("normal", None, {"loss": "linex", "target": 3, "rate": 1, "slope": -1, "cap": 9}, "slope"),
        ("inverse_gaussian", None, {"loss": "quadratic", "target": 3}, "cap"),
    ],
)
def test_a_loss_that_makes_no_sense_names_its_key(family, baseline, keys, key):
    with pytest.raises(SpecError) as caught:
        detector(family, baseline, {"kind": "loss", "cost": 0.1} | keys)
    assert caught.value.path == ("detectors", 0, key)
