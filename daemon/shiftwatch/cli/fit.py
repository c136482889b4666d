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
@click.option(
    "--backtest/--no-backtest", default=True, help="Count the warnings that the config would have given."
)
@file_options
def fit(files: tuple[str, ...], last: int, backtest: bool, options: "FileOptions") -> None:
    """Study history, and print a config that suits it.

    For each stream: its family, its baseline, whether it is autocorrelated or has a period, and whether the
    history itself holds a change. Days and weeks are those of --timezone. A comment says how many warnings
    the config would have given on the second half of the history.
    """
    from shiftwatch.offline.fit.backtest import backtest_lines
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
        text = f"{HEADER}\n{monitor_text(stream, found)}"
        click.echo(monitor_text(stream, found, backtest_lines(text, stream, history) if backtest else ()))
        for warning in warnings(found):
            click.echo(f"warning: {stream}: {warning}", err=True)
