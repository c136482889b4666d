"""Turns a step of an upset into the event that users see."""

import math
from zoneinfo import ZoneInfo

from shiftwatch.ingest.time.column import show_time
from shiftwatch.settings.assets import SEPARATORS, Asset
from shiftwatch.settings.config import Config
from shiftwatch_detectors.core.observations import NO_TIME
from shiftwatch_detectors.joint.signals import Moved

from ..event_builder import digest, plain_number
from ..events import Source
from ..summary import show_change, show_moment, show_stream
from ..upset import Mover, Onset, Upset
from .paging import Step

_NAMED = 3
"""Streams in a summary. A judgement: what fits on a pager."""
_ENDINGS = {
    "recovered": "back to normal",
    "settled": "it has settled at new levels",
    "accepted": "its present state was accepted as normal",
    "reset": "it was reset",
    "merged": "the trouble has spread, and goes on as an upset of the asset around it",
    "superseded": "a larger fault followed",
    "expired": "it fell silent and was forgotten",
}


class UpsetBuilder:
    def __init__(self, config: Config) -> None:
        self._zone = ZoneInfo(config.output.timezone)
        self._console = config.console

    def event(self, step: Step, rule: Asset, source: Source) -> Upset:
        page, signals = step.page, [part.signal for part in step.page.parts]
        # A stream may have been in two of an asset's upsets. The sort keeps each asset's own order of ties.
        moved = sorted(
            {each.tag: each for signal in signals for each in signal.moved}.values(),
            key=lambda each: each.time,
        )
        total = sum(each.size for each in moved)
        return Upset(
            schema=1,
            id=digest(page.id, step.status, page.events),
            upset=page.id,
            status=step.status,
            reason=step.reason,
            asset=page.asset,
            severity="critical" if any(each.severity == "critical" for each in signals) else "warning",
            context=signals[0].context,
            labels=rule.labels,
            time=show_time(step.time),
            change_point=Onset(show_time(moved[0].time)),
            detector=signals[0].detector,
            streams=[_mover(each, each.size / total if total else 1 / len(moved)) for each in moved],
            source=source,
            summary=f"{show_stream(page.asset, signals[0].context)}: {self._finding(step, moved)}",
            url=self._console.link("upset", page.id),
        )

    def _finding(self, step: Step, moved: list[Moved]) -> str:
        names = [each.tag.removeprefix(step.page.asset).lstrip(SEPARATORS) or each.tag for each in moved]
        first = moved[0]
        when = "" if first.time == NO_TIME else f" after {show_moment(0, first.time, step.time, self._zone)}"
        if step.status == "closed":
            return f"closed, {_ENDINGS.get(step.reason or '', step.reason)} ({names[0]} moved first{when})"
        more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        others = f"; then {', '.join(names[1:_NAMED])}{more}" * (len(names) > 1)
        return f"{names[0]} {_move(first)}{when}{others}"


def _mover(moved: Moved, share: float) -> Mover:
    return Mover(
        stream=moved.tag,
        incident=moved.incident,
        share=round(share, 4),
        before=plain_number(moved.before),
        after=plain_number(moved.after),
        parameter=moved.parameter,
        kind=moved.kind,
        change_point=Onset(show_time(moved.time)),
    )


def _move(moved: Moved) -> str:
    if moved.kind == "relation":
        return "fell out of step with the other tags"
    if moved.kind == "spread":
        return "began to swing more widely"
    if (
        isinstance(moved.before, list)
        or isinstance(moved.after, list)
        or math.isnan(moved.before + moved.after)
    ):
        return "changed"
    old, new = show_change(moved.before, moved.after)
    subject = f"changed: {moved.parameter} " if moved.parameter != "mean" else ""
    return f"{subject}{'rose' if moved.after > moved.before else 'fell'} from {old} to {new}"
