"""The read-only page."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

from shiftwatch.display.chart import draw
from shiftwatch.display.incidents import Incident
from shiftwatch.display.pages import chart_css, render

from .fleet import STATES
from .server import Query, Response, Route, Routes
from .view import Refusal, View

LEAD = 100
"""Once the history has fewer observations than this from before a change, the kept picture is shown too."""


def page_routes(view: View) -> Routes:
    def stream(query: Query) -> dict[str, Any]:
        portrait = view.portrait(query)
        asked = query.get("incident", "")
        chosen = [each for each in portrait.incidents if (each.id == asked if asked else each.latest.open)]
        incident, picture, lost = chosen[-1] if chosen else None, None, bool(asked)
        if incident:
            start, point = portrait.history.index[0], incident.finding.change_point
            if start > max(1, point.earliest.index - LEAD):
                picture = portrait.pictures.get(incident.id)
            lost = start > point.index + 1 and picture is None
        return {"portrait": portrait, "incident": incident, "picture": picture, "lost": lost}

    def chart(query: Query) -> Response:
        try:
            portrait = view.portrait(query)
        except Refusal as refusal:
            return Response(f"{refusal}\n", refusal.status)
        # All were refused, or a change of the config dropped the history.
        if not len(portrait.history.index):
            return Response("It has no observations to draw.\n", HTTPStatus.NOT_FOUND)
        trace = portrait.pictures.get(query.get("incident", ""), portrait.history)
        drawing = draw(portrait.stream.name, portrait.monitor, trace, portrait.incidents, chart_css())
        return Response(drawing, content_type="image/svg+xml")

    def page(path: str, template: str, content: Callable[[Query], dict[str, Any]]) -> Route:
        def respond(query: Query) -> Response:
            def here(**changes: object) -> str:
                """This page's address with some parameters changed; a false one is left out."""
                kept = {key: value for key, value in {**query, **changes}.items() if value}
                return f"{path}?{urlencode(kept)}"

            common = {"query": query, "here": here, "link": _link, "status": view.status, "states": STATES}
            try:
                html, status = render(template, **common, **content(query)), HTTPStatus.OK
            except Refusal as refusal:
                html, status = render("refusal.html", **common, refusal=refusal), refusal.status
            return Response(html, status, "text/html; charset=utf-8")

        return respond

    return {
        "/": page("./", "overview.html", lambda _: {"overview": view.overview()}),
        "/streams": page("streams", "streams.html", lambda query: {"listing": view.listing(query)}),
        "/stream": page("stream", "stream.html", stream),
        "/chart.svg": chart,
    }


def _link(incident: Incident) -> str:
    return f"stream?{urlencode({'name': incident.stream, 'incident': incident.id})}"
