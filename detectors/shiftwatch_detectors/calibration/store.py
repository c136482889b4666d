"""Calibrations that have been done: those that ship with the package, and those in this machine's cache."""

import contextlib
import functools
import hashlib
import json
import os
import threading
from dataclasses import asdict, replace
from pathlib import Path

from ..native.cache import PACKAGE, cache_directory, source_digest
from ..native.jit import sources_of
from .design import Design
from .search import Calibration

SHIPPED = Path(__file__).with_name("defaults.json")
"""Of the default monitors. `python -m shiftwatch_detectors.assessment.defaults` writes it."""


def key_of(design: Design, budget: float) -> str:
    """Names all that the thresholds depend on. Learned baselines of every family share their scores, and so keys."""
    charts = [
        f"{replace(chart, parameter=view.channel.name, direction='both').identity()} side {view.side}"
        for chart, view in zip(design.charts, design.views(), strict=True)
    ]
    family, law = design.charted
    known = (
        "" if design.baseline is None else f" {family.block(law).content().hex()} {sources_of(type(family))}"
    )
    return f"{family.name}{known}, class {float(design.size_class)!r}, every {float(budget)!r}: {', '.join(charts)}"


@functools.cache
def shipped() -> dict[str, Calibration]:
    return {key: Calibration(**fields) for key, fields in json.loads(SHIPPED.read_text()).items()}


def _path(key: str) -> Path:
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return cache_directory() / "thresholds" / source_digest(PACKAGE) / f"{name}.json"


def find(design: Design, budget: float) -> Calibration | None:
    """A file that is damaged, or is not ours, counts as missing."""
    if (key := key_of(design, budget)) in shipped():
        return shipped()[key]
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        stored = Calibration(**json.loads(_path(key).read_text()))
        if len(stored.thresholds) == len(design.charts) and all(each >= 0 for each in stored.thresholds):
            return stored
    return None


def keep(design: Design, budget: float, calibration: Calibration) -> None:
    """A cache that cannot be written is done without."""
    path = _path(key_of(design, budget))
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        draft.write_text(json.dumps(asdict(calibration)))
        draft.replace(path)
