"""The whole engine beside its detectors alone: `python -m benchmarks.routing`."""

import numpy as np

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Source
from shiftwatch.ingest.batch import Batch
from shiftwatch.settings.config import parse
from shiftwatch_detectors.core.observations import Observations
from shiftwatch_detectors.runtime.bank import Bank

from .harness import Table, cpu_time

ROWS = 20_000
OBSERVATIONS = 2_000_000


def nanoseconds(streams: int, monitors: int) -> tuple[float, float]:
    """For each observation: in the engine, and in a bank that is fed the same slots."""
    rules = [f"{{streams: 'line{number}/*'}}" for number in range(monitors)]
    engine = Engine(parse(f"monitors: [{', '.join(rules)}]"))
    shard, bank = (
        engine.open("plant", Source(topic="plant", partition=0)),
        Bank(engine.config.monitors[0].spec),
    )
    engine.prepare()
    bank.prepare()
    names = np.array([f"line{number % monitors}/machine{number}/force" for number in range(streams)], object)
    slots = np.array([bank.open(name) for name in names])
    random = np.random.default_rng(0)
    order = random.permutation(streams)

    spent = np.zeros(2)
    for start in range(0, streams + ROWS + OBSERVATIONS, ROWS):
        places = np.arange(start, start + ROWS)
        chosen = order[places % streams]
        observations = Observations(random.standard_normal(ROWS), 10**18 + places)
        # New strings for every batch, as a decoder makes them.
        batch, own = Batch("\n".join(names[chosen]).split("\n"), observations, places), slots[chosen]
        seconds = cpu_time(lambda: shard.process(batch)), cpu_time(lambda: bank.update(own, observations))  # noqa: B023
        if start >= streams:
            spent += seconds
    whole, alone = spent / (OBSERVATIONS + ROWS) * 1e9
    return float(whole), float(alone)


def main() -> None:
    table = Table("CPU-nanoseconds an observation", "streams", "monitors", "engine", "bank alone")
    for streams, monitors in ((1_000, 1), (10_000, 1), (100_000, 1), (100_000, 20)):
        whole, alone = nanoseconds(streams, monitors)
        table.row(f"{streams:,}", monitors, whole, alone)


if __name__ == "__main__":
    main()
