"""What can go wrong with input, and the limits beyond which it is refused."""

from typing import Literal

MAX_RECORD_BYTES = 8 << 20
MAX_NESTING = 64
MAX_OBSERVATIONS = 100_000
"""In one record."""
MAX_ITEMS = 10_000
"""In one subgroup or profile."""
MAX_NAME_BYTES = 1024
MAX_SCALAR_LENGTH = 400
"""Of a number or a time that is written as text. The largest float has 309 digits."""

_QUOTED_LENGTH = 60
_QUOTED_ITEMS = 6

Code = Literal["malformed", "limit", "stream", "time", "value", "ambiguous"]


class BadInput(Exception):
    """Input that no retry will mend. It becomes a `Reject`."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason
        self.stream: str | None = None


def too_many_values() -> BadInput:
    return BadInput("limit", f"the record holds more than {MAX_OBSERVATIONS:,} values")


class Unavailable(Exception):
    """A service that decoding needs is out. The records are not at fault: offer them again later."""


def quoted(found: object) -> str:
    """A piece of input for a message. It is short, and quick to make, however large the input is."""
    if isinstance(found, list):
        shown = ["[...]" if isinstance(item, list) else quoted(item) for item in found[:_QUOTED_ITEMS]]
        return f"[{', '.join(shown)}{', ...' * (len(found) > _QUOTED_ITEMS)}]"
    if isinstance(found, dict):
        return "{...}"
    if isinstance(found, str | bytes):
        return repr(found[:_QUOTED_LENGTH]) + "..." * (len(found) > _QUOTED_LENGTH)
    if isinstance(found, int) and abs(found) >= 10**_QUOTED_LENGTH:
        return "(a huge number)"
    return str(found)[:_QUOTED_LENGTH]
