"""Paths into a document, such as `values.*.id`, and the templates that make stream names from them."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from .faults import MAX_NAME_BYTES, BadInput, quoted

Choices = tuple[str | int, ...]
"""The key or index that each `*` of a path stands for."""

ABSENT: Any = object()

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
        for step in self.steps:
            if step is None:
                node = _child(node, choices[star])
                star += 1
            else:
                node = node.get(step) if type(node) is dict else _child(node, step)
        return None if node is ABSENT else node

    def expand(self, node: Any, depth: int = 0, choices: Choices = ()) -> Iterator[tuple[Choices, Any]]:
        """Everything that the path leads to, with `ABSENT` for each branch that ends early."""
        for step in self.steps[depth:]:
            depth += 1
            if step is not None:
                node = _child(node, step)
            elif isinstance(node, dict | list):
                for choice, child in node.items() if isinstance(node, dict) else enumerate(node):
                    yield from self.expand(child, depth, (*choices, choice))
                return
            else:
                node = ABSENT
        yield choices, node


def _child(node: Any, step: str | int) -> Any:
    if isinstance(node, dict):
        return node.get(step, ABSENT)
    if isinstance(node, list) and (isinstance(step, int) or (step.isdecimal() and len(step) < 10)):
        return node[int(step)] if int(step) < len(node) else ABSENT
    return ABSENT


def plain_key(key: bytes) -> str:
    return key[: MAX_NAME_BYTES + 4].decode(errors="surrogateescape")


class Key:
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

    def __init__(self, text: str, topic: str, value: Path) -> None:
        self.text = text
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

    def fill(self, document: Any, choices: Choices, key: Key) -> str | None:
        """The text, or `None` if a field is missing or empty."""
        name = ""
        for part in self.parts:
            if isinstance(part, str):
                found = part
            elif isinstance(part, Path):
                found = part.find(document, choices)
            elif part is None:
                found = str(key)
            else:
                found = str(choices[part])
            if found is None or found == "":
                return None
            if isinstance(found, dict | list | bytes):
                raise BadInput("stream", f"{quoted(found)} cannot be part of a stream name")
            # Cut just beyond the limit: the name is still refused, and a huge field is not copied.
            name += (str(found).lower() if isinstance(found, bool) else str(found))[: MAX_NAME_BYTES + 1]
        return name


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
