"""How long a user waits: `python -m benchmarks.startup`.

Wall-clock seconds, each the median of three rounds. A round begins with an empty cache of compiled code and
thresholds, as after installing. `--daemon` adds `run`, which needs a broker.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from shiftwatch.demo.broker import LocalKafka
from tests.kafka.sandbox import Sandbox

from .harness import Table
from .processes import TYPICAL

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


def replays(folder: Path) -> dict[str, Callable[[Environment], float]]:
    """Of 200 observations with a step in them, for each family with its defaults."""
    timed, rng = {}, np.random.default_rng(0)
    for process in TYPICAL:
        values = np.concatenate([process.draw(rng, 100), process.draw(rng, 100, 3)]).tolist()
        data, config = folder / f"{process.family}.jsonl", folder / f"{process.family}.yaml"
        data.write_text(
            "".join(json.dumps({"stream": "a", "value": each, "n": process.n}) + "\n" for each in values)
        )
        x = {"x": x} if (x := process.spec(False).x) else {}
        config.write_text(json.dumps({"monitors": [{"family": process.family, **x}]}))
        timed[process.family] = command("-m", "shiftwatch", "replay", "-c", config, data)
    np.savetxt(
        folder / "small.csv",
        np.append(rng.normal(0, 1, 100), rng.normal(3, 1, 100)),
        header="value",
        comments="",
    )
    del timed["normal"]
    first = {"`replay` of a CSV": command("-m", "shiftwatch", "replay", folder / "small.csv")}
    return first | {f"then of {family}": each for family, each in timed.items()}


def compare(table: Table, steps: dict[str, Callable[[Environment], float]], folder: Path) -> None:
    rounds = []
    for _ in range(3):
        environment = os.environ | {"SHIFTWATCH_CACHE": tempfile.mkdtemp(dir=folder)}
        rounds.append([(timed(environment), timed(environment)) for timed in steps.values()])
    for what, (first, later) in zip(steps, np.median(rounds, axis=0).tolist(), strict=True):
        table.row(what, first, later, first / later)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--daemon", action="store_true")
    with_daemon = parser.parse_args().daemon

    with tempfile.TemporaryDirectory() as scratch:
        folder, config = Path(scratch), Path(__file__).parents[1] / "config/plant.yaml"
        table = Table("Seconds to start", "what", "first", "later", "ratio")
        quick = {
            "`--help`": command("-m", "shiftwatch", "--help"),
            "`check`": command("-m", "shiftwatch", "check", "-c", config),
        }
        compare(table, quick | replays(folder), folder)
        if with_daemon:
            with LocalKafka() as kafka:
                compare(
                    table, {"`run` until ready": partial(to_ready, kafka.bootstrap_servers, folder)}, folder
                )


if __name__ == "__main__":
    main()
