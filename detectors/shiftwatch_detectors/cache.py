"""Where compiled code and calibrated thresholds are kept. Everything there can be rebuilt."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path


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
def source_digest(folder: Path) -> str:
    """Names the Python sources below a folder, so that what is derived from them is never stale."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
