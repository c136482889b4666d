"""From a tree of text to typed sections, led by their annotations.

A section is a `msgspec.Struct` or a dataclass. Its fields are its keys, so a new chart needs no code here.
"""

import dataclasses
import difflib
import functools
import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import msgspec

from shiftwatch.errors import SettingError
from shiftwatch.secret import Secret
from shiftwatch_detectors.core.errors import SpecError

from .document import ConfigError, Node
from .values import Kinds, parse_duration


class Key(NamedTuple):
    """The type of a section's key, and whether it must be given."""

    annotation: Any
    required: bool


class _Mismatch(Exception):
    """The value is not of this type at all, though it may be of another that the key allows."""


def read(node: Node, annotation: Any) -> Any:
    try:
        return _read(node, annotation)
    except _Mismatch:
        raise node.fault(_complaint(node, annotation)) from None


@functools.cache
def keys_of(section: Any) -> dict[str, Key]:
    hints = get_type_hints(section, include_extras=True)
    if issubclass(section, msgspec.Struct):
        return {
            field.name: Key(hints[field.name], field.required) for field in msgspec.structs.fields(section)
        }
    return {
        field.name: Key(hints[field.name], field.default is field.default_factory is dataclasses.MISSING)
        for field in dataclasses.fields(section)
        if field.init
    }


def is_section(annotation: Any) -> bool:
    is_struct = isinstance(annotation, type) and issubclass(annotation, msgspec.Struct)
    return is_struct or dataclasses.is_dataclass(annotation)


def suggest(word: str, known: Collection[str]) -> str | None:
    plain = {_plain(name): name for name in known}
    close = difflib.get_close_matches(_plain(word), plain, n=1, cutoff=0.7)
    longer = [name for name in plain if len(word) > 2 and _plain(word) in name]
    return next((plain[name] for name in (*close, *longer)), None)


def _plain(word: str) -> str:
    return re.sub(r"[\s._-]", "", word.lower())


def _read(node: Node, annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _annotated(node, arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return _any_of(node, arguments)
    if origin is Literal:
        return _choice(node, arguments)
    if origin in (tuple, Sequence):
        return _items(node, arguments)
    if origin in (dict, Mapping):
        return {key: read(value, arguments[1]) for key, value in _entries(node).items()}
    if is_section(annotation):
        return _section(node, annotation, _entries(node))
    if annotation is NoneType and node.content is None:
        return None
    if annotation is NoneType or not isinstance(node.content, str):
        raise _Mismatch
    value = _SCALARS[annotation].parse(node.content)
    if value is None:
        raise _Mismatch
    return value


def _entries(node: Node) -> dict[str, Node]:
    if not isinstance(node.content, dict):
        raise _Mismatch
    return node.content


def _items(node: Node, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(arguments) == 1 or arguments[1] is ...:
        if isinstance(node.content, list):
            return tuple(read(item, arguments[0]) for item in node.content)
        return (_read(node, arguments[0]),)  # a list of one needs no brackets
    if not isinstance(node.content, list) or len(node.content) != len(arguments):
        raise _Mismatch
    return tuple(map(read, node.content, arguments))


def _any_of(node: Node, options: tuple[Any, ...]) -> Any:
    # Any scalar would pass for text or for a list of one, so those go last, unless quotes say it is text.
    def rank(option: Any) -> int:
        if option is str:
            return 0 if node.quoted else 2
        return 3 if get_origin(option) in (tuple, Sequence) else 1

    for option in sorted(options, key=rank):
        try:
            return _read(node, option)
        except _Mismatch:
            continue
    raise _Mismatch


def _choice(node: Node, choices: Iterable[Any]) -> Any:
    for choice in choices:
        if isinstance(node.content, str) and _spelling(node.content) == _spelling(str(choice)):
            return choice
    raise _Mismatch


def _spelling(word: str) -> str:
    return re.sub(r"(?<=\w)[ -]", "_", word.strip().lower())


_BOUNDS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "more than"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "less than"),
}


def _annotated(node: Node, annotation: Any, notes: tuple[Any, ...]) -> Any:
    for note in notes:
        if isinstance(note, Kinds):
            return _kind(node, note.table)
    value = _read(node, annotation)
    for note in notes:
        for name, (holds, words) in _BOUNDS.items():
            bound = getattr(note, name, None)
            if bound is not None and value is not None and not holds(value, bound):
                raise node.fault(f"must be {words} {bound}")
    return value


def _kind(node: Node, table: Mapping[str, Any]) -> Any:
    """`{kind: ewma, ...}`, or just `ewma`."""
    entries = {"kind": node} if isinstance(node.content, str) else dict(_entries(node))
    if "kind" not in entries:
        raise node.fault(f"needs the key `kind`, which is one of {', '.join(table)}")
    kind = read(entries.pop("kind"), Literal[tuple(table)])
    return _section(node, table[kind], entries)


def _section(node: Node, section: Any, entries: dict[str, Node]) -> Any:
    keys = keys_of(section)
    for name, entry in entries.items():
        if name not in keys:
            raise _unknown_key(entry, name, keys)
    # A key with nothing after it, as when its lines are commented out, keeps its default.
    values = {
        name: read(entry, keys[name].annotation)
        for name, entry in entries.items()
        if entry.content is not None
    }
    for name, key in keys.items():
        if key.required and name not in values:
            raise node.fault(f"needs the key `{name}`, which is {_expected(key.annotation)}")
    try:
        return section(**values)
    except (SettingError, SpecError) as error:
        raise node.fault_at(error.path, error.message) from None
    except ValueError as error:
        raise node.fault_at((), str(error)) from None


def _unknown_key(entry: Node, name: str, keys: dict[str, Key]) -> ConfigError:
    if close := suggest(name, keys):
        return entry.fault(f"unknown key; did you mean `{close}`?")
    for parent, key in keys.items():
        if any(name in keys_of(section) for section in _sections_in(key.annotation)):
            return entry.fault(f"unknown key here; it belongs under `{parent}`")
    return entry.fault(f"unknown key; the keys here are {', '.join(keys) or 'none'}")


def _sections_in(annotation: Any) -> list[Any]:
    if isinstance(annotation, Kinds):
        return list(annotation.table.values())
    if is_section(annotation):
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections_in(argument)]


def _complaint(node: Node, annotation: Any) -> str:
    message = f"must be {_expected(annotation)}"
    if not isinstance(node.content, str):
        found = {list: "a list", dict: "keys and values", NoneType: "empty"}[type(node.content)]
        quote = (
            "; put quotes around text that starts with `{` or `[`"
            if "text" in message and node.content
            else ""
        )
        return f"{message}, not {found}{quote}"
    # Text where keys should be may be a whole line, password and all, that lacks the space after its colon.
    if "keys and values" in message:
        return f"{message}; write `key: value`, with a space after the colon"
    if node.written:
        return f"{message}, which {node.written} is not"
    message += f", not {node.content[:60]!r}"
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Literal and (
        close := suggest(node.content, list(map(str, get_args(annotation))))
    ):
        return f"{message}; did you mean `{close}`?"
    if re.fullmatch(r"[-+]?[\d.,' ]+", node.content) and re.search(r"\d[,' ]\d", node.content):
        return f"{message}; write numbers as 0.5 or 100000"
    return message


def _expected(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return "a kind, as in {kind: ...}" if isinstance(arguments[1], Kinds) else _expected(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_expected(option) for option in arguments if option is not NoneType))
    if origin is Literal:
        return ("one of " if len(arguments) > 1 else "") + ", ".join(map(str, arguments))
    if origin in (tuple, Sequence):
        if len(arguments) > 1 and arguments[1] is not ...:
            return f"a list of {len(arguments)}"
        return f"a list, each item {_expected(arguments[0])}"
    return _SCALARS[annotation].name if annotation in _SCALARS else "keys and values"


_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _number(text: str) -> float | None:
    text = text.strip().replace("−", "-")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _integer(text: str) -> int | None:
    if _number(text) is None:
        return None
    exact = Decimal(text.replace("−", "-"))
    return int(exact) if exact == int(exact) else None


class _Scalar(NamedTuple):
    name: str
    parse: Any
    """Gives `None` for text that is not of the type."""


_SCALARS: dict[Any, _Scalar] = {
    str: _Scalar("text", str),
    Secret: _Scalar("text", Secret),
    int: _Scalar("a whole number", _integer),
    float: _Scalar("a number", _number),
    bool: _Scalar("true or false", lambda text: _TRUTHS.get(text.strip().lower())),
    timedelta: _Scalar("a duration such as 30d, 12h, 5m or 1s", parse_duration),
}
