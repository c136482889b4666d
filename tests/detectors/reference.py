"""The papers' data, and short ways to put a question to the real charts."""

import math

import numpy as np

from shiftwatch_detectors import Detector
from shiftwatch_detectors.assessment.design import Assessment
from shiftwatch_detectors.core.records import OBSERVATION
from shiftwatch_detectors.diagnosis.evidence import Evidence, Window
from shiftwatch_detectors.families import FAMILIES

# Emura and Ho 2016, table 5: defective beads in samples of 50.
JEWELLERY = [
    *(1, 3, 2, 3, 3, 3, 2, 3, 3, 4, 3, 5, 3, 4, 4, 2, 3, 6, 3, 7, 2, 3, 3, 3, 3, 3, 4),
    *(2, 4, 4, 5, 5, 5, 4, 3, 7, 7, 3, 3, 4, 5, 7, 2, 6, 5, 7, 4, 5, 6, 7, 8, 6, 8, 9),
]
# Wilken 2007, table 1: defects in pieces of fabric.
FABRIC = [2, 1, 2, 2, 3, 1, 0, 2, 1, 4, 0, 3, 3, 0, 0, 3, 3, 2, 1, 0, 1, 1, 2, 1, 1, 3, 4, 7]
# Olwell 1996, table 2.3: the sixth value is an outlier.
EARLY_OUTLIER = [
    *(3.5156, 1.4671, 2.2176, 2.0622, 2.7420, 13.0, 2.2903, 2.6414, 2.6564, 5.2536),
    *(3.1756, 5.2532, 1.9516, 3.7829, 2.7475, 2.7620, 3.6853, 2.8630, 2.2799, 2.3533),
]

NEVER = 1e9
"""A threshold under which a chart only shows its statistic."""


def detector(family, baseline, *charts, **keys):
    """A textbook's: it starts again after each alarm."""
    keys = {"after_alarm": "restart", "forecast": "none"} | keys
    return Detector(family, baseline=baseline, detectors=charts, **keys)


def statistics(family, baseline, chart, values, n=None, **keys):
    watcher = detector(family, baseline, {"threshold": NEVER} | chart, **keys)
    return watcher.trace(values, n).statistics[:, 0]


def fitted_after(family, baseline, values, change, n=1):
    """The law that diagnosis fits to the values after a change point."""
    model, rows = FAMILIES[family](), np.zeros(len(values), dtype=OBSERVATION)
    rows["value"], rows["n"] = values, n
    evidence = Evidence(Window(model, model.law(baseline), rows), model.channel(None))
    return evidence.after(change, change, len(values))


def assess(family, baseline, *charts, n=1, effort=1, **keys):
    return Assessment(detector(family, baseline, *charts, **keys).spec, n, effort)


def exact_run_length(assessment, value=None):
    """Of a one-sided CUSUM from a fresh start, where its parameter has this value."""
    (view,) = assessment.design.views()
    effect = 0 if value is None else view.channel.effect_of(view.law, value)
    return assessment.lengths.exact(view.channel, effect).value


def simulated_run_length(assessment, **parameters):
    return assessment.lengths.simulated(assessment.spec.law | parameters)


def agrees(estimate, expected, slack=0.0):
    """Within 3.5 standard errors, the reference's own `slack` aside. The error must be small enough to tell."""
    assert estimate.error < 0.03 * expected, estimate
    assert abs(estimate.value - expected) <= 3.5 * estimate.error + slack, (estimate, expected)


def poisson_cusum(reference, threshold, head_start, direction):
    """The config of a chart that tables give by its k, which lies between any mean and its double."""
    low, high = reference * math.log(2), 2 * reference * math.log(2)
    mean, to = (low, high) if direction == "up" else (high, low)
    chart = {"kind": "cusum", "to": to, "threshold": threshold, "head_start": head_start}
    return assess("poisson", {"mean": mean}, chart)


def subgroups_with_means(means):
    return np.outer(means, [0.8, 0.9, 1.0, 1.1, 1.2])
