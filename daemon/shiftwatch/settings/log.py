"""The `log` section: how much is logged, and in what format."""

from typing import Literal

from msgspec import Struct


class Log(Struct, frozen=True, kw_only=True):
    """What is written to standard error."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe level to write."""
    format: Literal["plain", "json"] = "plain"
    """Text for people, or JSON Lines."""
