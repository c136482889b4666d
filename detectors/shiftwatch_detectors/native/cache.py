"""Where compiled code and calibrated thresholds are kept. Everything there can be rebuilt."""

import functools
import hashlib
import logging
import os
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
"""The folder of all the detectors. Compiled code and thresholds are cached under a digest of its sources."""

progress = logging.getLogger("shiftwatch_detectors.progress")
"""Says, at the level `INFO`, what slow work is starting because the cache lacks its result."""


@functools.cache
def cache_directory() -> Path:
    """`$SHIFTWATCH_CACHE`, else the user's cache folder, else a temporary one that only this user can enter.

    It is never inside the installation, which may be read-only.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    wanted = Path(os.environ.get("SHIFTWATCH_CACHE") or home / "shiftwatch")
    if _usable(wanted):
        return wanted
    if hasattr(os, "getuid"):
        # The cache holds machine code, so a folder that someone else prepared will not do.
        private = Path(tempfile.gettempdir()) / f"shiftwatch-{os.getuid()}"
        if _usable(private) and private.lstat().st_uid == os.getuid():
            return private
    return Path(tempfile.mkdtemp(prefix="shiftwatch-"))


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@functools.cache
def source_digest(place: Path) -> str:
    """Names a Python file, or all those below a folder, so that what is derived from them is never stale."""
    digest = hashlib.sha256()
    for path in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
