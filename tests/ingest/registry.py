"""A stand-in for the Schema Registry: the calls of its REST API that a producer and a consumer make."""

import base64
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


def record(name, /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


READING = record(
    "Reading",
    stream="string",
    time={"type": "long", "logicalType": "timestamp-micros"},
    value=["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}],
)


class SchemaRegistry(ThreadingHTTPServer):
    """With an `authority` it speaks TLS and demands a client certificate."""

    def __init__(self, authority=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.schemas, self.lookups = [], 0
        self.login = self.failure = None
        self.url = f"http{'s' if authority else ''}://127.0.0.1:{self.server_port}"
        if authority:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            authority.issue_cert("127.0.0.1").configure_cert(context)
            authority.configure_trust(context)
            context.verify_mode = ssl.CERT_REQUIRED
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.client = SchemaRegistryClient({"url": self.url})

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def serializer(self, schema, references=()):
        naming = {"subject.name.strategy": lambda context, _: f"{context.topic}-value"}
        write = AvroSerializer(self.client, Schema(json.dumps(schema), "AVRO", list(references)), conf=naming)
        return lambda datum: write(datum, SerializationContext("plant", MessageField.VALUE))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schemas = self.server.schemas
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        schemas.append(posted | {"id": len(schemas) + 1, "subject": self.path.split("/")[2], "version": 1})
        self._answer(200, schemas[-1])

    def do_GET(self):
        server, parts = self.server, self.path.partition("?")[0].split("/")
        if server.failure == "hang up":
            return None
        if server.failure:
            return self._answer(server.failure, {"error_code": server.failure})
        if (
            server.login
            and self.headers["Authorization"] != f"Basic {base64.b64encode(server.login.encode()).decode()}"
        ):
            return self._answer(401, {"error_code": 401})
        if parts[1] == "subjects":
            return self._answer(200, next(s for s in server.schemas if s["subject"] == parts[2]))
        server.lookups += 1
        if 0 < int(parts[3]) <= len(server.schemas):
            return self._answer(200, server.schemas[int(parts[3]) - 1])
        return self._answer(404, {"error_code": 40403, "message": "Schema not found"})

    def _answer(self, status, document):
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
