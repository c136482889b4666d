"""What a scrape and a page cost with many streams, and what a crowd of visitors takes from the consumer.

python -m benchmarks.web [STREAMS]
"""

import statistics
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.harness import Table, cpu_time
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Source
from shiftwatch.ingest.batch import Batch
from shiftwatch.settings.config import parse
from shiftwatch.telemetry.status import Status
from shiftwatch.worker.web.service import serve
from shiftwatch_detectors.core.observations import Observations

BATCH = 10_000
PATHS = ("/metrics", "/", "/streams", "/streams?q=press+77", "/stream?name=line0/press/0")
SECONDS = 6
VISITORS = 8

# In a process of its own, so that only the server's side competes for the GIL.
CROWD = """
import contextlib, itertools, sys, threading, time, urllib.request
seconds, visitors, *urls = sys.argv[1:]
def visit():
    for url in itertools.cycle(urls):
        with contextlib.suppress(OSError):
            urllib.request.urlopen(url).read()
for _ in range(int(visitors)):
    threading.Thread(target=visit, daemon=True).start()
time.sleep(float(seconds))
"""


def main(streams: int) -> None:
    config = parse("http: {listen: '127.0.0.1:0'}")
    engine = Engine(config)
    engine.prepare()
    shard = engine.open("plant", Source())
    names = [f"line{number % 50}/press/{number}" for number in range(streams)]
    random = np.random.default_rng(1)

    def batches(of: list[str]) -> list[Batch]:
        parts = (of[start : start + BATCH] for start in range(0, len(of), BATCH))
        return [
            Batch(part, Observations.of(random.normal(size=len(part))), np.arange(len(part)))
            for part in parts
        ]

    for batch in batches(names * 40 + names[:1] * 400):
        shard.process(batch)

    with serve(config, engine, Status(waiting_for=None)) as web, ThreadPoolExecutor(1) as visitor:

        def fetch(path: str) -> int:
            body = visitor.submit(lambda: urllib.request.urlopen(web.url + path).read())
            while not body.done():
                web.between_batches()
                time.sleep(0.01)
            return len(body.result())

        def consume(seconds: float) -> float:
            """Observations a second, by the wall clock."""
            count, spent = 0, 0.0
            while spent < seconds:
                ready, started = batches(names), time.monotonic()
                for batch in ready:
                    web.between_batches(shard.process(batch).events)
                count, spent = count + streams, spent + time.monotonic() - started
            return count / spent

        table = Table(f"One request to a worker with {streams:,} streams", "Path", "CPU ms", "KB")
        for path in PATHS:
            size = fetch(path)
            cost = statistics.median(cpu_time(lambda path=path: fetch(path)) for _ in range(5))
            table.row(f"`{path}`", 1000 * cost, size / 1000)

        # Young streams get dearer with age, so the crowd comes between two calm spells.
        before = consume(SECONDS)
        urls = [web.url + path for path in PATHS[1:]]
        with subprocess.Popen([sys.executable, "-c", CROWD, str(3 * SECONDS), str(VISITORS), *urls]) as crowd:
            consume(3)  # uses up the saved ration
            crowded = consume(SECONDS)
            crowd.kill()
        consume(5)
        calm = (before + consume(SECONDS)) / 2
        table = Table("The engine at full load", "Visitors", "Observations a second", "Ratio")
        table.row("none", calm, 1.0)
        table.row(f"{VISITORS}, asking for pages without pause", crowded, crowded / calm)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
