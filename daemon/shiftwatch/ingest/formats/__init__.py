"""The formats that an input can have."""

from . import avro, connect, debezium, influx, json, kepware, opcua, telegraf, umh
from .base import Format, RegistryFormat

__all__ = ["FORMATS", "Format", "RegistryFormat"]

FORMATS: dict[str, Format | RegistryFormat] = {
    "json": json.FORMAT,
    "telegraf": telegraf.FORMAT,
    "influx": influx.FORMAT,
    "kepware": kepware.FORMAT,
    "opcua": opcua.FORMAT,
    "umh": umh.FORMAT,
    "connect": connect.FORMAT,
    "debezium": debezium.FORMAT,
    "avro": avro.FORMAT,
}
