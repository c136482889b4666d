"""The daemon, put together."""

import contextlib
import gc
import logging
import threading

from shiftwatch.allocator import tune_allocator
from shiftwatch.engine.engine import Engine
from shiftwatch.settings.config import Config
from shiftwatch.settings.output import Output
from shiftwatch.stopping import disposable
from shiftwatch.web import service as web
from shiftwatch.web.status import Status

from .clients import Unreachable, explained, hush_client, patiently
from .cluster import Cluster
from .dead_letters import DeadLetters
from .feeds import Feeds
from .group import Group
from .task import Context
from .worker import Worker

log = logging.getLogger(__name__)


def serve(config: Config, stop: threading.Event) -> None:
    """Runs one worker until `stop` is set."""
    tune_allocator()
    hush_client()
    engine, status = Engine(config), Status()
    with web.serve(config, engine, status) as site, contextlib.ExitStack() as cleanup:

        def connect() -> tuple[Cluster, Group, DeadLetters]:
            site.attend()
            with contextlib.ExitStack() as attempt:
                cluster = attempt.enter_context(Cluster(config.kafka))
                dead_letters = _ensure_outputs(cluster, config.output)
                group = attempt.enter_context(contextlib.closing(Group(config.kafka)))
                cleanup.push(attempt.pop_all())
            return cluster, group, dead_letters

        with disposable(stop):
            status.waiting_for = "Kafka"
            if not (connected := patiently(connect, stop)):
                return
            # Before joining the group, whose other members would have to wait for the compiler too.
            status.waiting_for = "the charts to be compiled and calibrated"
            log.info("preparing the charts, which takes a while only the first time")
            _prepare(engine, status)

        cluster, group, dead_letters = connected
        context = Context(config.kafka, engine, status, config.output.alarms, dead_letters)
        log.info("joining the group %s", config.kafka.group_id)
        Worker(context, cluster, group, Feeds(config, cluster), site.attend).run(stop)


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
