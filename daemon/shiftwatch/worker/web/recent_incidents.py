"""Remembers recent incidents, each with the observations around it, for the page.

A stream keeps a few hundred observations, which can scroll by before anyone follows the link in an alarm. So
its history is copied when an event is committed. The copies are in memory only.
"""

from collections import OrderedDict

from shiftwatch.display.incidents import Incident
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch_detectors.core.trace import Trace

MOST_INCIDENTS = 1000
"""This and the next are a judgement: how far back the page goes, against the memory that it takes."""
MOST_HISTORIES = 200


class RecentIncidents:
    """The latest incidents and their kept histories. Like the engine, it may be used only by the worker's loop."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.incidents: OrderedDict[str, Incident] = OrderedDict()
        """By id. The one with the newest event is last."""
        self.histories: OrderedDict[str, Trace] = OrderedDict()

    def add(self, event: Event) -> None:
        known = self.incidents.pop(event.incident, None)
        self.incidents[event.incident] = Incident((*known.events, event) if known else (event,))
        if len(self.incidents) > MOST_INCIDENTS:
            self.incidents.popitem(last=False)

    def keep_history(self, event: Event, is_behind: bool = False) -> None:
        """An alarm that has already come to nothing is not worth the time of a worker that `is_behind`."""
        if event.status == "dismissed" and event.incident in self.histories:
            # First to go, so that false alarms do not crowd out real changes.
            self.histories.move_to_end(event.incident, last=False)
            return
        known = self.incidents.get(event.incident)
        if not known or (is_behind and known.events[-1].status == "dismissed"):
            return
        detail = self._engine.detail(event.stream)
        if detail is None or event.index not in detail.history.index:
            return
        # A later copy shows more, unless the change itself has left it.
        if (
            event.incident not in self.histories
            or detail.history.index[0] < event.change_point.earliest.index
        ):
            self.histories[event.incident] = detail.history
            if len(self.histories) > MOST_HISTORIES:
                self.histories.popitem(last=False)
