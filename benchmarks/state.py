"""What state costs: the time to restore it, the bytes written to keep it, and memory over a long run."""

import contextlib
import os
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import psutil

from shiftwatch.allocator import TRIM_SECONDS
from shiftwatch.worker.checkpoint import Checkpoint
from shiftwatch.worker.topics import internal_topic
from tests.kafka import release
from tests.kafka.sandbox import Daemon, Sandbox, eventually

from . import crowding
from .harness import Table, process_cpu
from .plant import PARTITIONS, Load, produce
from .rig import open_rig

FULL_WINDOW = 450
"""Observations that fill a stream's history."""
_STATIC = {"group_instance_id": "only"}
"""So that a new worker need not wait for a dead one's session to end."""

Environment = dict[str, str] | None


@click.group(help=__doc__)
def main() -> None:
    pass


class Restore(NamedTuple):
    topic_megabytes: int
    seconds: float
    cpu_seconds: float
    kilobytes: float
    """Resident, for each stream."""
    stop_seconds: float


@main.command()
@click.option("--streams", default=100_000, show_default=True)
@click.option("--alone", is_flag=True, help="Leave out the first release.")
def restore(streams: int, alone: bool) -> None:
    """From starting a worker to its being ready, after a crash and after a clean stop, beside the first release.

    Each reads the same input, and restores the state that it wrote itself. They take turns, and the ratio
    after a clean stop is that of the medians of three.
    """
    table = Table(
        f"{streams:,} streams with full windows",
        *("code", "after", "state topic, MB", "start to ready, s", "CPU, s", "KB a stream", "next stop, s"),
    )
    codes = {"today's": None} | ({} if alone else {release.RELEASE: release.environment()})
    seconds = defaultdict(lambda: defaultdict(list))
    load = Load(
        streams * FULL_WINDOW, streams, batch_bytes=500_000, codec="lz4"
    )  # It spares the broker and the disk.
    with _plant() as plant, contextlib.ExitStack() as stack:
        boxes = {code: stack.enter_context(Sandbox(plant.servers, plant.folder, tuning={})) for code in codes}
        with ThreadPoolExecutor() as pool:  # None of this is timed.
            # The first time fills the caches of compiled code, and a worker that has compiled is larger.
            for _ in range(2):
                bases = list(pool.map(_memory_without_streams, boxes.values(), codes.values()))
            sending = pool.submit(_send, plant, load)
            list(pool.map(partial(_fill_and_crash, plant.input, sending), boxes.values(), codes.values()))
        os.sync()  # Or the first would share the machine with the kernel's writing it all out.
        runs = [
            _restores(boxes[code], codes[code], streams, base)
            for code, base in zip(codes, bases, strict=True)
        ]
        for turn in zip(*runs, strict=True):
            for code, (ending, result) in zip(codes, turn, strict=True):
                table.row(code, ending, *result)
                seconds[ending][code].append(result.seconds)
    for ending, by_code in seconds.items():
        ours, *theirs = map(statistics.median, by_code.values())
        for each in theirs:
            print(f"\nAfter {ending}: {ours / each:.2f} of the time of {release.RELEASE}")


def _fill_and_crash(topic: str, sending: Future[None], box: Sandbox, environment: Environment) -> None:
    box.input = topic
    worker = box.start(environment, kafka=_STATIC)
    sending.result()
    box.drain()
    worker.kill()


def _restores(
    box: Sandbox, environment: Environment, streams: int, base: int
) -> Iterator[tuple[str, Restore]]:
    for ending in ("a crash", *["a clean stop"] * 3):
        size, began = round(_size(box, _state(box)) / 1e6), time.monotonic()
        worker = box.start(environment, kafka=_STATIC).ready()
        seconds, cpu = time.monotonic() - began, process_cpu(worker.process.pid)
        each = (_memory_at_rest(worker) - base) / streams / 1e3
        if worker.metric("streams") != streams:
            sys.exit("some streams were not restored")
        began = time.monotonic()
        worker.stop()
        yield ending, Restore(size, seconds, cpu, each, time.monotonic() - began)


def _memory_without_streams(beside: Sandbox, environment: Environment) -> int:
    """Of a worker that has watched only a few."""
    with Sandbox(beside.servers, beside.folder, tuning={}) as box:
        box.create(partitions=PARTITIONS)
        idle = box.start(environment).ready()
        _send(box, Load(PARTITIONS * FULL_WINDOW * 10, PARTITIONS * 10))
        box.drain()
        return _memory_at_rest(idle)


@main.command()
@click.option("--streams", default=1_000_000, show_default=True)
@click.option("--scans", default=3, show_default=True, help="New readings for each stream.")
def crowd(streams: int, scans: int) -> None:
    """One worker restores very many streams with full windows, reads on, is scraped, and saves them all as it stops.

    Filling a million windows would take 50 GB of input. So the state topic starts with copies of a thousand streams.
    """
    table = Table(
        f"{streams:,} streams", "step", "seconds", "resident, GB", "peak so far, GB", "state topic, GB"
    )
    with _plant() as box:
        settings = {"kafka": _STATIC, "max_streams": streams}
        box.start(**settings).ready().stop()  # It makes the topics.
        crowding.write_state(box, _state(box), streams, FULL_WINDOW)
        began, peak = time.monotonic(), 0.0
        worker = box.start(**settings)

        def row(step: str) -> None:
            nonlocal began, peak
            seconds, status = time.monotonic() - began, Path(f"/proc/{worker.process.pid}/status")
            resident = _memory(worker) / 1e9 if worker.process.poll() is None else 0.0
            if resident:
                peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
            table.row(step, seconds, resident, peak, _size(box, _state(box)) / 1e9)
            began = time.monotonic()

        worker.ready()
        row("start to ready")
        crowding.write_input(box, streams, scans)
        box.drain()
        row(f"sending and reading {scans * streams:,} records")
        watched = worker.metric("streams", phase="watching") + worker.metric("streams", phase="raised")
        row("two scrapes")
        worker.process.terminate()
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            while worker.process.poll() is None:
                peak = max(peak, _memory(worker) / 1e9)
                time.sleep(0.1)
        row("stopping")
        points = [Checkpoint.decode(each.metadata.encode()) for each in box.offsets().values()]
        print(
            f"\n{watched:,.0f} past their warm-up; {sum(each.saved for each in points):,} records in saved state"
        )
        if worker.process.wait() or any(each.saved < each.committed for each in points):
            sys.exit(worker.log)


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
    time.sleep(2 * TRIM_SECONDS + 1)
    return _memory(worker)


def _size(box: Sandbox, name: str) -> int:
    [broker] = box.cluster.admin.describe_log_dirs()
    topics = [topic for folder in broker["log_dirs"] for topic in folder["topics"] if topic["name"] == name]
    return sum(partition["partition_size"] for topic in topics for partition in topic["partitions"])


if __name__ == "__main__":
    main()
