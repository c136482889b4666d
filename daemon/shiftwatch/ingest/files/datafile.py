"""Opens one file, works out what kind it is, and reads it as batches."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import PurePath

import msgspec

from shiftwatch.errors import UsageError

from ..batch import Batch
from ..contexts import joined, with_contexts
from ..faults import BadInput
from ..scalars import check_name
from .chunks import HEAD_BYTES, Chunk, gather, json_objects, whole_lines
from .date_order import find_order, needs_an_order
from .encoding import Windows1252Fallback, as_utf8
from .lines import read_lines
from .options import BadFile, FileOptions, Note
from .raw_file import STDIN, RawFile, peek
from .subgroups import in_subgroups
from .table import HEAD_LINES, read_table

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_PREAMBLE = rb"(?:\s++|(?:#|//|```)[^\n]*+\n)*+"
_FIRST_LINE = re.compile(_PREAMBLE + rb"(?:\[\s*+)?+[^\n]++\n")
_JSON = re.compile(_PREAMBLE + rb'(?:\{|\[\s*+[\[{"\]\d-])')
_JSON_ACROSS_LINES = re.compile(_PREAMBLE + rb"(?:\[\s*+\{|\{[ \t]*+\n)")


class DataFile:
    """An open file. Iterating gives batches whose places are line numbers, or raises `UsageError` if it is
    unreadable.
    """

    def __init__(self, path: str, raw: RawFile, options: FileOptions, note: Note) -> None:
        self.name = "stdin" if path == STDIN else path
        self.raw = raw
        self._path = _without_gz(path)
        self._options = options
        self._note = note

    def __iter__(self) -> Iterator[Batch]:
        try:
            batches = map(_with_normal_names, map(_unambiguous, self._batches()))
            for batch in in_subgroups(batches) if self._options.subgroups else batches:
                if batch.streams or batch.rejects or batch.commands or batch.skipped:
                    yield batch
        except BadFile as fault:
            where = self.name if fault.line is None else f"{self.name}:{fault.line}"
            raise UsageError(f"{where}: {_with_hint(str(fault))}") from None
        except OSError as error:
            raise UsageError(f"{self.name}: {error.strerror or error}") from None

    def _batches(self) -> Iterator[Batch]:
        options = self._options
        pieces = as_utf8(iter(self.raw), options.encoding)
        start, pieces = peek(pieces, lambda start: bool(_FIRST_LINE.match(start)))
        if not start.strip():
            raise BadFile("the file is empty")
        is_json = self._path.suffix.lower() in _JSON_SUFFIXES or _JSON.match(start)
        is_table = options.format == "csv" or (options.format is None and not is_json)

        chunks = (
            json_objects(pieces) if not is_table and _JSON_ACROSS_LINES.match(start) else whole_lines(pieces)
        )
        if options.encoding is None:
            mend = Windows1252Fallback(self._note)
            chunks = (Chunk(mend(chunk.data), chunk.lines) for chunk in chunks)
        if options.mapping.date_order is None and options.mapping.time_format is None:
            first = gather(chunks, HEAD_LINES if is_table else 1)
            chunks = chain([first], chunks)
            if needs_an_order(first.data[:HEAD_BYTES]):
                order, chunks = find_order(chunks)
                options = replace(options, mapping=msgspec.structs.replace(options.mapping, date_order=order))
        return (read_table if is_table else read_lines)(chunks, self._stream(), options, self._note)

    def _stream(self) -> str:
        try:
            return check_name(self._options.stream or self._path.stem)
        except BadInput as fault:
            raise BadFile(f"{fault.reason}; set --stream") from None


@contextmanager
def open_file(path: str, options: FileOptions, note: Note = lambda _: None) -> Iterator[DataFile]:
    """`-` is standard input."""
    try:
        raw = RawFile(path)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    with closing(raw):
        yield DataFile(path, raw, options, note)


def stream_named_after(path: str) -> str:
    """The stream of a file that names none, unless `--stream` does."""
    return _normal(_without_gz(path).stem)


def _without_gz(path: str) -> PurePath:
    return PurePath(re.sub(r"\.gz$", "", "stdin" if path == STDIN else path, flags=re.IGNORECASE))


def _unambiguous(batch: Batch) -> Batch:
    """An ambiguous date or number stops the file. To read only the rows that are clear would distort it."""
    for reject in batch.rejects:
        if reject.code == "ambiguous":
            raise BadFile(reject.reason, reject.place)
    return replace(
        batch, rejects=[replace(reject, reason=_with_hint(reject.reason)) for reject in batch.rejects]
    )


def _with_hint(reason: str) -> str:
    hint = "; if the file has another encoding, set --encoding, as in cp1251, gbk or shift_jis"
    return reason + hint if "not valid UTF-8" in reason or "\\udc" in reason else reason


def _with_normal_names(batch: Batch) -> Batch:
    """An accent may be one character or two, depending on the system that it was typed on."""
    observations = batch.observations
    if not "".join(observations.contexts).isascii():
        respelt = replace(observations, contexts=list(map(_normal, observations.contexts)))
        batch = replace(batch, observations=with_contexts(observations, joined([respelt])))
    if "".join(batch.streams).isascii() and not batch.commands:
        return batch
    normal = {name: _normal(name) for name in set(batch.streams)}
    commands = [replace(command, stream=_normal(command.stream)) for command in batch.commands]
    return replace(batch, streams=[normal[name] for name in batch.streams], commands=commands)


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", text)
