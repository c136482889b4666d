"""Decodes the newest records of an input, to show the streams and assets that a worker would make of them."""

import threading
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from shiftwatch.ingest.batch import Batch
from shiftwatch.ingest.faults import Unavailable
from shiftwatch.ingest.time.column import show_time
from shiftwatch.kafka.cluster import Topic
from shiftwatch.kafka.following import follow
from shiftwatch.kafka.raw.public import gather
from shiftwatch.settings.assets import memberships
from shiftwatch.settings.config import Config
from shiftwatch.settings.inputs import Input

RECORDS, SHOWN = 200, 20
"""Read from a topic, and listed of its streams. A judgement: enough to see a wrong mapping, on one screen."""
PATIENCE_SECONDS = 15.0
"""A producer's open transaction can hold up a reader for a quarter of an hour. A judgement."""


class Finding(NamedTuple):
    level: str
    """`ok`, `warning` or `problem`. Empty for a detail of the one before."""
    text: str


def sample(config: Config, topic: Topic, source: Input) -> Iterator[Finding]:
    decoder, stop = source.decoder(topic.name, text_streams=config.text_streams), threading.Event()
    timer = threading.Timer(PATIENCE_SECONDS, stop.set)
    timer.start()
    try:
        each = max(RECORDS // topic.partitions, 5)
        fetched = list(follow(config.kafka, topic.name, stop, future=False, newest=each))
        # One at a time, since for so few it is not worth compiling the scanner.
        batches = [decoder.decode_each(gather(records), range(len(records))) for records in fetched]
    except Unavailable as error:
        yield Finding("problem", f"cannot decode {topic.name}: {error}")
        return
    finally:
        timer.cancel()
    if not fetched:
        yield Finding("warning", f"{topic.name} has no records to try")
        return
    yield from _describe(config, topic.name, sum(map(len, fetched)), batches)
    homes = {
        (config.key_of(stream), records[0].partition)
        for records, batch in zip(fetched, batches, strict=True)
        for stream in batch.streams
    }
    key, count = (Counter(key for key, _ in homes).most_common(1) or [(b"", 0)])[0]
    if count > 1 and not source.repartition:
        yield Finding(
            "warning", f"{key.decode()} is on {count} partitions: key its records, or set `repartition: true`"
        )


def _describe(config: Config, topic: str, records: int, batches: list[Batch]) -> Iterator[Finding]:
    newest = {stream: (batch, row) for batch in batches for row, stream in enumerate(batch.streams)}
    rejects = [each for batch in batches for each in batch.rejects]
    assets = {each.asset for stream in newest for each in memberships(config.assets, stream)}
    roles = {stream: _role(config, topic, stream) for stream in newest}
    made = f"{len(newest):,} stream(s)" + f" of {len(assets):,} asset(s)" * bool(config.assets)
    level = "problem" if rejects and not newest else "ok" if newest else "warning"
    yield Finding(level, f"the newest {records:,} record(s) of {topic} make {made}")
    for stream, (batch, row) in sorted(newest.items())[:SHOWN]:
        chain = memberships(config.assets, stream)
        asset = f", asset {chain[-1].asset}" if chain else ""
        yield Finding(
            "", f"{stream} = {_reading(batch, row)}: {roles[stream] or 'no monitor takes it'}{asset}"
        )
    if len(newest) > SHOWN:
        yield Finding("", f"and {len(newest) - SHOWN:,} more")
    if newest and not any(roles.values()):
        yield Finding("problem", f"no monitor takes any of these streams of {topic}")
    for code, count in Counter(each.code for each in rejects).items():
        first = next(each for each in rejects if each.code == code)
        yield Finding(
            "warning", f"{count:,} dead letter(s) for `{code}`, as at offset {first.place}: {first.reason}"
        )
    for cause, count in sum((Counter(batch.skipped) for batch in batches), Counter[str]()).items():
        yield Finding("", f"{count:,} skipped as `{cause}`")


def _role(config: Config, topic: str, stream: str) -> str | None:
    if config.is_state(stream):
        return "a state"
    monitor = config.first_taker(stream, (each for each in config.monitors if each.takes_topic(topic)))
    return f"monitor {monitor.name}" if monitor else None


def _reading(batch: Batch, row: int) -> str:
    observations = batch.observations
    value, time = float(observations.value[row]), show_time(int(observations.time[row]))
    bounds = observations.bounds
    if bounds is not None and (length := bounds[row + 1] - bounds[row]):
        shown = f"a list of {length}"
    elif value != value:
        shown = "text"
    else:
        shown = f"{value:.12g}"
    return shown if time is None else f"{shown} at {time}"
