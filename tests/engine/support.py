"""Batches and engines for tests, with little ceremony."""

from pathlib import Path

import numpy as np
from click.testing import CliRunner

from shiftwatch.cli import main
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Source
from shiftwatch.ingest.batch import Batch
from shiftwatch.settings.config import parse
from shiftwatch_detectors.core.observations import Observations

ROOT = Path(__file__).parents[2]

START = 1_772_352_000 * 10**9  # 2026-03-01T08:00:00Z
MINUTE = 60 * 10**9

# One chart with its threshold given, so that nothing has to be calibrated.
KNOWN = "baseline: {mean: 0, sd: 1}, detectors: [{kind: cusum, shift: 1, threshold: 10}]"


class Clock:
    now = 1_800_000_000.0

    def __call__(self):
        return self.now


def shard_of(config="", topic="plant", clock=None, **options):
    engine = Engine(parse(config), clock or Clock())
    return engine, engine.open(topic, Source(topic=topic, partition=0), **options)


def batch_of(streams, values, first=0, times=None, n=None, **more):
    """One record an observation, a minute apart, from offset `first`."""
    places = first + np.arange(len(values))
    times = START + places * MINUTE if times is None else times
    streams = [streams] * len(values) if isinstance(streams, str) else list(streams)
    return Batch(streams, Observations.of(values, n=n, time=times), places, **more)


def step(before=100, after=60, size=3.0, seed=0):
    noise = np.random.default_rng(seed).standard_normal(before + after)
    return noise + np.repeat([0, size], [before, after])


def interleave(**streams):
    """Names and values of equally long streams, taking turns."""
    values = np.column_stack(list(streams.values()))
    return list(streams) * len(values), values.ravel()


def cli(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
