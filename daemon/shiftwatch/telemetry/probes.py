"""The liveness and readiness probes, `/healthz` and `/readyz`."""

from http import HTTPStatus

from .server import Query, Response, Routes
from .status import STALL_SECONDS, Status


def probe_routes(status: Status) -> Routes:
    def health(_: Query) -> Response:
        if status.alive:
            return Response("ok\n")
        return Response(f"stalled for over {STALL_SECONDS:.0f} s\n", HTTPStatus.SERVICE_UNAVAILABLE)

    def readiness(query: Query) -> Response:
        if cause := status.waiting_for:
            return Response(f"waiting for {cause}\n", HTTPStatus.SERVICE_UNAVAILABLE)
        return health(query)

    return {"/healthz": health, "/readyz": readiness}
