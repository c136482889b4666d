"""Paths into a document, such as `values.*.id`, and the templates that make stream names and contexts from them."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from ..faults import MAX_NAME_BYTES, MAX_OBSERVATIONS, BadInput, Code, quoted, too_many_values

Choices = tuple[str | int, ...]
"""The key or index that each `*` of a path stands for."""

ABSENT: Any = object()

_CONTAINERS = (dict, list)
_STEP = r"(?:[^.\\]|\\.)+"


class Path:
    """Keys and list indexes joined by dots. `*` is every item of a list or map; a backslash escapes."""

    def __init__(self, text: str) -> None:
        if not re.fullmatch(rf"{_STEP}(\.{_STEP})*", text):
            raise ValueError(f"{text!r} is not a path; join keys with dots, as in readings.*.value")
        self.text = text
        self.steps = tuple(
            None if step == "*" else re.sub(r"\\(.)", r"\1", step) for step in re.findall(_STEP, text)
        )
        self.stars = self.steps.count(None)

    @staticmethod
    def escape(key: str) -> str:
        return re.sub(r"([.*\\{}@])", r"\\\1", key)

    def find(self, node: Any, choices: Choices = ()) -> Any:
        """What lies at the path, or `None`."""
        star = 0
        step: Any
        for step in self.steps:
            if step is None:
                step, star = choices[star], star + 1
            node = node.get(step) if type(node) is dict else _child(node, step)
        return None if node is ABSENT else node

    def expand(self, node: Any) -> list[tuple[Choices, Any]]:
        """Everything that the path leads to, with `ABSENT` for each branch that ends early."""
        branches: list[tuple[Choices, Any]] = [((), node)]
        for step in self.steps:
            if step is not None:
                branches = [(choices, _child(node, step)) for choices, node in branches]
            else:
                branches = list(islice(_items(branches), MAX_OBSERVATIONS + 1))
                if len(branches) > MAX_OBSERVATIONS:
                    raise too_many_values()
        return branches


def _items(branches: list[tuple[Choices, Any]]) -> Iterator[tuple[Choices, Any]]:
    for choices, node in branches:
        if isinstance(node, _CONTAINERS):
            for choice, child in node.items() if isinstance(node, dict) else enumerate(node):
                yield (*choices, choice), child
        else:
            yield choices, ABSENT


def _child(node: Any, step: str | int) -> Any:
    if isinstance(node, dict):
        return node.get(step, ABSENT)
    if isinstance(node, list) and (isinstance(step, int) or (step.isdecimal() and len(step) < 10)):
        return node[int(step)] if int(step) < len(node) else ABSENT
    return ABSENT


def plain_key(key: bytes) -> str:
    return key[: MAX_NAME_BYTES + 4].decode(errors="surrogateescape")


class RecordKey:
    """A record's key as text. It is read only if a name needs it, since that can take a schema."""

    __slots__ = ("_raw", "_read", "_text")

    def __init__(self, raw: bytes | None, read: Callable[[bytes], str] = plain_key) -> None:
        self._raw, self._read = raw, read
        self._text: str | None = None

    def __str__(self) -> str:
        if self._text is None:
            self._text = self._read(self._raw) if self._raw else ""
        return self._text


class Template:
    """Text with `{path}` fields, and `{@key}`, `{@topic}`, `{@field}` and `{@1}`, `{@2}`, ..."""

    def __init__(self, text: str, topic: str, value: Path, role: Code = "stream") -> None:
        self.text = text
        self._role = role
        self.parts: list[str | int | Path | None] = []
        """Literal text, the index of a `*`, a path, or `None` for the record's key."""
        for position, piece in enumerate(re.split(r"\{((?:[^{}\\]|\\.)*)\}", text)):
            if position % 2:
                self.parts.append(_field(piece, topic, value))
            elif "{" in piece or "}" in piece:
                raise ValueError(f"the template {text!r} has a brace without its partner")
            elif piece:
                self.parts.append(piece)
        self.paths = [part for part in self.parts if isinstance(part, Path)]
        self.stars = max((max(part + 1, 1) for part in self.parts if isinstance(part, int)), default=0)

    def fill(self, document: Any, choices: Choices, key: RecordKey) -> str | None:
        """The text, or `None` if a field is missing or empty."""
        name = ""
        for part in self.parts:
            if type(part) is str:
                found: Any = part
            elif type(part) is Path:
                found = part.find(document, choices)
            else:
                found = choices[part] if type(part) is int else str(key)
            if type(found) is not str and found is not None:
                found = _as_text(found, self._role)
            if not found:
                return None
            # Cut just beyond the limit: the name is still refused, and a huge field is not copied.
            name += found[: MAX_NAME_BYTES + 1]
        return name


def _as_text(found: Any, role: Code) -> str:
    if isinstance(found, dict | list | bytes) or (isinstance(found, int) and found.bit_length() > 256):
        whole = "a stream name" if role == "stream" else f"a {role}"
        raise BadInput(role, f"{quoted(found)} cannot be part of {whole}")
    return str(found).lower() if isinstance(found, bool) else str(found)


def _field(text: str, topic: str, value: Path) -> str | int | Path | None:
    if not text.startswith("@"):
        return Path(text)
    if re.fullmatch("@[1-9]", text):
        return int(text[1:]) - 1
    field = -1 if value.stars else value.steps[-1]
    specials: dict[str, str | int | None] = {"@key": None, "@topic": topic, "@field": field}
    if text not in specials:
        raise ValueError(f"{{{text}}} is not known; use {{@key}}, {{@topic}}, {{@field}} or {{@1}} to {{@9}}")
    return specials[text]
