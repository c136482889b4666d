"""`shiftwatch tail`: prints the events or the dead letters that are in Kafka."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from shiftwatch.errors import UsageError

from .options import config_option, format_option

if TYPE_CHECKING:
    from shiftwatch.engine.events import Event, Severity

log = logging.getLogger(__name__)


@click.command()
@config_option
@click.option("--new", is_flag=True, help="Leave out what is already in the topic.")
@click.option("--follow/--no-follow", default=True, help="Whether to wait for more. The default is to wait.")
@click.option("--stream", "pattern", metavar="GLOB", default="*", help="Only the streams that match.")
@click.option(
    "--severity",
    type=click.Choice(["info", "warning", "critical"]),
    help="Only the events that are at least this severe.",
)
@click.option("--dead-letters", is_flag=True, help="Show dead letters instead, as JSON Lines.")
@format_option
def tail(
    config_path: str | None,
    new: bool,
    follow: bool,
    pattern: str,
    severity: "Severity | None",
    dead_letters: bool,
    as_table: bool,
) -> None:
    """Print the committed events in the alarm topic, and follow it."""
    from shiftwatch.kafka import following
    from shiftwatch.kafka.clients import explained, silence_client_log
    from shiftwatch.settings.config import load
    from shiftwatch.settings.monitors import compile_globs
    from shiftwatch.stopping import stop_on_signal
    from shiftwatch.telemetry import logs

    if severity and dead_letters:
        raise UsageError("dead letters have no severity; leave out --severity or --dead-letters")
    config = load(config_path)
    logs.configure(config.log)
    silence_client_log()
    topic = config.output.dead_letters if dead_letters else config.output.alarms
    streams = compile_globs((pattern,))
    with stop_on_signal() as stop, explained(f"read {topic}"):
        batches = following.follow(config.kafka, topic, stop, past=not new, future=follow)
        if dead_letters:
            _print_dead_letters(chain.from_iterable(batches), streams)
        else:
            _print_events(batches, streams, severity or "info", as_table)


def _print_events(
    batches: Iterable[list[Any]], streams: re.Pattern[str], least: "Severity", as_table: bool
) -> None:
    from rich.console import Console

    from shiftwatch.display.table import EventTable
    from shiftwatch.engine.events import at_least

    console, table = Console(soft_wrap=True), EventTable()
    for records in batches:
        wanted = [
            (event, text)
            for event, text in _events(records)
            if streams.match(event.stream) and at_least(event.severity, least)
        ]
        if not as_table:
            for _, text in wanted:
                click.echo(text)
        elif wanted:
            console.print(table.of([event for event, _ in wanted]))


def _events(records: Iterable[Any]) -> Iterator[tuple["Event", bytes]]:
    import msgspec

    from shiftwatch.engine.events import Event

    for record in records:
        try:
            yield Event.from_json(record.value or b""), record.value
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            where = f"{record.topic}[{record.partition}] at offset {record.offset}"
            log.warning("%s is not an event: %s", where, error)


def _print_dead_letters(records: Iterable[Any], streams: re.Pattern[str]) -> None:
    from shiftwatch.worker.dead_letters import describe_letter

    for record in records:
        letter = describe_letter(record.key, record.value, record.headers)
        if streams.match(str(letter.get("stream", ""))):
            click.echo(json.dumps(letter))
