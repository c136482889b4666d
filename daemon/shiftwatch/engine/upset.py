"""The upset event: a machine is in trouble. `config/upset.schema.json` is made from these classes."""

from typing import Literal

import msgspec
from msgspec import Struct

from .events import Level, Severity, Source, Time


class Onset(Struct, frozen=True):
    """When something began."""

    time: Time
    """Of the last reading in control."""


class Mover(Struct, frozen=True, kw_only=True):
    """A stream that takes part in an upset."""

    stream: str
    incident: str | None
    """Its own incident. Null if only the asset's joint charts show that it moved."""
    share: float
    """Its part of the asset's whole departure from normal, from 0 to 1."""
    before: Level
    after: Level
    """Its level, or whichever `parameter` its own incident is about, in the data's units."""
    parameter: str = "mean"
    kind: Literal["level", "spread", "relation", "other"] = "level"
    """What changed: its level, its spread, its relation to the other tags, or what its own incident says."""
    change_point: Onset


class Upset(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One step in the life of an upset."""

    schema: Literal[1]
    id: str
    """Derived from the data: the same event always has the same id."""
    upset: str
    """Shared by all the events of one upset."""
    status: Literal["opened", "updated", "closed"]
    reason: str | None = None
    """Why it was closed."""
    asset: str
    severity: Severity
    context: str | None = None
    labels: dict[str, str]
    time: Time
    change_point: Onset
    detector: str
    """What opened it: the joint chart `mewma`, `t2`, `q` or `tag`, or `incident` for one stream's own charts."""
    streams: list[Mover]
    """In the order of their change points, the first to move first."""
    source: Source
    summary: str
    """One line for an operator. Its wording may change between releases."""
    url: str | None = None

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    @staticmethod
    def from_json(data: bytes | str) -> "Upset":
        """Raises `msgspec.DecodeError` for anything but an upset event of this schema."""
        return msgspec.json.decode(data, type=Upset)
