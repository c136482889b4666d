"""Feeds damaged state to the loader, and goes on with whatever it accepts.

python -m benchmarks.fuzz_state [SECONDS] [FIRST_SEED]

The only outcomes allowed are a `StateError`, or a stream that takes more observations. A crash or a hang ends the
run with a traceback, after the seed that caused it.
"""

import faulthandler
import functools
import json
import logging
import sys
import time

import numpy as np

from shiftwatch_detectors import Bank, Observations, Spec, StateError, storage
from shiftwatch_detectors.charts import Cusum, Glr
from shiftwatch_detectors.forecasts import Ears, Sarima, Seasonal

# Stated thresholds spare a calibration for each size class that the damage makes up.
CHARTS = Cusum(threshold=8), Glr(threshold=10)
SPECS = (
    Spec(detectors=CHARTS),
    Spec(detectors=CHARTS, baseline={"mean": 20, "sd": 5}, after_alarm="restart"),
    Spec("poisson", detectors=CHARTS),
    *(Spec(detectors=CHARTS, forecast=each) for each in (Seasonal(period=12), Sarima(period=12), Ears())),
)
WORDS = [
    *(np.float64(each).tobytes() for each in (np.nan, np.inf, -np.inf, 0, -1, 0.5, 1e-300, 1e18, 1e300)),
    *(np.int64(each).tobytes() for each in (-1, 1, 7, 1000, -1000, 2**31, 2**63 - 1, -(2**63))),
]
VALUES = (None, [], {}, "", "mean", -1, 0, 10**6, 10**30, 0.5, float("nan"), float("inf"), True)


@functools.cache
def _healthy(number: int, length: int) -> tuple[Bank, bytes, np.ndarray]:
    """A bank, the state of a stream that begins to drift after 300 observations, and its next values."""
    values = np.random.default_rng(number).poisson(20 + np.maximum(np.arange(length + 80) - 300, 0))
    bank = Bank(SPECS[number])
    slot = bank.open("press")
    bank.update(np.full(length, slot), Observations.of(values[:length]))
    return bank, bank.save(slot), values[length:]


def _damaged(state: bytes, rng: np.random.Generator) -> bytes:
    sections = {tag: bytes(body) for tag, body in storage._sections(state).items()}
    for _ in range(rng.integers(1, 4)):
        tag = list(sections)[rng.integers(len(sections))]
        body = sections[tag]
        if body.startswith(b'{"episode"'):
            sections[tag] = json.dumps(_with_other_value(json.loads(body), rng)).encode()
        elif len(body) >= 8:
            # The first words of a section are its counts and places.
            at = 8 * rng.integers(min(len(body) // 8, rng.choice([10, 40, 10_000])))
            sections[tag] = body[:at] + WORDS[rng.integers(len(WORDS))] + body[at + 8 :]
    return b"".join(storage.HEADER.pack(tag, len(body)) + body for tag, body in sections.items())


def _with_other_value(value: object, rng: np.random.Generator) -> object:
    if not isinstance(value, dict) or not value:
        return VALUES[rng.integers(len(VALUES))]
    keys = [key for key in value for _ in range(10 if isinstance(value[key], dict) else 1)]
    key = keys[rng.integers(len(keys))]
    return value | {key: _with_other_value(value[key], rng)}


def attempt(seed: int) -> bool:
    """Whether the damaged state of this seed was accepted."""
    rng = np.random.default_rng(seed)
    bank, state, values = _healthy(int(rng.integers(len(SPECS))), int(rng.choice([10, 250, 325, 370])))
    try:
        slot, _ = bank.load("press", _damaged(state, rng))
    except StateError:
        return False
    with np.errstate(all="ignore"):
        bank.status([slot])
        bank.history(slot)
    bank.update(np.full(len(values), slot), Observations.of(values))
    bank.save(slot)
    bank.close(slot)
    return True


def main(seconds: int = 3600, first: int = 0) -> None:
    logging.disable()
    faulthandler.enable()
    end, seed, accepted = time.monotonic() + seconds, first, 0
    while time.monotonic() < end:
        print(f"seed {seed}", end="\r", file=sys.stderr)
        faulthandler.dump_traceback_later(120, exit=True)  # long enough to compile
        accepted, seed = accepted + attempt(seed), seed + 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{seed - first:,} damaged states: {accepted:,} went on, and the rest were refused.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
