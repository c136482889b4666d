"""`/metrics`, with what every shiftwatch process reports of itself."""

import platform
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric

from .server import Response, Route
from .status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
"""Spelled out, since no constant of the client means this in all its releases."""


def metrics_route(status: Status, own: Callable[[], Iterable[Metric]]) -> Route:
    collector = _Collector(status, own)
    return lambda _: Response(generate_latest(collector), content_type=CONTENT_TYPE)


class _Collector:
    def __init__(self, status: Status, own: Callable[[], Iterable[Metric]]) -> None:
        self._status = status
        self._own = own
        self._process = ProcessCollector(registry=None)
        self._build = {"version": _version(), "python": platform.python_version()}

    def collect(self) -> Iterator[Metric]:
        yield InfoMetricFamily("shiftwatch_build", "The running release.", self._build)
        ready = self._status.alive and not self._status.waiting_for
        yield GaugeMetricFamily("shiftwatch_ready", "1 while /readyz answers 200.", ready)
        yield from self._own()
        yield from self._process.collect()


def _version() -> str:
    try:
        return metadata.version("shiftwatch")
    except metadata.PackageNotFoundError:
        return "uninstalled"
