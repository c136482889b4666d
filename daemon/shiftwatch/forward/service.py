"""Puts the forwarder together with its destination, its health probes and its metrics."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from kafka import KafkaConsumer
from prometheus_client.core import CounterMetricFamily, Metric

from shiftwatch.kafka.clients import (
    Unreachable,
    connect_with_retries,
    discard,
    explained,
    open_consumer,
    silence_client_log,
)
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.forward import Forward
from shiftwatch.settings.kafka import Kafka
from shiftwatch.stopping import stop_on_signal
from shiftwatch.telemetry.exposition import metrics_route
from shiftwatch.telemetry.probes import probe_routes
from shiftwatch.telemetry.server import Server
from shiftwatch.telemetry.status import Status

from .alertmanager import Alertmanager
from .endpoint import OUTCOMES
from .entries import Destination
from .forwarder import Forwarder
from .webhook import Webhook

log = logging.getLogger(__name__)


def serve(kafka: Kafka, topic: str, settings: Forward) -> None:
    """Forwards until SIGTERM or Ctrl-C."""
    silence_client_log()
    outcomes = Counter(dict.fromkeys(OUTCOMES, 0))
    destination: Destination = (
        Webhook(settings.webhook, settings, outcomes)
        if settings.webhook
        else Alertmanager(settings, outcomes)
    )
    group = settings.group_id or f"{kafka.group_id}-{'webhook' if settings.webhook else 'alertmanager'}"
    status = Status(waiting_for="Kafka")

    def connect() -> KafkaConsumer:
        status.beat()
        _look_for(topic, kafka)
        return open_consumer(kafka, group_id=group, auto_offset_reset="earliest")

    routes = {**probe_routes(status), "/metrics": metrics_route(status, lambda: _requests(outcomes))}
    with stop_on_signal() as stop, closing(Server(settings.listen, routes)):
        if consumer := connect_with_retries(connect, stop):
            try:
                Forwarder(consumer, topic, destination, settings.backfill.total_seconds(), status).run(stop)
            finally:
                discard(consumer)


def _look_for(topic: str, kafka: Kafka) -> None:
    """To a consumer, a topic that the ACLs hide looks like one that is yet to be created."""
    with explained(f"look up the topic {topic}", Unreachable), Cluster(kafka) as cluster:
        if not cluster.topics([topic]):
            log.warning("waiting for the topic %s to be created", topic)


def _requests(outcomes: Counter[str]) -> Iterator[Metric]:
    family = CounterMetricFamily("shiftwatch_forward_requests", "Requests, by outcome.", labels=["outcome"])
    for outcome, count in outcomes.items():
        family.add_metric([outcome], count)
    yield family
