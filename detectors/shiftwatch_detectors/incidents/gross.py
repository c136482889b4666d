"""Gross changes: those so large that anyone sees them on a plot.

A model can explain such a change away, for example as a swing of a signal that wanders. Users would not forgive
that. So every verdict is held against the raw readings here, and a gross change stands whatever the model says.
"""

from dataclasses import replace

from ..core.records import OUTLIER
from ..diagnosis.change_point import Finding, locate
from ..diagnosis.evidence import Evidence, Window
from ..diagnosis.explanation import checked, is_shown, shaped
from ..diagnosis.level import LevelEvidence
from ..diagnosis.methods import evidence_of
from ..diagnosis.plot import as_plotted, close_up
from ..diagnosis.ramps import LONGEST_STEP
from ..diagnosis.readings import GROSS, LEAD, NEAR
from .inquiry import Inquiry
from .triage import matters

FAR = 2 * GROSS
"""For a distance that is the best of a dozen views. A signal that wanders often passes `GROSS` in one of them."""


def hidden_step(inquiry: Inquiry) -> Finding | None:
    """A step late in the wait passes for a wider spread. But it stands out from the readings just before it too."""
    plot = as_plotted(inquiry.window)
    start = gross_start(inquiry, plot, late=True)
    step = None if start is None else _gross_change(inquiry, plot, start)
    return (
        step if step and plot.readings.distance(step.position, step.position, inquiry.end) > GROSS else None
    )


def overlooked(inquiry: Inquiry, until: int) -> Finding | None:
    """A gross change, beside all the earlier readings or beside those that were not set aside.

    The rows from the alarm up to the position `until` were found to be an excursion.
    """
    for window in (as_plotted(inquiry.window), inquiry.window):
        # The charts will see the end of the wait again, but those of a signal with a memory may not notice it.
        if (start := gross_start(inquiry, window, late=bool(window.autocorrelation))) is not None:
            return _gross_change(inquiry, _without_excursion(inquiry, window, until), start)
    return None


def _without_excursion(inquiry: Inquiry, plot: Window, until: int) -> Window:
    """What is left after a brief one is judged by itself."""
    if not inquiry.alarm <= until < (inquiry.alarm + inquiry.end) // 2:
        return plot
    start, rows = inquiry.episode.change - inquiry.base, plot.rows.copy()
    start = start if start >= max(inquiry.alarm - LONGEST_STEP, 0) else inquiry.alarm - 1
    rows["flags"][start:until] |= OUTLIER
    return replace(plot, rows=rows)


def gross_start(inquiry: Inquiry, plot: Window, late: bool = False) -> int | None:
    """A position from before which the level has been far away for most of the wait, or if `late` will do,
    for most of its last third."""
    alarm, end = inquiry.alarm, inquiry.end
    first = inquiry.episode.change - inquiry.base
    # The readings before the first estimate of the change may have left the history since.
    seen = first, max(first, min(NEAR, alarm - 1)), alarm - 1
    earlier = range(alarm - 1, max(alarm - LEAD, 0), -NEAR // 2)
    starts = [alarm, end - (end - alarm) // 3] if late else [alarm]
    views = [(each, alarm, GROSS) for each in seen if each > 0]
    views += [(each, start, FAR) for each in earlier for start in starts]
    excesses = [(plot.readings.distance(each, start, end) / bar, each) for each, start, bar in views]
    excess, change = max(excesses, default=(0, 0))
    return change if excess > 1 else None


def _gross_change(inquiry: Inquiry, plot: Window, start: int) -> Finding | None:
    """It may have come after the alarm, which was then about something smaller."""
    alarm, end = inquiry.alarm, inquiry.end
    if inquiry.channels[0].moves != "mean":
        return None
    window = replace(close_up(plot, start), alarm=max(alarm, end - max((end - alarm) // 3 - 1, 1)))
    candidates: list[Evidence] = [LevelEvidence(window, inquiry.channels[0])]
    candidates += [
        evidence_of(inquiry.learner, window, each) for each in inquiry.channels if each.moves == "sd"
    ]
    finding = checked(candidates, locate(candidates[:1], end, window.alarm, None), end, window.alarm)
    if not is_shown(candidates, finding, window.readings, end):
        # The readings swing, and it is the spread that moved most at this very place.
        swings = replace(finding, evidence=candidates[-1], sign=1)
        finding = (
            shaped(swings, end, window.alarm)
            if is_shown(candidates, swings, window.readings, end)
            else finding
        )
    return finding if matters(inquiry, finding) else None
