"""What a format is: a parser that turns a record into documents, and a mapping that reads them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..mapping import Mapping
from ..mapping.paths import plain_key
from .registry import Registry

Parser = Callable[[bytes], Iterable[Any]]
"""Yields documents. A part that is none is yielded as a `Skip` or a `BadInput`; a bad whole raises one."""


@dataclass(frozen=True)
class Format:
    """How to read the records of one kind of producer: a parser, and the mapping that applies by default."""

    parse: Parser
    mapping: Mapping = field(default_factory=Mapping)
    quality: dict[str, Any] = field(default_factory=dict)
    """Paths, and the values there that mark a reading as good."""
    read_key: Callable[[bytes], str] = plain_key


@dataclass(frozen=True)
class RegistryFormat:
    """A format whose records can only be parsed with a Schema Registry."""

    connect: Callable[[Registry], Format]
