"""Reading an Avro datum with fastavro, which trusts its input more than a daemon can."""

import io
import json
from typing import Any

import fastavro
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from ..faults import BadInput
from .connect import decimal_of

# fastavro's own reader takes quadratic time over a decimal of megabytes.
_SHORT_DECIMAL = "short_decimal"


def _read_decimal(data: bytes, schema: Any, reader_schema: Any) -> Any:
    return decimal_of(data, schema.get("scale", 0))


LOGICAL_READERS[f"bytes-{_SHORT_DECIMAL}"] = _read_decimal


class DatumReader:
    """Reads the data of one schema. Whatever is wrong with the schema or a datum becomes a `BadInput`."""

    def __init__(self, texts: list[str]) -> None:
        """`texts` ends with the schema, after those that it refers to."""
        survey = _Survey()
        named: dict[str, Any] = {}
        try:
            for text in texts:
                schema = fastavro.parse_schema(json.loads(text, object_hook=_with_short_decimals), named)
            survey.takes_bytes(schema, named)
        except BadInput:
            raise
        except Exception as error:
            raise BadInput("malformed", f"the record's schema is not valid Avro: {error}") from None
        self._schema: Any = schema
        # The compiled reader would follow a deep datum until the stack overflows. Python's stops in time.
        self._read: Any = _read_py.schemaless_reader if survey.is_recursive else fastavro.schemaless_reader

    def __call__(self, data: bytes) -> Any:
        stream = io.BytesIO(data)
        try:
            datum = self._read(stream, self._schema)
        except RecursionError:
            raise BadInput("limit", "the datum is nested too deeply") from None
        except Exception as error:  # of a dozen kinds, depending on where the bytes stop making sense
            cause = str(error)[:100] or "it ends early"
            raise BadInput("malformed", f"the datum does not fit its schema: {cause}") from None
        if stream.tell() < len(data):
            raise BadInput("malformed", "the datum does not fit its schema: bytes are left over")
        return datum


class _Survey:
    """Finds the shapes of schema under which a few bytes can ask for endless work."""

    def __init__(self) -> None:
        self.is_recursive = False
        self._records: dict[str, bool | None] = {}
        """Whether each record takes any bytes, or `None` while its fields are being surveyed."""

    def takes_bytes(self, schema: Any, named: dict[str, Any]) -> bool:
        if isinstance(schema, str):
            return self.takes_bytes(named[schema], named) if schema in named else schema != "null"
        if isinstance(schema, list):
            for branch in schema:
                self.takes_bytes(branch, named)
            return True
        match schema["type"]:
            case "record" | "error":
                return self._record_takes_bytes(schema, named)
            case "array":
                if not self.takes_bytes(schema["items"], named):
                    raise BadInput("limit", "the record's schema has an array of items that hold nothing")
            case "map":
                self.takes_bytes(schema["values"], named)
            case "fixed":
                return bool(schema["size"])
            case other:
                return self.takes_bytes(other, named)
        return True

    def _record_takes_bytes(self, schema: dict[str, Any], named: dict[str, Any]) -> bool:
        name = schema["name"]
        if name not in self._records:
            self._records[name] = None
            self._records[name] = (
                sum(self.takes_bytes(field["type"], named) for field in schema["fields"]) > 0
            )
        self.is_recursive |= self._records[name] is None
        return self._records[name] is not False


def _with_short_decimals(schema: dict[str, Any]) -> dict[str, Any]:
    is_decimal = schema.get("type") == "bytes" and schema.get("logicalType") == "decimal"
    return schema | {"logicalType": _SHORT_DECIMAL} if is_decimal else schema
