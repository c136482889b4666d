"""The daemon, put together."""

import contextlib
import gc
import logging
import threading

from kafka import errors

from shiftwatch.allocator import keep_freed_memory
from shiftwatch.engine.engine import Engine
from shiftwatch.settings.config import Config
from shiftwatch.web import service as web
from shiftwatch.web.status import Status

from .clients import Unreachable, describe, hush_client, patiently
from .cluster import Cluster
from .dead_letters import DeadLetters
from .feeds import Feeds
from .group import Group
from .task import Context
from .worker import Worker

log = logging.getLogger(__name__)


def serve(config: Config, stop: threading.Event) -> None:
    """Runs one worker until `stop` is set."""
    keep_freed_memory()
    hush_client()
    status = Status()
    engine = Engine(config)
    with web.serve(config, engine, status) as site, contextlib.ExitStack() as cleanup:

        def connect() -> Worker:
            site.attend()
            with contextlib.ExitStack() as attempt:
                try:
                    cluster = attempt.enter_context(Cluster(config.kafka))
                    cluster.ensure(config.output.alarms)
                    dead_letters = cluster.ensure(config.output.dead_letters).name
                    limit = cluster.record_limit(dead_letters)
                except errors.KafkaError as error:
                    raise Unreachable(f"cannot set up the output topics: {describe(error)}") from error
                group = attempt.enter_context(contextlib.closing(Group(config.kafka)))
                cleanup.push(attempt.pop_all())
            context = Context(
                config.kafka, engine, status, config.output.alarms, DeadLetters(dead_letters, limit)
            )
            return Worker(context, cluster, group, Feeds(config, cluster), site.attend)

        status.waiting_for = "Kafka"
        if worker := patiently(connect, stop):
            # Before joining the group, whose other members would have to wait for the compiler too.
            status.waiting_for = "the charts to be compiled and calibrated"
            engine.prepare()
            for source in config.inputs:
                source.decoder().prepare()
            # What is loaded by now lives for ever, and is most of what a full collection would visit.
            gc.freeze()
            log.info("joining the group %s", config.kafka.group_id)
            worker.run(stop)
