"""Opens and writes output files, turning the system's errors into messages that name the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from shiftwatch.errors import RunError, UsageError


def create(path: str) -> TextIO:
    try:
        return open(path, "w", encoding="utf-8", errors="replace", newline="")
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
