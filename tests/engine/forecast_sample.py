"""Writes the stored samples of forecasts and of `Detector.save`: `python -m tests.engine.forecast_sample`.

Those of format 1 were written by the first release, and never change.
"""

import numpy as np
from scipy.signal import lfilter

from shiftwatch.engine.envelope import VERSION
from shiftwatch_detectors import Detector
from tests.engine import state_sample
from tests.engine.support import batch_of, shard_of

LIMITS = "detectors: [{kind: limits, threshold: 5}]"
CONFIG = f"""
monitors:
  - {{name: seasonal, streams: seasonal, forecast: {{kind: seasonal, period: 12}}, {LIMITS}}}
  - {{name: counts, streams: counts, family: poisson, forecast: {{kind: seasonal, period: 12}}, {LIMITS}}}
  - {{name: sarima, streams: sarima, forecast: {{kind: sarima, period: 12}}, {LIMITS}}}
  - {{name: ears, streams: ears, forecast: ears, {LIMITS}}}
  - {{name: undecided}}
"""
SAVED, CHANGE, LENGTH = 300, 320, 400


def folder(version):
    return state_sample.folder(version) / "forecasts"


def streams():
    """Each rises by 200 after `CHANGE`, but `undecided` does so ten observations before it is saved."""
    random, indexes = np.random.default_rng(1), np.arange(LENGTH)
    step, wave = 200 * (indexes >= CHANGE), 50 * np.sin(2 * np.pi * indexes / 12)
    return {
        "seasonal": random.normal(400 + wave + step, 5),
        "counts": random.poisson((400 + wave) * (1 + step / 400)),
        "sarima": random.normal(400 + wave + step, 5),
        "ears": random.normal(400 + step, 5),
        "undecided": 400
        + lfilter([1], [1, -0.8], random.normal(0, 5, LENGTH))
        + 200 * (indexes >= SAVED - 10),
    }


def write():
    _, shard = shard_of(CONFIG)
    folder(VERSION).mkdir(exist_ok=True)
    for name, values in streams().items():
        shard.process(batch_of(name, values[:SAVED]))
        (folder(VERSION) / f"{name}.bin").write_bytes(shard.save(name))
    detector = Detector()
    detector.update(streams()["undecided"][:SAVED])
    (folder(VERSION) / "detector.state").write_bytes(detector.save())


if __name__ == "__main__":
    write()
