"""Counts and short lists in a line of text."""

from collections.abc import Sequence

_MOST_LISTED = 8
"""A judgement: about as many names as fit on a line or two."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
