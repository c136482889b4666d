"""What tests, the fault harness and benchmarks use to drive real daemons against a real broker."""

import contextlib
import http.client
import json
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter

import yaml
from kafka import errors
from kafka.admin import ConfigResource
from prometheus_client.parser import text_string_to_metric_families

from shiftwatch.demo.broker.local import free_ports
from shiftwatch.kafka.clients import discard, open_consumer, open_producer
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.kafka import Kafka
from shiftwatch.worker.dead_letters import describe_letter

# Only a failing test waits this long. A passing one may need a good part of it to compile on a busy machine.
PATIENCE = 400

QUICK = {
    "commit_interval_ms": 200,
    "fetch_max_wait_ms": 100,
    "heartbeat_interval_ms": 300,
    "metadata_max_age_ms": 1_000,
}


def eventually(condition, what="the condition", patience=PATIENCE, every=0.1):
    """The first true result of `condition()`."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every)
    return result


def shiftwatch(*arguments, timeout=PATIENCE, **options):
    """Runs a command to its end."""
    command = [sys.executable, "-m", "shiftwatch", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


class Daemon:
    """A `shiftwatch run` process."""

    def __init__(self, config, port, env=None, command="run", module="shiftwatch", python=sys.executable):
        self.config = config
        self.url = f"http://127.0.0.1:{port}"
        self._log = config.with_suffix(".log")
        self._log.write_bytes(b"")
        self.process = self._launch([python, "-m", module, command, "-c", config], env)

    def _launch(self, arguments, env):
        with self._log.open("ab") as log:
            return subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stderr=log, env=env)

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path, timeout=30):
        """The status and body, or (None, "") while nothing answers. A worker may be frozen between the two."""
        try:
            try:
                response = urllib.request.urlopen(self.url + path, timeout=timeout)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                return response.status, response.read().decode()
        except (OSError, http.client.IncompleteRead):
            return None, ""

    def metric(self, name, **labels):
        """The sum of the samples of shiftwatch_<name> that have these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"shiftwatch_{name}" and labels.items() <= sample.labels.items()
        )

    def until(self, condition, what="the condition"):
        """As `eventually`, but fails at once if the daemon dies."""

        def check():
            alive = self.process.poll() is None
            result = condition()
            assert result or alive, f"the daemon ended:\n{self.log}"
            return result

        return eventually(check, what)

    def ready(self):
        self.until(lambda: self.get("/readyz")[0] == 200, "the daemon to be ready")
        return self

    def logs(self, text):
        self.until(lambda: text in self.log, f"{text!r} in the log")

    def reload(self, **sections):
        """Replaces these sections of its config, and sends SIGHUP. Returns whether the new config was applied."""
        before = self.reloads()
        self.hang_up(self.config_with(**sections))
        return bool(self.until(lambda: self.reloads() - before, "the reload")["applied"])

    def reloads(self):
        """How many there have been, by result."""
        counts = re.findall(r'config_reloads_total{result="(\w+)"} (\d+)', self.get("/metrics")[1])
        return Counter({result: int(count) for result, count in counts})

    def config_with(self, **sections):
        """The text of its config, with these sections replaced."""
        return yaml.safe_dump(yaml.safe_load(self.config.read_text()) | sections)

    def hang_up(self, text):
        """Puts this in its config file at one stroke, and sends SIGHUP, which it takes only once its HTTP answers."""
        draft = self.config.with_suffix(".draft")
        draft.write_text(text)
        draft.replace(self.config)
        self.process.send_signal(signal.SIGHUP)

    def stop(self, how=signal.SIGTERM, patience=PATIENCE):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(patience)

    def kill(self):
        self.stop(signal.SIGKILL)


class Sandbox:
    """A consumer group with its own input, alarm and dead-letter topics."""

    def __init__(self, servers, folder, tuning=QUICK):
        self._tuning = tuning
        self.servers = servers
        self.folder = folder
        self.group = f"test-{uuid.uuid4().hex[:8]}"
        self.input, self.alarms, self.upsets, self.dead_letters = (
            f"{self.group}.{end}" for end in ("in", "alarms", "upsets", "dead")
        )
        self.settings = Kafka(bootstrap_servers=(servers,), bootstrap_timeout_ms=60_000, max_block_ms=60_000)
        self.daemons = []
        self._cleanup = contextlib.ExitStack()

    def __enter__(self):
        self.cluster = self._cleanup.enter_context(Cluster(self.settings))
        self.reconnect()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def reconnect(self):
        """A new producer, which knows the topics as they are now."""
        self.producer = open_producer(self.settings)
        self._cleanup.callback(discard, self.producer)

    def create(self, topic=None, partitions=1, configs=None):
        return self.cluster.ensure(topic or self.input, partitions, configs).name

    def configure(self, topic, configs):
        self.cluster.admin.alter_configs([ConfigResource("topic", topic, configs)])

    def send(self, values, topic=None, **options):
        """Sends bytes as they are, and dicts as JSON keyed by their stream. Creates the topic if missing."""
        topic = self.create(topic)
        futures = []
        for value in values:
            if isinstance(value, dict):
                keyed = {"key": value["stream"].encode()} if "stream" in value else {}
                futures.append(self.producer.send(topic, json.dumps(value).encode(), **keyed | options))
            else:
                futures.append(self.producer.send(topic, value, **options))
        self.producer.flush()
        return [future.get() for future in futures]

    def config(self, kafka=None, **sections):
        """Writes a config file for this sandbox. `sections` replace its own; `kafka` adds to it."""
        document = {
            "kafka": {
                "bootstrap_servers": self.servers,
                "group_id": self.group,
                **self._tuning,
                **(kafka or {}),
            },
            "inputs": [{"topic": self.input}],
            "output": {"alarms": self.alarms, "dead_letters": self.dead_letters},
            **sections,
        }
        path = self.folder / f"{uuid.uuid4().hex[:8]}.yaml"
        path.write_text(yaml.safe_dump(document))
        return path

    def start(
        self, env=None, http=None, command="run", module="shiftwatch", python=sys.executable, **sections
    ):
        """Starts a daemon on `config(**sections)`, and does not wait for it."""
        port = next(free_ports())
        daemon = Daemon(
            self.config(http={"listen": f"127.0.0.1:{port}", **(http or {})}, **sections),
            port,
            env,
            command,
            module,
            python,
        )
        self.daemons.append(daemon)
        self._cleanup.callback(daemon.kill)
        return daemon

    def partitions(self, topic):
        found = self.cluster.topics([topic])
        return found[topic].places if found else []

    def offsets(self):
        """The group's offsets with their metadata. Empty while it has no coordinator."""
        try:
            return self.cluster.admin.list_group_offsets(self.group)[self.group]
        except errors.RetriableError:
            # An admin client never forgets a coordinator, even a dead one.
            stale, self.cluster = self.cluster, self._cleanup.enter_context(Cluster(self.settings))
            stale.close()
            return {}

    def committed(self):
        return {place: committed.offset for place, committed in self.offsets().items()}

    def caught_up(self, *topics):
        """Whether the group has committed all that is in these topics (default: the input)."""
        committed = self.committed()
        places = [place for topic in topics or [self.input] for place in self.partitions(topic)]
        return all(committed.get(place, 0) >= self.cluster.extent(place).stop for place in places)

    def drain(self, *topics):
        """Waits until the group has caught up. The latest daemon must stay alive."""
        self.daemons[-1].until(lambda: self.caught_up(*topics), "the group to catch up")

    def read(self, topic, starts=None, **options):
        """Every committed record now in the topic, or from the offsets in `starts`. Waits for open transactions."""
        ends = {place: self.cluster.extent(place).stop for place in self.partitions(topic)}
        records = []
        with open_consumer(self.settings, fetch_max_wait_ms=50, **options) as consumer:
            consumer.assign(list(ends))
            for place in ends.keys() & (starts or {}):
                consumer.seek(place, starts[place])
            deadline = time.monotonic() + PATIENCE
            while any(consumer.position(place) < end for place, end in ends.items()):
                assert time.monotonic() < deadline, f"gave up reading {topic}"
                for batch in consumer.poll(100).values():
                    records += batch
        return records

    def letters(self):
        return [describe_letter(each.key, each.value, each.headers) for each in self.read(self.dead_letters)]

    def events(self):
        return [json.loads(record.value) for record in self.read(self.alarms)]
