"""Writes the stored sample of the state format: `python -m tests.engine.state_sample`.

Once a version is released its sample never changes. Every later release must still open it.
"""

from pathlib import Path

import numpy as np

from shiftwatch.engine.envelope import VERSION
from tests.engine.support import batch_of, shard_of

CONFIG = """
monitors:
  - {name: known, streams: known, baseline: {mean: 10, sd: 1}}
  - {name: counts, streams: counts, family: poisson}
  - {name: learned}
"""
LENGTH = 150


def folder(version):
    return Path(__file__).with_name(f"state-v{version}")


def write():
    random = np.random.default_rng(1)
    streams = {
        "learned": random.normal(10, 1, LENGTH),
        "counts": random.poisson(10, LENGTH),
        "known": random.normal(10, 1, LENGTH) + 3 * (np.arange(LENGTH) >= 100),  # leaves an incident open
    }
    _, shard = shard_of(CONFIG)
    folder(VERSION).mkdir(exist_ok=True)
    for name, values in streams.items():
        shard.process(batch_of(name, values))
        (folder(VERSION) / f"{name}.bin").write_bytes(shard.save(name))


if __name__ == "__main__":
    write()
