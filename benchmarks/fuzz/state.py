"""Feeds damaged state to the loaders of the detectors and of the engine, and goes on with whatever they accept.

The only outcomes allowed are a clear refusal, or a stream that takes more observations.
"""

import functools
import json
import random
import struct

import numpy as np

from shiftwatch.engine import envelope
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event, Source
from shiftwatch.engine.shard import Shard
from shiftwatch.settings.config import parse
from shiftwatch_detectors import Bank, Observations, Spec, StateError
from shiftwatch_detectors.charts import Cusum, Glr
from shiftwatch_detectors.forecasts import Ears, Sarima, Seasonal
from shiftwatch_detectors.runtime import storage
from tests.engine.support import batch_of

from .. import machines
from .mutations import damaged

# Stated thresholds spare a calibration for each size class that the damage makes up.
CHARTS = Cusum(threshold=8), Glr(threshold=10)
SPECS = (
    Spec(detectors=CHARTS),
    Spec(detectors=CHARTS, baseline={"mean": 20, "sd": 5}, after_alarm="restart"),
    Spec("poisson", detectors=CHARTS),
    *(Spec(detectors=CHARTS, forecast=each) for each in (Seasonal(period=12), Sarima(period=12), Ears())),
)
MACHINES = (
    machines.press,
    functools.partial(machines.idles, job=150),
    functools.partial(machines.wears, life=150),
)
WORDS = [
    *(np.float64(each).tobytes() for each in (np.nan, np.inf, -np.inf, 0, -1, 0.5, 1e-300, 1e18, 1e300)),
    *(np.int64(each).tobytes() for each in (-1, 1, 7, 1000, -1000, 2**31, 2**63 - 1, -(2**63))),
]
VALUES = (None, [], {}, "", "mean", -1, 0, 10**6, 10**30, 0.5, float("nan"), float("inf"), True)
CONFIG = """
idle_expiry: 1h
monitors: [{detectors: [{kind: cusum, threshold: 8}, {kind: glr, threshold: 10}]}]
"""


@functools.cache
def _healthy(number: int, length: int) -> tuple[Bank, bytes, np.ndarray]:
    """A bank, the state of a stream that begins to drift after 300 observations, and its next values."""
    values = np.random.default_rng(number).poisson(20 + np.maximum(np.arange(length + 80) - 300, 0))
    bank = Bank(SPECS[number])
    slot = bank.open("press")
    bank.update(np.full(length, slot), Observations.of(values[:length]))
    return bank, bank.save(slot), values[length:]


@functools.cache
def _experienced(machine: int) -> tuple[Bank, bytes, np.ndarray]:
    """The same for a stream with a history, habits and a second context."""
    rng, bank = np.random.default_rng(machine), Bank(SPECS[0])
    readings, slot = MACHINES[machine](rng, 6000).readings, bank.open("press")
    bank.learn(slot, Observations.of(readings[:5000]))
    bank.adopt(slot)
    bank.update(
        np.full(700, slot),
        Observations.of(readings[5000:5700], context=[None] * 300 + ["b"] * 50 + [None] * 350),
    )
    return bank, bank.save(slot), readings[5700:] + np.repeat([0, 5], 150)


def _damaged(state: bytes, rng: np.random.Generator) -> bytes:
    sections = {tag: bytes(body) for tag, body in storage.split(state).items()}
    for _ in range(rng.integers(1, 4)):
        tag = list(sections)[rng.integers(len(sections))]
        body = sections[tag]
        if body.startswith(b'{"episode"'):
            sections[tag] = json.dumps(_with_other_value(json.loads(body), rng)).encode()
        elif len(body) % 8 and rng.random() < 0.5:  # Packed data has no words to aim at.
            at = rng.integers(min(len(body), 400))
            sections[tag] = body[:at] + rng.bytes(1) + body[at + 1 :]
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
    if rng.random() < 0.15:
        bank, state, values = _experienced(int(rng.integers(len(MACHINES))))
    try:
        slot, _ = bank.load("press", _damaged(state, rng))
    except StateError:
        return False
    with np.errstate(all="ignore"):
        bank.status([slot])
        bank.history(slot)
    bank.update(np.full(len(values), slot), Observations.of(values))
    bank.save(slot)
    bank.habits(slot)
    bank.close(slot)
    return True


@functools.cache
def _healthy_snapshot(length: int) -> tuple[Engine, Shard, bytes, np.ndarray]:
    """As `_healthy`, but through the engine, whose snapshots have an envelope around the detectors' state."""
    values = np.random.default_rng(0).poisson(20 + np.maximum(np.arange(length + 80) - 300, 0))
    engine = Engine(parse(CONFIG), clock=lambda: 1_800_000_000.0)
    shard = engine.open("plant", Source(topic="plant", partition=0))
    shard.process(batch_of("press", values[:length]))
    return engine, shard, shard.save("press"), values[length:]


def _damaged_envelope(sealed: bytes, rng: random.Random) -> bytes:
    """With a damaged version, header or length, behind a checksum that is right."""
    head, body = sealed[:4], sealed[8:]
    at = 2 + 8 * rng.randrange(3)
    body = rng.choice(
        [
            body[:at] + rng.choice(WORDS) + body[at + 8 :],
            damaged(rng, body[:26]) + body[26:],
            body[: rng.randrange(rng.choice([40, len(body)]))],
        ]
    )
    return head + struct.pack("<I", envelope._checksum("press", body)) + body


def attempt_snapshot(seed: int) -> bool:
    """Whether the engine accepted the damaged snapshot of this seed."""
    rng = random.Random(seed)
    length = rng.choice([10, 250, 325, 370])
    engine, shard, sealed, values = _healthy_snapshot(length)
    keeps_old_checksum = rng.random() < 0.3
    data = damaged(rng, sealed) if keeps_old_checksum else _damaged_envelope(sealed, rng)
    try:
        shard.load("press", data)
    except (envelope.DamagedStateError, envelope.NewerStateError):
        assert data != sealed
        assert "press" not in shard
        return False
    assert data == sealed or not keeps_old_checksum
    engine.census()
    events = engine.incidents() + shard.expire(before=2**62)[1]
    events += shard.process(batch_of("press", values, first=length)).events
    for event in events:
        assert Event.from_json(event.to_json()).id == event.id
    shard.save("press")
    return True


def case(seed: int) -> bool:
    """Even seeds damage the detectors' state, and odd ones the engine's envelope."""
    return attempt_snapshot(seed) if seed % 2 else attempt(seed)
