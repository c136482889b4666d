"""Seeded JSON records and tables, with the spellings at which the compiled scanners must take care."""

import random

from shiftwatch.ingest.mapping import Mapping
from shiftwatch.ingest.records import Records
from tests.ingest.helpers import RECORD_MS, T0

from .mutations import damaged

MAPPINGS = [
    Mapping(),
    Mapping(stream="{@key}", time="timestamp", time_format="ms"),
    Mapping(timezone="Asia/Tokyo"),
    Mapping(on_text="skip_all"),
    Mapping(context="{unit}"),
    Mapping(context=()),
]


NUMBERS = [
    *("0", "-0", "-0.0", "7", "41.7", "-3.25", "1e5", "2.5E-3", "true", "false"),
    *("0.1234567890123456789", "123456789012345", "9007199254740993", "1e999"),
    *("007", "+1", ".5", "1.", "null", "NaN", "", "x"),
]
TIMES = [
    *(T0, "2026-03-01 08:00", "2024-02-29T23:59:59.123456789123+05:30", "1701-01-01", "14.03.2026 08:00"),
    *("2026-02-29", "2026-03-01T08:00:60Z", "2026-03-01T24:00:00Z", "", "null"),
    *("1772352000", "1772352000.25", "1772352000123", "1772352000123456789", "9214646400"),
    *("99999999", "1851.5", "-4"),
]
NAMES = ["a", "line3/press1/force-and-then-some", "Süd/温度", "a\\\\b", "\\u00e9", "", " padded ", "x" * 1025]
CONTEXTS = [
    "A",
    "B",
    "Süd",
    "7",
    "none",
    "a\\\\b",
    "\\u0041",
    "",
    " padded\u00a0",
    "c" * 200,
    "c" * 201,
    "\x7f",
]
BARE_CONTEXTS = [*NUMBERS, "0.0000001", "0.000001", "0.0000000", "1.50", "{}", "[1]"]
COMMANDS = [
    '"control":"reset"',
    '"control":"accept"',
    '"control":"accept","habit":1,"context":"A"',
    '"control":"reject","habit":2',
    '"control":"learn","first":true,"last":true,"observations":[{"value":1,"context":"A"},{"value":[2,3],"n":2}]',
]
EXTRAS = [
    '"unit":"kN"',
    '"tags":{"a":[1,{"b":null}],"value":2}',
    '"e":[]',
    '"s":"\\"\\ud83d\\ude00"',
    '"value":3',
]


def plain_record(rng: random.Random) -> bytes:
    """A JSON object with one observation or command, sometimes in an odd spelling."""

    def scalar(choices: list[str]) -> str:
        text = rng.choice(choices)
        return f'"{text}"' if rng.random() < 0.2 or ":" in text or text.count("-") > 1 else text

    if rng.random() < 0.05:
        return f'{{"stream":"{rng.choice(NAMES)}",{rng.choice(COMMANDS)}}}'.encode()
    number = repr(rng.gauss(0, 100)) if rng.random() < 0.5 else f"{rng.gauss(0, 100):.{rng.randrange(12)}f}"
    members = [
        f'"stream":"{rng.choice(NAMES[:3] * 4 + NAMES)}"',
        f'"{rng.choice(["time", "timestamp"])}": {scalar(TIMES)}',
        f'"value":{scalar([number] * 30 + NUMBERS)}',
    ]
    members = [member for member in members if rng.random() < 0.9]
    members += [member for member in (f'"n":{scalar(NUMBERS)}', rng.choice(EXTRAS)) if rng.random() < 0.3]
    if rng.random() < 0.3:
        context = f'"{rng.choice(CONTEXTS)}"' if rng.random() < 0.6 else rng.choice(BARE_CONTEXTS)
        members.append(f'"context":{context}')
    rng.shuffle(members)
    return ("{" + rng.choice([",", ", ", " ,\n\t"]).join(members) + "}").encode()


def plain_records(rng: random.Random, count: int) -> Records:
    """Records of plain JSON, of which two in five are damaged."""
    return Records.of(
        [
            (
                offset,
                rng.choice([RECORD_MS, -1, 2**62]),
                rng.choice([None, b"key", b"", b"\xff", b'"q"']),
                damaged(rng, plain_record(rng)) if rng.random() < 0.4 else plain_record(rng),
            )
            for offset in range(count)
        ]
    )


def table_text(rng: random.Random, count: int) -> bytes:
    """A long or a wide table. Its first 40 rows are clean, so that its layout can be recognised."""
    delimiter, mark = rng.choice([",.", ";,", "\t.", ";."])
    header = rng.choice(
        [
            "stream time value n note",
            "value time",
            "time a b",
            "stream time a b",
            "a b",
            "stream time value context",
            "time context a b",
        ]
    ).split()

    def cell(name: str, is_clean: bool) -> str:
        clean = {
            "stream": rng.choice(NAMES[:3]),
            "time": T0,
            "note": "ok",
            "context": rng.choice(CONTEXTS[:3]),
        }.get(name, f"{rng.gauss(9, 5):.2f}")
        odd = {
            "stream": NAMES,
            "time": TIMES,
            "context": CONTEXTS,
            "note": ['"two\nlines"', '"a""b"', '5"', '"open'],
        }
        text = (
            clean
            if is_clean or rng.random() < 0.7
            else rng.choice(odd.get(name, [*NUMBERS, "Total", "1.234"]))
        )
        text = text.replace(".", mark) if name not in odd else text
        return rng.choice(["{}", "{}", '"{}"', " {} ", ' " {}" ']).format(text)

    body = [delimiter.join(cell(name, row < 40) for name in header).encode() for row in range(count)]
    body[40:] = [damaged(rng, row) if rng.random() < 0.2 else row for row in body[40:]]
    return b"\n".join([delimiter.join(header).encode(), *body])
