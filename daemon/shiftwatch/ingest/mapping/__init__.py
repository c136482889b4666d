"""Finding the stream, time and value of each observation in a parsed record, as a config's `mapping` directs."""

from .mapper import (
    BAD_QUALITY,
    FILTERED,
    MISSING,
    NOT_DATA,
    TEXT,
    TOMBSTONE,
    Extracted,
    Mapper,
    Mapping,
    Skip,
)

__all__ = [
    "BAD_QUALITY",
    "FILTERED",
    "MISSING",
    "NOT_DATA",
    "TEXT",
    "TOMBSTONE",
    "Extracted",
    "Mapper",
    "Mapping",
    "Skip",
]
