"""`shiftwatch fit`: studies history and prints a config for it."""

from typing import TYPE_CHECKING

import click

from shiftwatch.errors import UsageError

from .reading import InputFiles, file_options

if TYPE_CHECKING:
    from shiftwatch.ingest.files import FileOptions


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--last",
    type=click.IntRange(20),
    default=200_000,
    show_default=True,
    metavar="N",
    help="Study only this many of each stream's newest observations.",
)
@file_options
def fit(files: tuple[str, ...], last: int, options: "FileOptions") -> None:
    """Study history, and print a config that suits it.

    For each stream: its family, its baseline, whether it is autocorrelated or has a period, and whether the
    history itself holds a change. Days and weeks are those of --timezone.
    """
    from shiftwatch.offline.fit.histories import Histories
    from shiftwatch.offline.fit.monitor import HEADER, monitor_text, warnings
    from shiftwatch_detectors.assessment.fitting import study

    histories = Histories(last)
    with InputFiles(files, options) as reading:
        for name, batch in reading:
            reading.report(name, [*batch.rejects, *histories.add(batch)])
    if not histories:
        raise UsageError("there are no observations to study")

    click.echo(HEADER)
    for stream, dropped, history in histories:
        found = study(history, options.mapping.timezone or "UTC", dropped)
        click.echo(monitor_text(stream, found))
        for warning in warnings(found):
            click.echo(f"warning: {stream}: {warning}", err=True)
