"""Runs a target in a child process, so that a crash or a hang can be reported with the seed that caused it."""

import ctypes
import faulthandler
import logging
import multiprocessing
import pkgutil
import signal
import time
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from typing import NamedTuple

HANG_SECONDS = 300.0
"""A case that takes longer counts as a hang. A judgement: a case may have to compile its kernels on a busy machine."""
MOST_FAILURES = 5
"""A target stops after so many. A judgement: further ones mostly have the same cause."""


class Failure(NamedTuple):
    """A case that went wrong. Its traceback is on standard error."""

    seed: int
    what: str


@dataclass
class Result:
    """What came of fuzzing one target."""

    cases: int = 0
    accepted: int = 0
    failures: list[Failure] = field(default_factory=list)


class _Progress(ctypes.Structure):
    """In shared memory, where it outlives a child that crashes. `seed` is that of the case under way."""

    _fields_ = (("seed", ctypes.c_int64), ("accepted", ctypes.c_int64))


def fuzz(target: str, first_seed: int, seconds: float, hang_seconds: float = HANG_SECONDS) -> Result:
    """Runs `module:function` on consecutive seeds, and on at least one. After a failure it goes on with the next."""
    context = multiprocessing.get_context("spawn")
    progress = context.RawValue(_Progress, first_seed, 0)
    failures: list[Failure] = []
    end = time.monotonic() + seconds
    while True:
        child = context.Process(target=_work, args=(target, progress, end - time.monotonic()), daemon=True)
        child.start()
        what = _supervise(child, progress, hang_seconds)
        if what:
            failures.append(Failure(progress.seed, what))
            progress.seed += 1
        if not what or len(failures) == MOST_FAILURES or time.monotonic() >= end:
            return Result(progress.seed - first_seed, progress.accepted, failures)


def _supervise(child: BaseProcess, progress: _Progress, hang_seconds: float) -> str | None:
    """Waits for the child to end, and says what went wrong, if anything did."""
    seed, since = progress.seed, time.monotonic()
    while child.exitcode is None:
        child.join(0.2)
        if progress.seed != seed:
            seed, since = progress.seed, time.monotonic()
        elif child.exitcode is None and time.monotonic() - since > hang_seconds:
            child.terminate()
            child.join()
            return f"hung for {hang_seconds:g} s"
    if child.exitcode < 0:
        return f"crashed with {signal.Signals(-child.exitcode).name}"
    return "gave a wrong answer or an unexpected error" if child.exitcode else None


def _work(target: str, progress: _Progress, seconds: float) -> None:
    end = time.monotonic() + seconds
    logging.disable()
    faulthandler.enable()
    faulthandler.register(signal.SIGTERM, chain=True)  # shows where a case hung, and then ends the process
    case = pkgutil.resolve_name(target)
    while True:
        progress.accepted += bool(case(progress.seed))
        progress.seed += 1
        if time.monotonic() >= end:
            return
