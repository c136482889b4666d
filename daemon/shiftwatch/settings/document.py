"""From the bytes of a config to a tree of text, in which every value knows its line.

Nothing here guesses at types, as YAML loaders do with `no`, `1e5` or `010`. The key that a value is given
to decides how its text is read.
"""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from shiftwatch.errors import KeyPath

MAX_BYTES = 16 << 20
"""A judgement: room for a generated config with a monitor for each tag, while a data file given by mistake is
refused.
"""
MAX_DEPTH = 32
"""A judgement: several times the depth of any valid config, and far short of Python's recursion limit."""
MAX_NODES = 2_000_000
"""Counted after aliases are expanded, which is how a small file could fill the memory.

A judgement: about what `MAX_BYTES` of plain YAML holds.
"""


class ConfigError(Exception):
    """A mistake in the config, and where it is."""

    def __init__(self, line: int, path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.line, self.path, self.message = line, path, message


@dataclass(frozen=True, slots=True)
class Node:
    """A value of the config, still as text, with the line and the keys that lead to it."""

    line: int
    path: KeyPath
    content: "str | list[Node] | dict[str, Node] | None"
    quoted: bool = False
    written: str | None = None
    """The text before `${...}` was filled in, if there was any. Messages show this, never the result."""

    def fault(self, message: str) -> ConfigError:
        return ConfigError(self.line, self.path, message)

    def fault_at(self, path: KeyPath, message: str) -> ConfigError:
        """Blames what `path` leads to from here, on the line of as much of the path as the file has."""
        node = self
        for step in path:
            node = node.children().get(step, node)
        for filled in self._filled():
            message = re.sub(
                rf"(?<!\w){re.escape(str(filled.content))}(?!\w)",
                (filled.written or "").replace("\\", r"\\"),
                message,
            )
        return ConfigError(node.line, (*self.path, *path), message)

    def children(self) -> "dict[str | int, Node]":
        if isinstance(self.content, list):
            return dict(enumerate(self.content))
        return dict(self.content.items()) if isinstance(self.content, dict) else {}

    def _filled(self) -> "list[Node]":
        if self.written and self.content:
            return [self]
        return [node for child in self.children().values() for node in child._filled()]


def parse(data: bytes, environment: Mapping[str, str], folder: Path) -> Node:
    """`folder` is where relative paths in `${file:...}` start."""
    references = _References(environment, folder)
    text = references.hide(_decode(data))
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node and node.value]
    except yaml.MarkedYAMLError as error:
        raise _syntax_fault(error, text) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(
            line, (), "there is a control character here; save the file as plain text"
        ) from None
    except RecursionError:
        raise ConfigError(1, (), f"the config is nested more than {MAX_DEPTH} deep") from None
    if len(documents) > 1:
        raise ConfigError(
            _line(documents[1]), (), "a second YAML document starts here; remove the `---` above it"
        )
    return _Builder(references).build(documents[0], ()) if documents else Node(1, (), None)


def _decode(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise ConfigError(1, (), f"this is larger than {MAX_BYTES >> 20} MiB, so it is hardly a config")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = _decode_legacy(data)
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff").rstrip("\x1a"))
    # Text pasted from a web page is indented with no-break spaces.
    text = re.sub(r"(?m)^[ \xa0-]+|:\xa0", lambda match: match[0].replace("\xa0", " "), text)
    # PyYAML refuses tabs even where YAML allows them: after a key or a dash, before a comment, at the end.
    return re.sub(r"(?m)(?<=[:,-])\t+|(?<![ \t])[ \t]+(?=#|$)", lambda match: " " * len(match[0]), text)


def _encoding(data: bytes) -> str:
    """By the byte-order mark or, as YAML specifies, by where the first character has its zero bytes."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = data[: len(" ".encode(encoding))].decode(encoding, "replace")
        if first == "\ufeff" or (first.isascii() and first > "\0"):
            return encoding
    return "utf-8"


def _decode_legacy(data: bytes) -> str:
    """A code page can only be guessed. That does no harm in comments, but would in the name of a stream."""
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "replace")
    for number, line in enumerate(text.splitlines(), 1):
        code = re.match(r"""(?:"[^"]*"|'[^']*'|(?<=\S)#|[^#])*""", line)
        if code and "\ufffd" in code[0]:
            raise ConfigError(number, (), "this line is not UTF-8; save the file with the encoding UTF-8")
    return text


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


_ADVICE = {
    "mapping values are not allowed": "check the indentation, and put quotes around a value that holds `: `",
    "an alias": "put quotes around a value that starts with `*`",
    "undefined alias": "put quotes around a value that starts with `*`",
    "cannot start any token": "put quotes around a value that starts with `@`, `%` or a backtick",
    "escape": "a backslash is special between double quotes; use single quotes",
    "quoted scalar": "a quote is not closed",
    "could not find expected ':'": "write `key: value`, with a space after the colon",
    "flow mapping": "a `{` is not closed, or a comma is missing; put quotes around values with `{}[],`",
    "flow sequence": "a `[` is not closed, or a comma is missing; put quotes around values with `{}[],`",
    "block": "line this up with the lines it belongs to, and put quotes around a value with `{` or `[`",
}


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> ConfigError:
    """PyYAML's own message quotes the file, and so perhaps a password."""
    said = f"{error.context} {error.problem}"
    unclosed = any(words in said for words in ("quoted scalar", "while parsing a flow", "simple key"))
    mark = error.context_mark if unclosed else error.problem_mark
    line = mark.line + 1 if mark else 1
    if error.problem_mark and text.startswith("\t", error.problem_mark.index):
        return ConfigError(error.problem_mark.line + 1, (), "YAML does not allow a tab here; use spaces")
    advice = next((advice for words, advice in _ADVICE.items() if words in said), "check quotes and brackets")
    return ConfigError(line, (), f"this is not valid YAML: {advice}")


class _References:
    """`${...}` is set aside before parsing and filled in after it.

    So it may stand unquoted inside braces, it means nothing in a comment, and what it brings in is never
    taken for YAML.
    """

    _WRITTEN = re.compile(r"\$?\$\{[^{}\n]*\}")
    _HIDDEN = re.compile("\ue000([0-9]+)\ue001")

    def __init__(self, environment: Mapping[str, str], folder: Path) -> None:
        self._environment = environment
        self._folder = folder
        self._written: dict[str, str] = {}

    def hide(self, text: str) -> str:
        def token(match: re.Match[str]) -> str:
            self._written[str(match.start())] = match[0]
            return f"\ue000{match.start()}\ue001"

        return self._WRITTEN.sub(token, text)

    def restore(self, text: str) -> str:
        return self._HIDDEN.sub(lambda match: self._written.get(match[1], ""), text)

    def fill(self, text: str) -> str:
        return self._HIDDEN.sub(lambda match: self._value(self.restore(match[0])), text)

    def _value(self, written: str) -> str:
        if not written.startswith("${"):
            return written[1:]
        inside = written[2:-1]
        if inside.startswith("file:"):
            try:
                return (self._folder / inside.removeprefix("file:")).read_text("utf-8-sig").rstrip("\r\n")
            except (OSError, ValueError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
                raise LookupError(f"cannot read {written}: {cause}") from None
        name, has_default, default = inside.partition(":-")
        if not name.isidentifier():
            raise LookupError("write ${NAME}, ${NAME:-default} or ${file:PATH}; $${ stands for a plain ${")
        if has_default:
            return self._environment.get(name) or default
        if name not in self._environment:
            raise LookupError(
                f"the environment variable {name} is not set; set it, or write ${{{name}:-default}}"
            )
        return self._environment[name]


class _Builder:
    def __init__(self, references: _References) -> None:
        self._references = references
        self._nodes = 0

    def build(self, source: yaml.Node, path: KeyPath, line: int | None = None) -> Node:
        here = Node(line or _line(source), path, None)
        self._nodes += 1
        if len(path) > MAX_DEPTH or self._nodes > MAX_NODES:
            raise ConfigError(
                here.line, path[:3], "this is too deep or too large; does an alias refer to itself?"
            )
        if not source.tag.startswith("tag:yaml.org,2002:") or "python/" in source.tag:
            raise here.fault("YAML tags are not supported; put quotes around a value that starts with `!`")
        if isinstance(source, yaml.SequenceNode):
            items = [self.build(item, (*path, index)) for index, item in enumerate(source.value)]
            return Node(here.line, path, items)
        if isinstance(source, yaml.MappingNode):
            return Node(here.line, path, self._entries(source, here))
        return self._scalar(source, here)

    def _scalar(self, source: yaml.Node, here: Node) -> Node:
        if source.tag.endswith(":null"):
            return here
        quoted = bool(getattr(source, "style", None))
        written = self._references.restore(source.value)
        if not quoted and written.startswith(tuple("“”„‘’")):
            raise here.fault('these are typographic quotes; use plain ones (")')
        try:
            text = self._references.fill(source.value)
        except LookupError as error:
            raise here.fault(str(error)) from None
        if text == written:
            return Node(here.line, here.path, text, quoted)
        return Node(here.line, here.path, text or None, quoted, written)

    def _entries(self, source: yaml.MappingNode, here: Node, merges: int = 0) -> dict[str, Node]:
        inherited: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key, value in source.value:
            line = _line(key)
            if key.tag.endswith(":merge"):
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    self._nodes += 1
                    if (
                        not isinstance(parent, yaml.MappingNode)
                        or merges > MAX_DEPTH
                        or self._nodes > MAX_NODES
                    ):
                        raise ConfigError(
                            line, here.path, "`<<` takes an alias of other keys, as in `<<: *common`"
                        )
                    inherited = self._entries(parent, here, merges + 1) | inherited
                continue
            # Such a stray piece may be half of a password, so it is not shown.
            if not isinstance(key, yaml.ScalarNode) or (
                source.flow_style and value.value == "" and _bare(key, value)
            ):
                raise ConfigError(
                    line,
                    here.path,
                    "a key inside {...} has no value; write `key: value` with a space after the colon,"
                    " numbers without commas, and other values that hold a comma or a brace in quotes",
                )
            name = self._references.restore(key.value)
            if name in own:
                message = f"this key is already on line {own[name].line}; keep one of the two"
                raise ConfigError(line, (*here.path, name), message)
            own[name] = self.build(value, (*here.path, name), line)
        return inherited | own


def _bare(key: yaml.Node, value: yaml.Node) -> bool:
    """Whether no colon follows the key."""
    return ":" not in str(key.end_mark.buffer)[key.end_mark.index : value.start_mark.index]
