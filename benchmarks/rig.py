"""A real broker and the consumers that compete on it, each in a process of its own."""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml
from kafka.errors import RetriableError

from shiftwatch.demo.broker import LocalKafka
from shiftwatch.demo.broker.local import free_ports
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.kafka import Kafka
from tests.kafka.release import compile_source, environment
from tests.kafka.sandbox import eventually

from . import peers
from .harness import process_cpu
from .plant import PARTITIONS, Load, produce

PATIENCE = 300
WARM_UP_OBSERVATIONS = 5_000_000
"""Enough to fill the windows of 10,000 streams."""

_FULL_SPEED = ("-XX:TieredStopAtLevel=4", "-Xmx1g")


@dataclass(frozen=True)
class Job:
    """The processes of one consumer group."""

    group: str
    alarms: str
    processes: list[subprocess.Popen[bytes]]
    urls: list[str]

    def cpu(self) -> float:
        for process in self.processes:
            if process.poll() is not None:
                sys.exit(f"{self.group} ended with status {process.returncode}")
        return sum(process_cpu(process.pid) for process in self.processes)

    def get(self, path: str) -> list[bytes]:
        """Each worker's answer."""
        with contextlib.ExitStack() as stack:
            return [stack.enter_context(urllib.request.urlopen(url + path)).read() for url in self.urls]

    def wait_until_ready(self) -> None:
        for _ in range(PATIENCE * 10):
            self.cpu()
            with contextlib.suppress(OSError):
                self.get("/readyz")
                return
            time.sleep(0.1)
        sys.exit(f"{self.group} did not become ready")


class Usage(NamedTuple):
    """Counters at one commit, or their growth between two."""

    records: float
    seconds: float
    cpu: float
    broker_cpu: float

    @property
    def per_cpu_second(self) -> float:
        return self.records / self.cpu

    def since(self, start: "Usage") -> "Usage":
        return Usage(*(after - before for before, after in zip(start, self, strict=True)))


class Rig:
    def __init__(self, settings: Kafka, cluster: Cluster, folder: Path) -> None:
        self.settings = settings
        [self.servers] = settings.servers
        [self._broker] = psutil.Process().children()
        self._cluster = cluster
        self._folder = folder
        self._numbers = itertools.count()

    def topic(self, name: str = "observations") -> str:
        return self.create(f"{name}-{next(self._numbers)}")

    def create(self, name: str) -> str:
        """Returns once every leader answers, since the plant's producer does not try again."""
        topic = self._cluster.ensure(name, PARTITIONS)

        def led() -> bool:
            with contextlib.suppress(RetriableError):
                return bool(self._cluster.extents(topic.places))
            return False

        eventually(led, f"{name} to have leaders")
        return name

    @contextlib.contextmanager
    def backlog(self, load: Load) -> Iterator[str]:
        """A topic that holds the whole load."""
        topic = self.topic()
        produce(self.servers, topic, load)
        os.sync()  # Or whoever reads first would share the machine with the kernel's writing it out.
        yield topic
        self._cluster.admin.delete_topics([topic])

    @contextlib.contextmanager
    def shiftwatch(
        self, topic: str, workers: int = 1, release: bool = False, **sections: object
    ) -> Iterator[Job]:
        """`shiftwatch run` with every default, but for these sections of its config. `release` runs the first one."""
        job, env = self._job("shiftwatch"), environment() if release else None
        with contextlib.ExitStack() as stack:
            for port in itertools.islice(free_ports(), workers):
                config = self._folder / f"{port}.yaml"
                document = {
                    "kafka": {"bootstrap_servers": self.servers, "group_id": job.group},
                    "inputs": [{"topic": topic}],
                    "output": {"alarms": job.alarms},
                    "http": {"listen": f"127.0.0.1:{port}"},
                    "log": {"level": "warning"},
                    **sections,
                }
                config.write_text(yaml.safe_dump(document))
                command = [sys.executable, "-m", "shiftwatch", "run", "-c", config]
                job.processes.append(stack.enter_context(_running(command, env)))
                job.urls.append(f"http://127.0.0.1:{port}")
            yield job

    def kafka_streams(self, topic: str, main: str = "RunningMean") -> contextlib.AbstractContextManager[Job]:
        return self._peer("kafka-streams", peers.java(main), topic)

    def quix(self, topic: str) -> contextlib.AbstractContextManager[Job]:
        return self._peer("quix", peers.python("quix_mean.py"), topic)

    @contextlib.contextmanager
    def _peer(self, name: str, command: list[str], topic: str) -> Iterator[Job]:
        job = self._job(name)
        with _running(
            [*command, self.servers, job.group, topic, job.alarms, self._folder / job.group]
        ) as peer:
            job.processes.append(peer)
            yield job

    def _job(self, name: str) -> Job:
        return Job(f"{name}-{next(self._numbers)}", self.topic("alarms"), [], [])

    def commits(self, job: Job) -> Iterator[Usage]:
        """The counters each time the group's offsets move. Work that is not committed has not been done."""
        seen, deadline = 0, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            if (usage := self._usage(job, self.committed(job))).records > seen:
                seen, deadline = usage.records, time.monotonic() + PATIENCE
                yield usage
            time.sleep(0.05)
        sys.exit(f"{job.group} has stopped committing")

    def _usage(self, job: Job, records: int) -> Usage:
        return Usage(records, time.monotonic(), job.cpu(), process_cpu(self._broker.pid))

    def committed(self, job: Job) -> int:
        """Records that pass through an internal topic count only once they have been read from it."""
        try:
            offsets = self._cluster.admin.list_group_offsets(job.group)[job.group]
        except RetriableError:  # A new broker has no group coordinator yet.
            return 0
        counts = Counter[bool]()
        for place, committed in offsets.items():
            counts[place.topic.startswith(f"{job.group}.repartition.")] += max(0, committed.offset)
        return counts.get(True, counts[False])

    def measure(self, job: Job, load: Load, seconds: float) -> Usage:
        """From the end of a warm-up to the end of the load, or of the time.

        The warm-up, of `seconds` at most, hides starting and the JVM's compiler. By default shiftwatch saves
        its streams every 20 seconds, so a shorter measurement may leave that out.
        """
        commits = self.commits(job)
        first = start = next(commits)
        warm = min(WARM_UP_OBSERVATIONS / load.fields, load.records / 2)
        while start.seconds < first.seconds + seconds and start.records < warm:
            start = next(commits)
        if start.records >= load.records:
            sys.exit(f"{job.group} finished while warming up: give it more records")
        end = next(
            at for at in commits if at.records >= load.records or at.seconds >= start.seconds + seconds
        )
        return end.since(start)

    def measure_whole(self, job: Job, load: Load) -> Usage:
        """From a worker's being ready to its last commit. Only over all of it do two legs do the same records."""
        job.wait_until_ready()
        start = self._usage(job, 0)
        return next(at for at in self.commits(job) if at.records >= load.records).since(start)


@contextlib.contextmanager
def open_rig() -> Iterator[Rig]:
    compile_source()
    with (
        LocalKafka(jvm=_FULL_SPEED, properties={"log.segment.delete.delay.ms": 0}) as broker,
        Cluster(settings := Kafka(bootstrap_servers=(broker.bootstrap_servers,))) as cluster,
        tempfile.TemporaryDirectory() as folder,
    ):
        yield Rig(settings, cluster, Path(folder))


@contextlib.contextmanager
def _running(command: list[object], env: dict[str, str] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.DEVNULL, stdout=sys.stderr, env=env
    ) as process:
        try:
            yield process
        finally:
            process.kill()
