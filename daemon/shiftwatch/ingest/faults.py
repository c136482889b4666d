"""What can go wrong with input, and the limits beyond which it is refused."""

import reprlib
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

Code = Literal["malformed", "limit", "stream", "time", "value", "ambiguous"]


class BadInput(Exception):
    """Input that no retry will mend. It becomes a `Reject`."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason
        self.stream: str | None = None


class Unavailable(Exception):
    """A service that decoding needs is out. The records are not at fault: offer them again later."""


_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlevel = 2


def quoted(found: object) -> str:
    """A piece of input, short and printable enough for a message."""
    return _brief.repr(found)
