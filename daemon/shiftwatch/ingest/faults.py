"""What can go wrong with input, and the limits beyond which it is refused."""

from typing import Literal

MAX_RECORD_BYTES = 8 << 20
"""A judgement: eight times Kafka's default limit of about 1 MiB, and still little memory once parsed."""
MAX_NESTING = 64
"""A judgement: far deeper than any real payload, and far short of Python's recursion limit."""
MAX_OBSERVATIONS = 100_000
"""In one record. A judgement: room for a dump of a whole plant, with a bound on the time that one record takes."""
MAX_ITEMS = 10_000
"""In one subgroup or profile. A judgement: well beyond the sizes that control charts are used with."""
MAX_NAME_BYTES = 1024
"""A judgement: room for a long OPC UA path. A name is kept in memory, and is in every event and snapshot."""
MAX_CONTEXT_BYTES = 200
"""A judgement: room for a product and its recipe. Each of a stream's contexts is named in its snapshot."""
MAX_SCALAR_LENGTH = 400
"""Of a number or a time that is written as text. The largest float has 309 digits."""

_QUOTED_LENGTH = 60
"""How much bad input a message quotes, in characters and in items. A judgement: enough to recognise it."""
_QUOTED_ITEMS = 6

Code = Literal["malformed", "limit", "stream", "time", "value", "ambiguous", "context", "command"]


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
