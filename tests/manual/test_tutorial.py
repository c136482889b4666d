"""Follows docs/tutorial.md as a reader would, and compares what happens with what the page shows.

The page is the script. Its `console` blocks are run, its YAML block is saved under the name given before it, and
its links to the daemon are opened. The installation, which is an `sh` block, is left to the tests of packaging.
"""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

pty = pytest.importorskip("pty", reason="the page shows what a terminal shows")

ROOT = Path(__file__).parents[2]
PAGE_ADDRESS = "127.0.0.1:9464"
SERVERS = ("python broker.py", "shiftwatch run")
"""The commands that the reader leaves running."""

# Only a failing test waits this long. A passing one may need a good part of it to compile on a busy machine.
PATIENCE = 400

STEP = re.compile(
    r"```console\n(?P<console>.*?)```"
    r"|Save this as `(?P<name>[^`]+)`:\s+```yaml\n(?P<content>.*?)```"
    r"|<(?P<url>http://127\.0\.0\.1:[^>]+)>",
    re.DOTALL,
)


def lines_of(text):
    """Without colours, blank lines or the padding of columns."""
    plain = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text)
    return [" ".join(line.split()) for line in plain.splitlines() if line.strip()]


def matches(shown, output):
    """A line of `...` stands for any lines, and `...` within a line for any part of it."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in lines_of(shown)
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in lines_of(output))) is not None


def patiently(attempt, enough):
    """The first result that is enough, or else the last."""
    deadline = time.monotonic() + PATIENCE
    while not enough(result := attempt()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return result


class Reader:
    """Has terminals in one folder, with this Python as `python` and its package as `shiftwatch`."""

    def __init__(self, folder, programs):
        self.folder = folder
        self.servers = []
        for name, arguments in (("python", ""), ("shiftwatch", "-m shiftwatch")):
            (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
            (programs / name).chmod(0o755)
        self._environment = os.environ | {
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "COLUMNS": "200",
            "PYTHONUTF8": "1",
        }
        self._environment.pop("SHIFTWATCH_CONFIG", None)

    def _start(self, command, stdout, stderr):
        return subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
        )

    def run(self, command):
        """What a command prints on a terminal, and then on standard error."""
        screen, terminal = pty.openpty()
        printed, errors = b"", self.folder / "stderr.log"
        with errors.open("wb") as stderr, open(screen, "rb", buffering=0) as display:
            process = self._start(command, terminal, stderr)
            os.close(terminal)
            with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error.
                while chunk := display.read(4096):
                    printed += chunk
        assert process.wait(PATIENCE) == 0, f"$ {command}\n{errors.read_text('utf-8')}"
        return printed.decode(), errors.read_text("utf-8")

    def enter(self, command, shown):
        if command.startswith(SERVERS):
            self._leave_running(command, shown)
            return

        def as_shown(result):
            # Notes on standard error, such as those of a first start, need not be on the page.
            printed, errors = result
            last_word = "\n".join(lines_of(errors)[-1:])
            return matches(shown, printed) or matches(shown, f"{printed}\n{last_word}")

        result = self.run(command)
        if command.startswith("shiftwatch tail") and not as_shown(result):
            # The daemon works beside us, so it may not be done yet.
            result = patiently(lambda: self.run(command), as_shown)
        assert as_shown(result), f"$ {command}\n{''.join(result)}\nThe page shows:\n{shown}"

    def _leave_running(self, command, shown):
        log, wanted = self.folder / f"server{len(self.servers)}.log", f"...\n{shown}\n..."
        with log.open("wb") as file:
            process = self._start(f"exec {command}", file, file)
        self.servers.append(process)
        output = patiently(
            lambda: log.read_text("utf-8"), lambda text: matches(wanted, text) or process.poll() is not None
        )
        assert matches(wanted, output), f"$ {command}\n{output}\nThe page shows:\n{shown}"

    def finish(self):
        """Ctrl-C in each terminal, the newest first. Returns the exit statuses."""
        for process in reversed(self.servers):
            process.send_signal(signal.SIGINT)
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()
        return [process.wait() for process in self.servers]


@pytest.fixture
def reader(tmp_path):
    folder, programs = tmp_path / "tutorial", tmp_path / "bin"
    folder.mkdir()
    programs.mkdir()
    for script in (ROOT / "examples/tutorial").glob("*.py"):
        shutil.copy(script, folder)
    reader = Reader(folder, programs)
    yield reader
    reader.finish()


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def test_the_tutorial_does_what_it_shows(reader):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8").replace(PAGE_ADDRESS, free_address())
    browser, visited = urllib.request.build_opener(urllib.request.ProxyHandler({})), []
    for step in STEP.finditer(page):
        if step["console"]:
            for entry in re.split(r"^\$ ", step["console"], flags=re.MULTILINE)[1:]:
                command, _, shown = entry.partition("\n")
                reader.enter(command, shown)
        elif step["name"]:
            (reader.folder / step["name"]).write_text(step["content"], "utf-8")
        else:
            with browser.open(step["url"], timeout=60) as response:
                visited.append(response.read().decode())

    overview, chart, metrics = visited
    assert "stream?name=weight" in overview.partition("Recently ended")[0]
    assert "<svg" in chart
    assert 'shiftwatch_events_total{monitor="rejects",status="confirmed"} 1' in metrics
    assert "<svg" in (reader.folder / "report.html").read_text("utf-8")
    assert reader.finish() == [0, 0]
    assert not (reader.folder / "broker.txt").exists()


@pytest.mark.parametrize(
    ("shown", "output", "same"),
    [
        ("a  b\nc", "a b\r\n\x1b[1mc\x1b[0m\r\n", True),
        ("a\n...\nd 1.2...", "a\nb\nc\nd 1.25", True),
        ("a\nc", "a\nb\nc", False),
        ("a...c", "a\nc", False),
        ("...\nmean 497.0", "mean 497.1", False),
    ],
)
def test_only_an_ellipsis_hides_a_difference(shown, output, same):
    assert matches(shown, output) == same
