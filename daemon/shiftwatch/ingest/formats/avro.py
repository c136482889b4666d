"""The Confluent wire format: a zero byte, the id of a schema in the registry, and an Avro datum."""

import importlib.util
import time
from collections.abc import Callable
from typing import Any

from ..faults import BadInput
from ..mapping import TOMBSTONE
from ..mapping.paths import plain_key
from . import debezium
from .base import Format, RegistryFormat
from .connect import name_in
from .json import documents_in, load
from .registry import Registry, RegistryClient, Schema

_HEADER_BYTES = 5
_MOST_SCHEMAS = 1000
"""Kept in memory. A judgement: more than a topic really has, with a bound on what bad ids can take."""
_REFUSAL_SECONDS = 30
"""How long to remember that a schema is missing or unusable, so that a run of its records costs one request.

A judgement: longer would delay the use of a schema that has just been registered.
"""

Reader = Callable[[bytes], Any]


class _Schemas:
    def __init__(self, registry: Registry) -> None:
        self._client = RegistryClient(registry)
        self._readers: dict[int, Reader] = {}
        self._refusals: dict[int, tuple[float, BadInput]] = {}

    def parse(self, data: bytes) -> list[Any]:
        datum = self._datum(data)
        if isinstance(datum, dict) and datum.keys() >= {"op", "after", "source"}:
            return [debezium.row_of(datum)]
        return [TOMBSTONE] if datum is None else documents_in(datum)

    def read_key(self, key: bytes) -> str:
        try:
            return name_in(self._datum(key)) if key[0] == 0 else plain_key(key)
        except BadInput:
            return ""

    def _datum(self, data: bytes) -> Any:
        if len(data) < _HEADER_BYTES or data[0] != 0:
            raise BadInput("malformed", "not in the Confluent wire format: a zero byte, then a schema id")
        schema_id = int.from_bytes(data[1:_HEADER_BYTES])
        return (self._readers.get(schema_id) or self._fetch(schema_id))(data[_HEADER_BYTES:])

    def _fetch(self, schema_id: int) -> Reader:
        until, refusal = self._refusals.get(schema_id, (0.0, None))
        if refusal is not None and time.monotonic() < until:
            raise BadInput(refusal.code, refusal.reason)
        for cache in self._readers, self._refusals:
            if len(cache) >= _MOST_SCHEMAS:
                cache.clear()
        try:
            self._readers[schema_id] = self._reader(self._client.by_id(schema_id))
        except BadInput as fault:
            self._refusals[schema_id] = time.monotonic() + _REFUSAL_SECONDS, fault
            raise
        return self._readers[schema_id]

    def _reader(self, schema: Schema) -> Reader:
        from .avro_datum import DatumReader

        if schema.kind == "JSON":
            return load
        if schema.kind != "AVRO":
            raise BadInput("malformed", f"the record's schema is {schema.kind}; only AVRO and JSON are read")
        return DatumReader([part.text for part in self._client.with_references(schema)])


def _connect(registry: Registry) -> Format:
    if importlib.util.find_spec("fastavro") is None:
        raise ValueError("the format avro needs an extra: pip install 'shiftwatch[avro]'")
    schemas = _Schemas(registry)
    return Format(schemas.parse, debezium.MAPPING, read_key=schemas.read_key)


FORMAT = RegistryFormat(_connect)
