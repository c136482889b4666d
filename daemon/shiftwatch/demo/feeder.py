"""Sends the simulated factory's readings to Kafka, in real time."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import msgspec

from shiftwatch.errors import UsageError
from shiftwatch.ingest.time.column import show_time
from shiftwatch.kafka.clients import discard, open_producer
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.config import Config

from .factory import simulate

PARTITIONS = 3
"""A judgement: enough to try a second and a third worker on the demo's topic."""


class Feeder:
    """Produces one reading of every sensor at each step, `rate` steps a second."""

    def __init__(self, producer: Any, topic: str, rate: float, seed: int) -> None:
        self.steps = 0
        self.ends: dict[int, int] = {}
        """By partition, the offset after the last record delivered."""
        self._producer, self._topic, self._rate = producer, topic, rate
        self._readings = simulate(seed)
        self._started: tuple[float, int] | None = None

    def send_due(self, duration: float | None) -> bool:
        """Sends the steps whose time has come. False once `duration` seconds of them are sent."""
        self._started = started, epoch = self._started or (time.monotonic(), time.time_ns() // 10**6)
        elapsed = time.monotonic() - started
        due = round(self._rate * min(elapsed, duration or elapsed))
        # After a long pause, as when a laptop has slept, the backlog goes out a piece at a time.
        steps = range(self.steps, min(due, self.steps + 1000))
        sent = [future for step in steps for future in self._send(epoch + round(1000 * step / self._rate))]
        self.steps = steps.stop
        self._producer.flush()
        for future in sent:
            record = future.get()
            self.ends[record.partition] = record.offset + 1
        return duration is None or elapsed < duration or self.steps < due

    def _send(self, milliseconds: int) -> Iterator[Any]:
        moment = show_time(milliseconds * 10**6)
        for sensor, value in next(self._readings):
            observation = {"stream": sensor.stream, "time": moment, "value": value}
            if sensor.n:
                observation["n"] = sensor.n
            yield self._producer.send(self._topic, msgspec.json.encode(observation), sensor.stream.encode())


@contextlib.contextmanager
def open_feeder(config: Config, rate: float, seed: int) -> Iterator[Feeder]:
    """Feeds the config's first input, which is created if it is missing."""
    source = config.inputs[0]
    if source.topic is None or source.format != "json":
        raise UsageError("the simulator needs a config whose first input is a `topic` of the format json")
    with Cluster(config.kafka) as cluster:
        cluster.ensure(source.topic, PARTITIONS)
    producer = open_producer(config.kafka)
    try:
        yield Feeder(producer, source.topic, rate, seed)
    finally:
        discard(producer)
