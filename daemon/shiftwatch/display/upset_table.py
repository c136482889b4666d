"""Upset events on a terminal: a line for each, and under it the streams in the order in which they moved."""

from collections.abc import Callable, Iterable

from rich.text import Text

from shiftwatch.engine.upset import Upset

from .table import SEVERITY_STYLES, printable
from .words import moment, show_move

UPSET_STYLES = {"opened": "bold red", "updated": "yellow", "closed": "green"}
_LISTED = 5
"""A judgement: enough to see where to look."""


def upset_lines(upsets: Iterable[Upset], remark: Callable[[Upset], str] = lambda _: "") -> Text:
    """`remark` gives a further line for an event, or nothing."""
    lines = []
    for upset in upsets:
        lines.append(
            Text("  ").join(
                [
                    Text(printable(moment(upset.time)), "dim"),
                    Text(f"{upset.status:<7}", UPSET_STYLES[upset.status]),
                    Text(upset.severity, SEVERITY_STYLES[upset.severity]),
                    Text(printable(upset.summary)),
                ]
            )
        )
        listed = upset.streams[:_LISTED] if upset.status != "closed" else []
        width = max((len(printable(each.stream)) for each in listed), default=0)
        for each in listed:
            levels = show_move(each)
            lines.append(Text(f"    {printable(each.stream):<{width}}  {each.share:>4.0%}  {levels}", "dim"))
        if said := remark(upset):
            lines.append(Text(f"    {printable(said)}"))
    return Text("\n").join(lines)
