"""Puts a worker together: the engine, the HTTP server, the Kafka clients and the loop."""

import contextlib
import gc
import logging
import threading

from shiftwatch.allocator import tune_allocator
from shiftwatch.engine.engine import Engine
from shiftwatch.kafka.clients import Unreachable, connect_with_retries, explained, silence_client_log
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.kafka.group import Group
from shiftwatch.settings.config import Config
from shiftwatch.settings.output import Output
from shiftwatch.stopping import exit_if_stopped
from shiftwatch.telemetry.status import Status

from .dead_letters import DeadLetters
from .loop import Worker
from .task import Context
from .topics import InputTopics
from .web import service as web

log = logging.getLogger(__name__)


def serve(config: Config, stop: threading.Event) -> None:
    """Runs one worker until `stop` is set."""
    tune_allocator()
    silence_client_log()
    engine, status = Engine(config, background=True), Status()
    with web.serve(config, engine, status) as site, contextlib.ExitStack() as cleanup:

        def connect() -> tuple[Cluster, Group, DeadLetters]:
            site.between_batches()
            with contextlib.ExitStack() as attempt:
                cluster = attempt.enter_context(Cluster(config.kafka))
                dead_letters = _ensure_outputs(cluster, config.output)
                group = attempt.enter_context(contextlib.closing(Group(config.kafka)))
                cleanup.push(attempt.pop_all())
            return cluster, group, dead_letters

        with exit_if_stopped(stop):
            status.waiting_for = "Kafka"
            if not (connected := connect_with_retries(connect, stop)):
                return
            # Before joining the group, whose other members would have to wait for the compiler too.
            status.waiting_for = "the charts to be compiled and calibrated"
            log.info("preparing the charts, which takes a while only the first time")
            _prepare(engine, status)

        cluster, group, dead_letters = connected
        context = Context(config.kafka, engine, status, config.output.alarms, dead_letters)
        log.info("joining the group %s", config.kafka.group_id)
        Worker(context, cluster, group, InputTopics(config, cluster), site.between_batches).run(stop)


def _ensure_outputs(cluster: Cluster, output: Output) -> DeadLetters:
    with explained("set up the output topics", Unreachable):
        cluster.ensure(output.alarms)
        cluster.ensure(output.dead_letters)
        return DeadLetters(output.dead_letters, cluster.record_limit(output.dead_letters))


def _prepare(engine: Engine, status: Status) -> None:
    engine.prepare(lambda _: status.beat())
    for source in engine.config.inputs:
        source.decoder().prepare()
    # What is loaded by now lives for ever, and is most of what a full collection would visit.
    gc.freeze()
