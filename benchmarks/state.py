"""What state costs: the time to restore it, the bytes written to keep it, and memory over a long run."""

import contextlib
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import click
import psutil

from shiftwatch.allocator import TRIM_SECONDS
from shiftwatch.worker.topics import internal_topic
from tests.kafka.sandbox import Daemon, Sandbox, eventually

from .harness import Table, process_cpu
from .plant import PARTITIONS, Load, produce
from .rig import open_rig

FULL_WINDOW = 450
"""Observations that fill a stream's history."""


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.option("--streams", default=100_000, show_default=True)
def restore(streams: int) -> None:
    """From starting a worker to its being ready, after a clean stop and after a crash."""
    with _plant() as box:
        idle = box.start().ready()
        _send(box, Load(PARTITIONS * FULL_WINDOW * 10, PARTITIONS * 10))
        box.drain()
        base = _memory_at_rest(idle)
        idle.stop()
        _send(box, Load(streams * FULL_WINDOW, streams))
        static = {"group_instance_id": "only"}
        worker = box.start(kafka=static)
        _work(worker, streams * FULL_WINDOW)
        box.drain()

        table = Table(
            f"{streams:,} streams with full windows",
            *("after", "stop, s", "state topic, MB", "start to ready, s", "CPU, s", "KB a stream"),
        )
        for ending, end in (("a crash", Daemon.kill), ("a clean stop", Daemon.stop)):
            began = time.monotonic()
            end(worker)
            stopped = time.monotonic()
            worker = box.start(kafka=static).ready()
            seconds, cpu = time.monotonic() - stopped, process_cpu(worker.process.pid)
            each = (_memory_at_rest(worker) - base) / streams / 1e3
            if worker.metric("streams") != streams:
                sys.exit("some streams were not restored")
            table.row(ending, stopped - began, round(_size(box, _state(box)) / 1e6), seconds, cpu, each)


@main.command()
@click.option("--streams", default=10_000, show_default=True)
@click.option("--rate", default=100_000, show_default=True, help="Records a second.")
@click.option("--seconds", default=90, show_default=True)
def amplification(streams: int, rate: int, seconds: int) -> None:
    """Bytes in the state topic beside bytes in the input, as the broker stores them, without compaction."""
    with _plant() as box:
        box.create(
            _state(box), PARTITIONS, {"cleanup.policy": "compact", "min.compaction.lag.ms": "86400000"}
        )
        _send(box, Load(streams * FULL_WINDOW, streams))
        worker = box.start()
        box.drain()
        before = _size(box, box.input), _size(box, _state(box)), worker.metric("snapshots_total")
        _send(box, Load(rate * seconds, streams, per_second=rate))
        box.drain()
        read, written = _size(box, box.input) - before[0], _size(box, _state(box)) - before[1]
        table = Table(
            f"{streams:,} streams, {rate:,} records a second", "input, MB", "state, MB", "ratio", "snapshots"
        )
        table.row(
            round(read / 1e6),
            round(written / 1e6),
            written / read,
            worker.metric("snapshots_total") - before[2],
        )


@main.command()
@click.option("--streams", default=10_000, show_default=True)
@click.option("--observations", default=50_000_000, show_default=True)
def soak(streams: int, observations: int) -> None:
    """A worker's resident memory in each tenth of a long run, scraped all along, and its CPU once idle."""
    with _plant() as box:
        _send(box, Load(observations, streams))
        worker = box.start().ready()
        table = Table(f"{streams:,} streams", "observations", "events", "mean resident, MB")
        for tenth in range(1, 11):
            samples = _work(worker, observations * tenth // 10)
            table.row(
                worker.metric("observations_total"),
                worker.metric("events_total"),
                round(statistics.mean(samples) / 1e6),
            )
        box.drain()
        # The last of the input is still to be saved.
        time.sleep(box.settings.snapshot_min_age_ms / 1000 + 10)
        before = process_cpu(worker.process.pid)
        time.sleep(20)
        print(f"\nIdle: {(process_cpu(worker.process.pid) - before) / 20:.1%} of a core")


@contextlib.contextmanager
def _plant() -> Iterator[Sandbox]:
    with (
        open_rig() as rig,
        tempfile.TemporaryDirectory() as folder,
        Sandbox(rig.servers, Path(folder), tuning={}) as box,
    ):
        rig.create(box.input)
        yield box


def _send(box: Sandbox, load: Load) -> None:
    def stored() -> int:
        return sum(extent.stop for extent in box.cluster.extents(box.partitions(box.input)).values())

    total = stored() + load.records
    produce(box.servers, box.input, load)
    eventually(lambda: stored() == total, "the broker to store the load")


def _work(worker: Daemon, observations: int) -> list[int]:
    """Waits until the worker has done so many. Returns its memory at each second."""
    samples = [_memory(worker)]
    while worker.metric("observations_total") < observations:
        if worker.process.poll() is not None:
            sys.exit(worker.log)
        time.sleep(1)
        samples.append(_memory(worker))
    return samples


def _state(box: Sandbox) -> str:
    return internal_topic(box.group, "state", box.input)


def _memory(worker: Daemon) -> int:
    return psutil.Process(worker.process.pid).memory_info().rss


def _memory_at_rest(worker: Daemon) -> int:
    """Without the buffers of its last fetches, which do not depend on the number of streams."""
    time.sleep(2 * TRIM_SECONDS)
    return _memory(worker)


def _size(box: Sandbox, name: str) -> int:
    [broker] = box.cluster.admin.describe_log_dirs()
    topics = [topic for folder in broker["log_dirs"] for topic in folder["topics"] if topic["name"] == name]
    return sum(partition["partition_size"] for topic in topics for partition in topic["partitions"])


if __name__ == "__main__":
    main()
