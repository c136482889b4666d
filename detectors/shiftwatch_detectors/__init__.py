"""Incremental change detectors that say when a process changed, and by how much."""

from .bank import Bank
from .detector import Detector
from .errors import SpecError, StateError
from .observations import Observations
from .signals import Signal
from .spec import Spec

__all__ = ["Bank", "Detector", "Observations", "Signal", "Spec", "SpecError", "StateError"]
