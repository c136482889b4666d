"""The routes of the read-only HTML page."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

from shiftwatch.display.chart import draw
from shiftwatch.display.incidents import Incident
from shiftwatch.display.pages import chart_css, render
from shiftwatch.telemetry.server import Query, Response, Route, Routes

from .queries import Queries, RequestError
from .search import STATES

LEAD = 100
"""Once the live history has fewer observations than this from before a change, the kept one is drawn too.

A judgement: enough to see what was usual.
"""


def page_routes(queries: Queries) -> Routes:
    def stream(query: Query) -> dict[str, Any]:
        stream_detail = queries.stream_detail(query)
        asked = query.get("incident", "")
        if asked:
            chosen = [each for each in stream_detail.incidents if each.id == asked]
        else:
            chosen = [each for each in stream_detail.incidents_in_context if each.latest.open]
        incident, kept_history, lost = chosen[-1] if chosen else None, None, bool(asked)
        if incident and (incident.context != stream_detail.context or not len(stream_detail.history.index)):
            kept_history = stream_detail.histories.get(incident.id)
            lost = kept_history is None
        elif incident:
            start, point = stream_detail.history.index[0], incident.finding.change_point
            if start > max(1, point.earliest.index - LEAD):
                kept_history = stream_detail.histories.get(incident.id)
            lost = start > point.index + 1 and kept_history is None
        return {
            "stream_detail": stream_detail,
            "incident": incident,
            "kept_history": kept_history,
            "lost": lost,
        }

    def chart(query: Query) -> Response:
        try:
            stream_detail = queries.stream_detail(query)
        except RequestError as error:
            return Response(f"{error}\n", error.status)
        # All were refused, or a change of the config dropped the history.
        if not len(stream_detail.history.index):
            return Response("It has no observations to draw.\n", HTTPStatus.NOT_FOUND)
        trace, context, asked = stream_detail.history, stream_detail.context, query.get("incident", "")
        if asked in stream_detail.histories:
            trace = stream_detail.histories[asked]
            context = next(each.context for each in stream_detail.incidents if each.id == asked)
        incidents = [each for each in stream_detail.incidents if each.context == context]
        drawing = draw(stream_detail.stream.name, stream_detail.monitor, trace, incidents, chart_css())
        return Response(drawing, content_type="image/svg+xml")

    def page(path: str, template: str, content: Callable[[Query], dict[str, Any]]) -> Route:
        def respond(query: Query) -> Response:
            def here(**changes: object) -> str:
                """This page's address with some parameters changed; a false one is left out."""
                kept = {key: value for key, value in {**query, **changes}.items() if value}
                return f"{path}?{urlencode(kept)}"

            common = {"query": query, "here": here, "link": _link, "status": queries.status, "states": STATES}
            try:
                html, status = render(template, **common, **content(query)), HTTPStatus.OK
            except RequestError as error:
                html, status = render("error.html", **common, error=error), error.status
            return Response(html, status, "text/html; charset=utf-8")

        return respond

    return {
        "/": page("./", "overview.html", lambda _: {"overview": queries.overview()}),
        "/streams": page("streams", "streams.html", lambda query: {"listing": queries.listing(query)}),
        "/stream": page("stream", "stream.html", stream),
        "/chart.svg": chart,
    }


def _link(incident: Incident) -> str:
    return f"stream?{urlencode({'name': incident.stream, 'incident': incident.id})}"
