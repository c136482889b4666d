"""shiftwatch as a user gets it: installed by pip, and run far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.engine.support import ROOT, step
from tests.kafka.sandbox import eventually

# Nothing may lead back to the checkout.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files_of(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in found}


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the sdist
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--message=test"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture(params=[wheel, git_url])
def command(request, tmp_path):
    """The script of a new environment. It borrows this one's dependencies, but not its shiftwatch."""
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in ("daemon", "detectors"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    # A folder named in a .pth file is searched last, and its own .pth files are not read.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    options = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    run(scripts / "python", "-m", "pip", "install", *options, request.param(source), cwd=tmp_path)
    for package in ("daemon/shiftwatch", "detectors/shiftwatch_detectors"):
        assert files_of(packages / Path(package).name) == files_of(ROOT / package)
    return scripts / "shiftwatch"


def test_replay_and_run_work_when_installed(command, sandbox, tmp_path):
    observations = [{"stream": "a", "time": row, "value": value} for row, value in enumerate(step())]
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, observations)))
    replayed = [
        json.loads(line)["id"] for line in run(command, "replay", "a.jsonl", cwd=tmp_path).splitlines()
    ]

    sandbox.send(observations)
    config = sandbox.config(http={"listen": "127.0.0.1:0"})
    with subprocess.Popen([command, "run", "-c", config], cwd=tmp_path, env=ENVIRONMENT) as daemon:
        try:
            eventually(lambda: sandbox.caught_up() or daemon.poll() is not None, "the daemon to catch up")
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
    assert [event["id"] for event in sandbox.events()] == replayed != []
