"""Whether the daemon gives the events of `replay` for a recorded file, with no config.

python -m benchmarks.parity FILE...

Each file is sent through a local Kafka. The status is 1 if any event differs.
"""

import json
import sys
import tempfile
from pathlib import Path

from shiftwatch.demo.broker import LocalKafka
from tests.kafka.sandbox import Sandbox

from .harness import Table
from .known_changes import of, run


def main(files: list[Path]) -> bool:
    table, equal = Table("The daemon beside replay", "file", "replay", "daemon", "streams that differ"), True
    with tempfile.TemporaryDirectory() as folder, LocalKafka() as kafka:
        for path in files:
            replayed = list(map(json.loads, run("replay", path).splitlines()))
            with Sandbox(kafka.bootstrap_servers, Path(folder)) as sandbox:
                sandbox.create(partitions=3)
                run("send", "-c", sandbox.start().config, path)
                sandbox.drain()
                told = list(sandbox.events())
            streams = {event["stream"] for event in replayed + told}
            differing = sum(of(stream, replayed) != of(stream, told) for stream in streams)
            table.row(path.name, len(replayed), len(told), differing)
            equal &= not differing
    return equal


if __name__ == "__main__":
    sys.exit(not main([Path(name).resolve() for name in sys.argv[1:]]))
