"""Seeded damage to good input. It reaches far deeper into a parser than random bytes do."""

import random
from typing import Any

_SPLINTERS = [
    *(bytes([byte]) for byte in b'"\\{}[],:;=. \t\n\r\x00\x7f\x80\xc3\xed\xff-+e019'),
    b"\\ud800",
    b"\xed\xa0\x80",
]
_ODDITIES = [
    None,
    True,
    -1,
    2**70,
    1e308,
    0.5,
    float("nan"),
    "",
    "x",
    "\ud800",
    "AA==",
    [],
    [[]],
    [None],
    {},
    {"": {}},
]


def damaged(rng: random.Random, data: bytes) -> bytes:
    """With a few bytes changed, added, repeated or lost."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        new = rng.choice(
            [b"", rng.choice(_SPLINTERS), rng.choice(_SPLINTERS), rng.randbytes(1), data[other:][:9]]
        )
        data = data[:at] + new + data[at + rng.choice([0, 0, 1, 1, 5, 200]) :]
    return data


def reshaped(rng: random.Random, document: Any) -> Any:
    """With one part replaced by something of another type, or left out."""
    if not isinstance(document, dict | list) or not document or rng.random() < 0.15:
        return rng.choice(_ODDITIES)
    document = document.copy()
    place = rng.choice(list(document) if isinstance(document, dict) else range(len(document)))
    if rng.random() < 0.1:
        del document[place]
    else:
        document[place] = reshaped(rng, document[place])
    return document
