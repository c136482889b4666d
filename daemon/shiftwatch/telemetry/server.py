"""A small read-only HTTP server. It knows paths and headers, and nothing of what it serves."""

import gzip
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from shiftwatch.errors import RunError
from shiftwatch.settings.http import parse_address

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
"""Each has a thread. A judgement: room for probes, scrapes and a few browsers. Further ones are closed at once."""
HEADERS = {
    "Cache-Control": "no-store",
    # The pages have no script, so none may run whatever a stream is called.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


class BusyError(Exception):
    """A request waited too long for its turn. The server answers 503."""


@dataclass(frozen=True, slots=True)
class Response:
    """What a route returns."""

    body: str | bytes
    status: HTTPStatus = HTTPStatus.OK
    content_type: str = "text/plain; charset=utf-8"


Query = Mapping[str, str]
Route = Callable[[Query], Response]
Routes = Mapping[str, Route]


class Server(socketserver.ThreadingTCPServer):
    """Serves in the background from construction until `close`."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, listen: str, routes: Routes) -> None:
        host, port = parse_address(listen)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes = routes
        self._vacancies = threading.Semaphore(MAX_CONNECTIONS)
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise RunError(f"cannot listen on {listen}: {error.strerror}. Choose another address.") from None
        self.url = f"http://{listen.rpartition(':')[0]}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.2,), name="http", daemon=True).start()
        log.info("serving HTTP on %s", self.url)

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._vacancies.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError as error:
            log.debug("an HTTP client went away: %s", error)
        finally:
            self._vacancies.release()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10  # Seconds. A judgement: a silent client must not hold one of the few connections for long.

    def do_GET(self) -> None:
        response = self._respond()
        body = response.body.encode(errors="replace") if isinstance(response.body, str) else response.body
        headers = {**HEADERS, "Content-Type": response.content_type}
        if len(body) > 1024 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, compresslevel=1)
            headers["Content-Encoding"] = "gzip"
        self.send_response(response.status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def _respond(self) -> Response:
        path, _, query = self.path.partition("?")
        route = self.server.routes.get(path)
        if route is None:
            return Response(f"Not found. Try {', '.join(self.server.routes)}\n", HTTPStatus.NOT_FOUND)
        try:
            return route(dict(parse_qsl(query)))
        except BusyError:
            return Response("The worker is busy. Try again in a moment.\n", HTTPStatus.SERVICE_UNAVAILABLE)
        except Exception:
            log.exception("GET %s failed", path)
            return Response("Internal error. The log has the cause.\n", HTTPStatus.INTERNAL_SERVER_ERROR)

    def version_string(self) -> str:
        return "shiftwatch"

    def log_message(self, format: str, *arguments: Any) -> None:
        log.debug(format, *arguments)
