"""`shiftwatch replay` of a long CSV with the default charts: rows per CPU-second, and peak memory by size.

    python -m benchmarks.csv_replay [--rows 10000000] [--streams 1000]

The CPU time is that of the whole process, start-up included, with its progress bar on a terminal.
"""

import argparse
import contextlib
import os
import pty
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .harness import Table


class Style(NamedTuple):
    delimiter: str
    time_format: str
    decimal_mark: str
    line_end: str


STYLES = {
    "ISO times": Style(",", "%Y-%m-%dT%H:%M:%SZ", ".", "\n"),
    "semicolons, decimal commas, 01.03.2026, CRLF": Style(";", "%d.%m.%Y %H:%M:%S", ",", "\r\n"),
}


def write(path: Path, rows: int, streams: int, style: Style) -> None:
    rng = np.random.default_rng(0)
    names = [f"line{number % 20}/press{number}/force" for number in range(streams)]
    with path.open("w", newline=style.line_end) as file:
        file.write(style.delimiter.join(["stream", "time", "value"]) + "\n")
        for step in range(rows // streams):
            time = (datetime(2026, 3, 1) + timedelta(seconds=step)).strftime(style.time_format)
            values = (
                f"{x:.4f}".replace(".", style.decimal_mark) for x in rng.normal(40, 1, streams).tolist()
            )
            lines = (style.delimiter.join([name, time, x]) for name, x in zip(names, values, strict=True))
            file.write("\n".join(lines) + "\n")


def replay(path: Path) -> tuple[float, float, str]:
    """CPU-seconds, peak resident MiB, and the command's own summary."""
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "shiftwatch", "replay", path]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as output:
        while more := output.read(1 << 16):
            shown += more
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(shown.decode())
    mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        usage.ru_utime + usage.ru_stime,
        mebibytes,
        shown.decode().rpartition(" streams: ")[2].splitlines()[0],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--streams", type=int, default=1000)
    options = parser.parse_args()

    title = f"replay of a CSV of {options.streams:,} streams"
    table = Table(title, "File", "Rows", "Rows per CPU-second", "Peak MiB", "Events")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.csv"
        write(path, 500 * options.streams, options.streams, STYLES["ISO times"])
        replay(path)  # fills the caches
        for rows, style in [(options.rows // 10, "ISO times"), *((options.rows, style) for style in STYLES)]:
            write(path, rows, options.streams, STYLES[style])
            seconds, memory, events = replay(path)
            table.row(style, f"{rows:,}", rows / seconds, f"{memory:.0f}", events)


if __name__ == "__main__":
    main()
