#!/usr/bin/env python3
"""Sets up .venv in this checkout, then runs something in it. It needs nothing but Python.

python3 bootstrap.py demo [OPTIONS]     watch a simulated factory through a local Kafka
python3 bootstrap.py test [OPTIONS]     run the tests; options go to pytest
python3 bootstrap.py lint               run ruff, mypy and import-linter
python3 bootstrap.py COMMAND [OPTIONS]  any other shiftwatch command, such as `replay FILE`
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extra: str) -> None:
    """Does nothing if this extra was installed from the same pyproject.toml, in the same place."""
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if os.path.exists(PYTHON) and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing shiftwatch[{extra}] in {VENV}", file=sys.stderr)
    if not (os.path.exists(PYTHON) and succeeds(PYTHON, "-m", "pip", "--version")):
        create()
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extra}]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: pip could not install the dependencies; its message is above")
    stamp.write_text(wanted)


def create() -> None:
    venv.create(VENV, symlinks=os.name != "nt")
    # Debian ships Python without ensurepip. A pip outside the environment can do its work.
    if not (
        succeeds(PYTHON, "-m", "ensurepip")
        or succeeds(sys.executable, "-m", "pip", "--python", PYTHON, "install", "pip")
    ):
        sys.exit("error: this Python has no pip. On Debian and Ubuntu: apt install python3-venv")


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def become(*arguments: str) -> int:
    """Hands this process over, so that signals and the exit status are the command's own."""
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, "-m", *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call([PYTHON, "-m", *arguments])


def main(command: str = "--help", *options: str) -> int:
    if command in ("-h", "--help"):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: shiftwatch needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if command == "test":
        install("test")
        os.chdir(ROOT)
        return become("pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal", *options)
    if command == "lint":
        install("lint")
        checks = (["ruff", "format", "--check"], ["ruff", "check"], ["mypy"], ["lint-imports", "--no-cache"])
        return max(subprocess.call([Path(PYTHON).with_name(name), *rest], cwd=ROOT) for name, *rest in checks)
    install("demo")
    return become("shiftwatch", command, *options)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
