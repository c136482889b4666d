"""Decoding alone, format by format, beside msgspec turning the plain records into typed objects.

python -m benchmarks.decoding
"""

import json
from datetime import datetime
from functools import partial

import msgspec
import numpy as np

from shiftwatch.ingest.records import Records
from shiftwatch.settings.inputs import Input

from .harness import Table, rate

RECORDS = 8000
FIELDS = 10
MILLISECONDS = 1772352000000


class Plain(msgspec.Struct, gc=False):
    stream: str
    time: datetime
    value: float


def messages(number: int, value: float) -> dict[tuple[str, str], object]:
    name, ms = f"plant1/line{number % 17}/press{number:05}/force", MILLISECONDS + number
    iso = f"2026-03-01T08:00:{number % 60:02}.{number % 1000:03}Z"
    fields = {f"tag{field}": value for field in range(FIELDS)}
    tags = [{"id": f"{name}.{field}", "v": value, "q": True, "t": ms} for field in fields]
    payload = {field: {"Value": value, "SourceTimestamp": iso} for field in fields}
    several = f"{FIELDS} values"
    return {
        ("json", "ISO time"): {"stream": name, "time": iso, "value": value},
        ("json", "epoch time"): {"stream": name, "time": ms, "value": value},
        ("telegraf", several): {"name": "oven", "tags": {"id": name}, "fields": fields, "timestamp": ms},
        ("influx", several): f"oven,id={name} {','.join(f'{field}={value}' for field in fields)} {ms}000000",
        ("kepware", several): {"timestamp": ms, "values": tags},
        ("opcua", several): {"PublisherId": name, "Messages": [{"DataSetWriterId": 1, "Payload": payload}]},
        ("umh", "1 value"): {"timestamp_ms": ms, "value": value},
        ("debezium", "1 value"): {"op": "c", "after": {"stream": name, "time": ms, "value": value}},
    }


def main() -> None:
    values = np.random.default_rng(0).normal(40, 1, RECORDS).round(4).tolist()
    made = [messages(number, value) for number, value in enumerate(values)]
    table = Table("Decoding", "Format", "Record", "Observations per CPU-second")
    for format, about in made[0]:
        texts = [each[format, about] for each in made]
        texts = [(text if isinstance(text, str) else json.dumps(text)).encode() for text in texts]
        records = Records.of([(offset, 0, b"umh.v1.plant", text) for offset, text in enumerate(texts)])
        decode = partial(Input(topic="plant", format=format).decoder().decode, records)
        table.row(format, about, rate(decode, len(decode().streams), repeats=5))
        if about == "ISO time":
            peer = partial(msgspec.json.Decoder(Plain).decode_lines, b"\n".join(texts))
            table.row("msgspec, not yet in columns", about, rate(peer, RECORDS, repeats=5))


if __name__ == "__main__":
    main()
