"""The `log` section."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


class Log(Struct, frozen=True, kw_only=True):
    """What is written to standard error."""

    level: Annotated[
        Literal["debug", "info", "warning", "error"], Meta(description="The least severe level to write.")
    ] = "info"
    format: Annotated[Literal["plain", "json"], Meta(description="Text for people, or JSON Lines.")] = "plain"
