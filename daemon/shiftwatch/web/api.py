"""The page's content as JSON. A number that is not finite is null."""

from collections.abc import Callable
from http import HTTPStatus

import msgspec

from shiftwatch.display.columns import columns
from shiftwatch.display.incidents import Incident

from .server import Query, Response, Route, Routes
from .view import Refusal, View


def api_routes(view: View) -> Routes:
    def incidents(_: Query) -> object:
        overview = view.overview()
        return {
            "open_total": overview.open_total,
            "open": _told(overview.open),
            "ended": _told(overview.ended),
        }

    def streams(query: Query) -> object:
        listing = view.listing(query)
        return {"total": listing.total, "streams": listing.streams}

    def stream(query: Query) -> object:
        portrait = view.portrait(query)
        return {
            "stream": portrait.stream,
            "incidents": _told(portrait.incidents),
            "history": columns(portrait.history),
        }

    return {"/api/incidents": _json(incidents), "/api/streams": _json(streams), "/api/stream": _json(stream)}


def _told(incidents: list[Incident]) -> list[object]:
    return [{"incident": each.id, "stream": each.stream, "events": each.events} for each in incidents]


def _json(answer: Callable[[Query], object]) -> Route:
    def respond(query: Query) -> Response:
        try:
            content, status = answer(query), HTTPStatus.OK
        except Refusal as refusal:
            content, status = {"error": str(refusal)}, refusal.status
        return Response(msgspec.json.encode(content), status, "application/json")

    return respond
