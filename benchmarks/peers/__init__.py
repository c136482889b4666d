"""The tools that shiftwatch is measured beside. They are installed apart from it, on first use.

focus-cpt is built from source, and needs a C++ compiler and Qhull's headers (libqhull-dev).
Kafka Streams needs a JDK and Maven.
"""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shiftwatch_detectors.native.cache import cache_directory

HERE = Path(__file__).parent


def python(script: str) -> list[str]:
    """The command that runs a script of this folder in the peers' environment."""
    requirements = HERE / "requirements.txt"

    def build(folder: Path) -> None:
        _run(sys.executable, "-m", "venv", folder)
        _run(folder / "bin/python", "-m", "pip", "install", "--quiet", "--requirement", requirements)

    return [str(_built("python", [requirements], build) / "bin/python"), "-I", str(HERE / script)]


def java(main: str) -> list[str]:
    """The command that runs a class of java/."""

    def build(folder: Path) -> None:
        shutil.copytree(HERE / "java", folder)
        _run("mvn", "--quiet", "--batch-mode", "--file", folder, "compile", "dependency:copy-dependencies")

    target = _built("java", sorted((HERE / "java").iterdir()), build) / "target"
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"
    return ["java", quiet, "-cp", f"{target}/classes:{target}/dependency/*", main]


def detector_rate(name: str, values: np.ndarray, *arguments: object) -> float:
    """Observations per CPU-second of one of the functions of detectors.py."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "values.npy"
        np.save(path, values)
        return float(_run(*python("detectors.py"), name, path, *arguments))


def _built(name: str, sources: list[Path], build: Callable[[Path], None]) -> Path:
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
    folder = cache_directory() / "peers" / f"{name}-{digest}"
    if not (folder / "complete").exists():
        print(f"installing the {name} peers in {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        build(folder)
        (folder / "complete").touch()
    return folder


def _run(*command: object) -> str:
    if not shutil.which(str(command[0])):
        sys.exit(f"this benchmark needs {command[0]}")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
