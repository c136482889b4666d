"""Fills in the console's templates. All links are relative, so that any path prefix works behind a proxy."""

import re
import time
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from shiftwatch.display import zoned
from shiftwatch.display.figure import moved
from shiftwatch.display.pages import new_environment
from shiftwatch.display.words import show_move
from shiftwatch.engine.events import Time

from ..answers.now import count_unacknowledged
from ..errors import RequestError
from .site import Site, Visitor


@dataclass(frozen=True, slots=True)
class Visit:
    """A request, with who sent it."""

    request: Request
    visitor: Visitor | None
    body: bytes = b""

    @property
    def root(self) -> str:
        """From this page up to the console's first."""
        return "../" * (self.request.scope["raw_path"].count(b"/") - 1) or "./"

    @property
    def here(self) -> str:
        """From `root` down to this page."""
        return self.changed()

    @property
    def form(self) -> QueryParams:
        return QueryParams(self.body.decode(errors="replace"))

    def changed(self, path: str | None = None, **changes: object) -> str:
        """`here` with some parameters changed; a false one is left out."""
        kept = {name: value for name, value in {**self.request.query_params, **changes}.items() if value}
        return (path or quote(self.request.scope["path"].lstrip("/"))) + f"?{urlencode(kept)}" * bool(kept)


def redirect(visit: Visit, to: str) -> Response:
    """To one of the console's own pages, whatever a visitor has put in `to`."""
    own = re.fullmatch(r"([a-z]+(/[\w%~-]+)?)?(\?[!-~]*)?", to, re.ASCII)
    return Response(status_code=HTTPStatus.SEE_OTHER, headers={"Location": visit.root + (to if own else "")})


class Renderer:
    """The shared parts of `display`, with their times in the plant's zone."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._environment = new_environment(__package__)
        self._environment.filters |= {
            "moment": partial(zoned.moment, site.zone),
            "clock": self._clock,
            "age": _age,
            "percent": _percent,
        }
        self._environment.globals |= {
            "zone": site.zone.key,
            "moved": moved,
            "show_move": show_move,
            "settings": site.config.console,
        }
        # Now, or the first visitor would wait for it.
        for name in self._environment.list_templates(["html"]):
            self._environment.get_template(name)

    def page(self, visit: Visit, template: str, status: int = HTTPStatus.OK, **content: Any) -> Response:
        common: dict[str, Any] = {"visit": visit, "root": visit.root, "query": visit.request.query_params}
        if visit.visitor:
            common["time_now"] = datetime.now(self._site.zone)
            common |= {
                "fresh": self._site.freshness(),
                "waiting": count_unacknowledged(self._site.store.alarms),
            }
        return HTMLResponse(self._environment.get_template(template).render(common | content), status)

    def error(self, visit: Visit, error: RequestError) -> Response:
        if error.status == HTTPStatus.INTERNAL_SERVER_ERROR:  # The store may be the cause.
            visit = Visit(visit.request, None)
        return self.page(visit, "refusal.html", error.status, error=error)

    def _clock(self, when: Time | datetime) -> str:
        """To the minute, and with no date if it is today."""
        today = datetime.now(self._site.zone).isoformat()
        return re.sub(r"(\d\d:\d\d):\d\d$", r"\1", zoned.moment(self._site.zone, when, beside=today))


def _age(when: Time | datetime) -> str:
    seconds = when.timestamp() if isinstance(when, datetime) else zoned.seconds_of(when)
    return "" if seconds is None else zoned.age(time.time() - seconds)


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"
