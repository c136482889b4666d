"""Studies a stream's history to say how it should be watched. Nothing here is compiled."""

from .study import Study, study

__all__ = ["Study", "study"]
