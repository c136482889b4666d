"""Runs the Python files that `SHIFTWATCH_PLUGINS` lists, so that their families can be named in a config."""

import importlib
import os
import sys
from pathlib import Path

from shiftwatch.errors import UsageError


def load_plugins() -> None:
    """Each is imported by its name, from its folder, so that the processes that help to compile find it too."""
    for given in filter(None, os.environ.get("SHIFTWATCH_PLUGINS", "").split(os.pathsep)):
        path = Path(given).resolve()
        if path.suffix != ".py" or not path.is_file():
            raise UsageError(f"SHIFTWATCH_PLUGINS names {given}, which is not a Python file")
        sys.path.append(str(path.parent))
        try:
            module = importlib.import_module(path.stem)
        except Exception as error:
            raise UsageError(f"the plugin {given} failed: {error!r}") from error
        if Path(getattr(module, "__file__", None) or "").resolve() != path:
            raise UsageError(f"the plugin {given} has the name of another module; rename the file")
