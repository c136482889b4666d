"""The page's content as JSON. A number that is not finite is null."""

from collections.abc import Callable
from http import HTTPStatus

import msgspec

from shiftwatch.display.columns import columns
from shiftwatch.display.incidents import Incident
from shiftwatch.telemetry.server import Query, Response, Route, Routes

from .queries import Queries, RequestError


def api_routes(queries: Queries) -> Routes:
    def incidents(_: Query) -> object:
        overview = queries.overview()
        return {
            "open_total": overview.open_total,
            "open": _told(overview.open),
            "ended": _told(overview.ended),
            "away_total": overview.away_total,
            "away": overview.away,
        }

    def streams(query: Query) -> object:
        listing = queries.listing(query)
        return {"total": listing.total, "streams": listing.streams}

    def stream(query: Query) -> object:
        stream_detail = queries.stream_detail(query)
        return {
            "stream": stream_detail.stream,
            "context": stream_detail.context,
            "habits": stream_detail.habits,
            "incidents": _told(stream_detail.incidents),
            "history": columns(stream_detail.history),
        }

    return {"/api/incidents": _json(incidents), "/api/streams": _json(streams), "/api/stream": _json(stream)}


def _told(incidents: list[Incident]) -> list[object]:
    return [
        {
            "incident": each.id,
            "stream": each.stream,
            "context": each.context,
            "severity": each.severity,
            "events": each.events,
        }
        for each in incidents
    ]


def _json(answer: Callable[[Query], object]) -> Route:
    def respond(query: Query) -> Response:
        try:
            content, status = answer(query), HTTPStatus.OK
        except RequestError as error:
            content, status = {"error": str(error)}, error.status
        return Response(msgspec.json.encode(content), status, "application/json")

    return respond
