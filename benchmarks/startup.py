"""How long a user waits: `python -m benchmarks.startup [--cold]`.

Wall-clock seconds, beside an interpreter that only imports the libraries. `--cold` empties the cache of
compiled code and thresholds before each start, as on the first run after installing.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shiftwatch.demo.broker import LocalKafka
from tests.kafka.sandbox import Sandbox

from .harness import Table

Environment = dict[str, str]


def command(*arguments: object) -> Callable[[Environment], float]:
    def timed(environment: Environment) -> float:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *map(str, arguments)], env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start

    return timed


def to_ready(servers: str, folder: Path, environment: Environment) -> float:
    with Sandbox(servers, folder) as sandbox:
        sandbox.create()
        start = time.perf_counter()
        daemon = sandbox.start(env=environment).ready()
        seconds = time.perf_counter() - start
        daemon.stop()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cold", action="store_true")
    cold = parser.parse_args().cold

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        values = np.random.default_rng(0).standard_normal(200) + np.repeat([0, 3], 100)
        np.savetxt(folder / "small.csv", values, "%.4f", header="value", comments="")
        config = Path(__file__).parents[1] / "config/plant.yaml"
        table = Table("First start" if cold else "Start with warm caches, median of 5", "what", "seconds")

        def measure(what: str, timed: Callable[[Environment], float]) -> None:
            if cold:
                seconds = timed(os.environ | {"SHIFTWATCH_CACHE": tempfile.mkdtemp(dir=folder)})
            else:
                seconds = statistics.median([timed(dict(os.environ)) for _ in range(6)][1:])
            table.row(what, seconds)

        if not cold:
            measure("Python importing NumPy", command("-c", "import numpy"))
            measure("Python importing numba", command("-c", "import numba"))
            measure("`--help`", command("-m", "shiftwatch", "--help"))
            measure("`check`", command("-m", "shiftwatch", "check", "-c", config))
        measure("`replay` of 200 rows", command("-m", "shiftwatch", "replay", folder / "small.csv"))
        with LocalKafka() as kafka:
            measure(
                "`run` until ready",
                lambda environment: to_ready(kafka.bootstrap_servers, folder, environment),
            )


if __name__ == "__main__":
    main()
