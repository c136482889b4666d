"""`shiftwatch reject`: tells the workers that a habit is a fault."""

import click

from .judging import HABIT_ID, context_option, send
from .options import config_option, input_option


@click.command()
@click.argument("stream")
@config_option
@click.option("--habit", type=HABIT_ID, metavar="ID", required=True, help="As `shiftwatch habits` lists it.")
@context_option
@input_option
def reject(stream: str, config_path: str | None, habit: int, context: str | None, topic: str | None) -> None:
    """Take one of a stream's habits for a fault.

    It then raises incidents however often it comes back. This writes a control record to the input topic, so it
    takes effect between two observations.
    """
    from shiftwatch.ingest.batch import RejectHabit
    from shiftwatch_detectors.core.observations import NO_TIME

    send(config_path, topic, RejectHabit(0, 0, stream, NO_TIME, habit, context or None), "reject")
