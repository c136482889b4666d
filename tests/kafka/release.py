"""The first release, whose source comes from this repository's history."""

import compileall
import io
import os
import subprocess
import tarfile
from pathlib import Path

from shiftwatch_detectors.native.cache import cache_directory

RELEASE = "402b928"
CHECKOUT = Path(__file__).parents[2]
_PACKAGES = ("daemon", "detectors")


class NotInHistory(Exception):
    def __str__(self):
        return f"release {RELEASE} is not in this checkout's history; get it with `git fetch --unshallow`"


def environment():
    """The environment in which `python -m shiftwatch` is that release."""
    # In a fixed place, since compiled code is cached by the path of its source.
    home = cache_directory() / f"release-{RELEASE}"
    if not home.exists():
        _unpack(home.with_suffix(".part"))
        home.with_suffix(".part").rename(home)
    compile_source(home)
    path = os.pathsep.join(str(home / each) for each in _PACKAGES)
    return os.environ | {"PYTHONPATH": path, "SHIFTWATCH_CACHE": str(home / "cache")}


def compile_source(home=CHECKOUT):
    """As installing does. Where Python is told to write no bytecode, each start would take a second longer."""
    for each in _PACKAGES:
        compileall.compile_dir(home / each, quiet=1)


def _unpack(folder):
    command = ["git", "archive", RELEASE, *_PACKAGES]
    try:
        archive = subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NotInHistory from error
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
