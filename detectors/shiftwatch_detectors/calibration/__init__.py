"""Thresholds from one number, the *budget*: how many observations there are to a false alarm."""

import threading
from concurrent.futures import Future

from ..native.cache import progress
from . import store
from .design import Design
from .search import Calibration, find_thresholds

__all__ = ["Calibration", "calibrate", "calibrate_in_background"]

_background = threading.Lock()


def calibrate(design: Design, budget: float) -> Calibration:
    """Finds the thresholds that the design leaves open. That takes seconds, so the result is kept on disk."""
    if (calibration := store.find(design, budget)) is None:
        progress.info("calibrating the thresholds of %s", design)
        calibration = find_thresholds(design, budget)
        store.keep(design, budget, calibration)
    return calibration


def calibrate_in_background(design: Design, budget: float) -> Future[Calibration] | None:
    """Starts `calibrate` in a thread, or returns `None` while an earlier one runs.

    One at a time leaves the caller a core, and leaves no queue for the end of the process to wait for.
    """
    if not _background.acquire(blocking=False):
        return None
    future = Future[Calibration]()

    def work() -> None:
        try:
            future.set_result(calibrate(design, budget))
        except Exception as error:
            future.set_exception(error)
        finally:
            _background.release()

    threading.Thread(target=work, name="calibration").start()
    return future
