"""Three classic data sets through Kafka: `python -m benchmarks.known_changes DATA_FOLDER`.

Each has a documented change. The daemon must find it with a learned baseline, and give the events of
`replay`, whether it runs straight through or is stopped or killed in the middle. Status 1 if it does not.
"""

import argparse
import json
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from shiftwatch.demo.broker import LocalKafka
from tests.kafka.sandbox import Sandbox, shiftwatch

from .harness import Table

Events = list[dict[str, Any]]


class Case(NamedTuple):
    file: str
    family: str
    last_in_control: int
    """In the file's `time` column. Each change is a fall."""

    @property
    def stream(self) -> str:
        return Path(self.file).stem


CASES = (
    Case("factory/orangejuice.csv", "binomial", 30),
    Case("coal/coal_yearly.csv", "poisson", 1891),
    Case("tcpd/nile.csv", "normal", 1898),
)
MONITORS = [
    {"streams": case.stream, "family": case.family, "warmup": 15, "false_alarm_every": 1000} for case in CASES
]
INTERRUPTIONS = {"straight": None, "stopped": signal.SIGTERM, "killed": signal.SIGKILL}


def run(*arguments: object, **options: Any) -> str:
    result = shiftwatch(*arguments, **options)
    if result.returncode:
        sys.exit(result.stderr)
    return str(result.stdout)


def halves(data: Path, folder: Path) -> list[list[Path]]:
    """The files cut in two, under their own names, since those name the streams."""
    parts: list[list[Path]] = [[], []]
    for case in CASES:
        header, *rows = (data / case.file).read_text().splitlines()
        for number, part in enumerate((rows[: len(rows) // 2], rows[len(rows) // 2 :])):
            path = folder / str(number) / Path(case.file).name
            path.parent.mkdir(exist_ok=True)
            path.write_text("\n".join([header, *part]))
            parts[number].append(path)
    return parts


def through_kafka(sandbox: Sandbox, parts: list[list[Path]], interruption: signal.Signals | None) -> Events:
    sandbox.create(partitions=2)
    settings = {"monitors": MONITORS, "kafka": {"session_timeout_ms": 3000}}
    daemon = sandbox.start(**settings)
    for files in parts:
        run("send", "-c", daemon.config, *files)
        sandbox.drain()
        if interruption and files is not parts[-1]:
            daemon.stop(interruption)
            daemon = sandbox.start(**settings)
    return list(sandbox.events())


def of(stream: str, events: Events) -> Events:
    return [event | {"source": None} for event in events if event["stream"] == stream]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds factory/, coal/ and tcpd/")
    data = parser.parse_args().data

    with tempfile.TemporaryDirectory() as scratch, LocalKafka() as kafka:
        folder, runs = Path(scratch), {}
        (folder / "replay.yaml").write_text(json.dumps({"monitors": MONITORS}))
        lines = run("replay", "-c", folder / "replay.yaml", *(data / case.file for case in CASES))
        replayed = list(map(json.loads, lines.splitlines()))
        for name, interruption in INTERRUPTIONS.items():
            with Sandbox(kafka.bootstrap_servers, folder) as sandbox:
                runs[name] = through_kafka(sandbox, halves(data, folder), interruption)

    table = Table("Known changes", "data", "documented", "raised", "change point", "level", "equals replay")
    passed = True
    for case in CASES:
        events = of(case.stream, replayed)
        equal = [name for name, told in runs.items() if of(case.stream, told) == events]
        falls = [
            event for event in events if event["direction"] == "down" and event["time"] > case.last_in_control
        ]
        passed &= bool(falls) and len(equal) == len(runs)
        table.row(case.stream, case.last_in_control, *findings(falls), ", ".join(equal) or "never")
    return 0 if passed else 1


def findings(events: Events) -> tuple[object, ...]:
    """The alarm, and the last estimates of its incident."""
    if not events:
        return "missed", "", ""
    last = [event for event in events if event["incident"] == events[0]["incident"]][-1]
    point, magnitude = last["change_point"], last["magnitude"]
    return (
        events[0]["time"],
        f"{point['time']} ({point['earliest']['time']} to {point['latest']['time']}), {last['status']}",
        f"{magnitude['before']:.4g} to {magnitude['after']:.4g}",
    )


if __name__ == "__main__":
    sys.exit(main())
