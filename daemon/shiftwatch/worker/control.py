"""Writes commands to an input topic, where they take their place among the observations."""

import secrets
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from shiftwatch.errors import RunError, UsageError
from shiftwatch.ingest.batch import Command
from shiftwatch.ingest.canonical import control_records
from shiftwatch.kafka.clients import discard, open_producer, silence_client_log
from shiftwatch.kafka.cluster import Cluster, Topic
from shiftwatch.settings.config import Config
from shiftwatch.settings.inputs import Input

from .topics import find_inputs

_MOST_IN_FLIGHT = 256
"""Records sent but not yet acknowledged. A judgement: at most 16 MiB of history, and enough to keep a broker busy."""

Addressed = tuple[Command, Collection[int]]
"""A command, and the partitions that it goes to."""


@dataclass(frozen=True, slots=True)
class Target:
    """The input topic that commands go to."""

    config: Config
    topic: Topic
    source: Input

    @property
    def partitions(self) -> range:
        """Those that together reach every stream. A repartitioned input passes a command on from any one."""
        return range(1 if self.source.repartition else self.topic.partitions)


def choose_input(config: Config, name: str | None, create: bool = False) -> Target:
    """The named input topic, or the only one. With `create`, one that the config names is made if it is missing."""
    silence_client_log()
    with Cluster(config.kafka) as cluster:
        named = [source.topic for source in config.inputs]
        if create and name is None and len(named) == 1:
            [name] = named
        if create and name and name in named:
            cluster.ensure(name)
        inputs = {topic.name: Target(config, topic, source) for topic, source in find_inputs(config, cluster)}
    if not inputs and not create:
        raise RunError("none of the config's input topics exists yet")
    if name is None and len(inputs) == 1:
        [name] = inputs
    if name not in inputs:
        choices = ", ".join(inputs or filter(None, named)) or "no topic matches the config's inputs yet"
        raise UsageError(f"choose the streams' input with --topic: {choices}")
    return inputs[name]


def send_commands(target: Target, commands: Iterable[Addressed], atomic: bool = False) -> None:
    """Returns once Kafka has them all. With `atomic`, workers see all of them or none."""
    settings, options = target.config.kafka, {}
    if atomic:
        # An open transaction holds up the workers, so only a few small records should go in one.
        options = {
            "transactional_id": f"{settings.group_id}.command-{secrets.token_hex(6)}",
            "transaction_timeout_ms": settings.transaction_timeout_ms,
        }
    producer = open_producer(settings, **options)
    try:
        if atomic:
            producer.init_transactions()
            producer.begin_transaction()
        in_flight: deque[Any] = deque()
        for command, partitions in commands:
            for value in control_records(command):
                for partition in partitions:
                    in_flight.append(
                        producer.send(target.topic.name, value, command.stream.encode(), partition=partition)
                    )
                while len(in_flight) > _MOST_IN_FLIGHT:
                    in_flight.popleft().get(settings.request_timeout_ms / 1000)
        for future in in_flight:
            future.get(settings.request_timeout_ms / 1000)
        if atomic:
            producer.commit_transaction()
    finally:
        discard(producer)
