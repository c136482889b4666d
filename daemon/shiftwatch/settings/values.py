"""Helpers for the values of the config: durations, and keys that choose a kind of chart or forecast."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any


@dataclass(frozen=True, eq=False)
class Kinds:
    """In `Annotated`: the key `kind` picks a class from this table, and the other keys are its fields."""

    table: Mapping[str, Any]


_SECONDS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 1e-3, "us": 1e-6}
_UNITS = {unit: unit for unit in _SECONDS} | {
    word + plural: word[0]
    for word in ("year", "week", "day", "hour", "hr", "minute", "min", "second", "sec")
    for plural in ("", "s")
}
_TERM = r"(\d+(?:\.\d+)?) ?([a-z]+) ?"


def parse_duration(text: str) -> timedelta | None:
    """A positive span such as `30d`, `1h30m` or `2 weeks`; `None` if the text is anything else."""
    # A capital M could as well mean months, or millions.
    if re.search(r"\d ?M\b", text) or not re.fullmatch(f"(?:{_TERM})+", text := text.lower()):
        return None
    try:
        seconds = sum(float(count) * _SECONDS[_UNITS[unit]] for count, unit in re.findall(_TERM, text))
        return timedelta(seconds=seconds) or None
    except (KeyError, OverflowError):
        return None


def show_duration(seconds: float) -> str:
    """In the largest unit of which it holds at least one."""
    unit = next((unit for unit, size in _SECONDS.items() if size <= seconds and unit != "w"), "us")
    return f"{round(seconds / _SECONDS[unit], 1):g}{unit}"
