"""What `replay` can write besides events. Each writer is a context manager that is given every `Outcome`."""

from .page import Report
from .trace_file import TraceFile

__all__ = ["Report", "TraceFile"]
