"""`shiftwatch accept`: tells the workers that a level or a habit is ordinary."""

import click

from .judging import HABIT_ID, context_option, send
from .options import config_option, input_option


@click.command()
@click.argument("stream")
@config_option
@click.option(
    "--habit",
    type=HABIT_ID,
    metavar="ID",
    help="As `shiftwatch habits` lists it. Default: the present level.",
)
@context_option
@input_option
def accept(
    stream: str, config_path: str | None, habit: int | None, context: str | None, topic: str | None
) -> None:
    """Take a stream's present level for its new normal, or one of its habits for routine.

    The stream then no longer counts as away from normal, or moves to that habit raise nothing. This writes a
    control record to the input topic, so it takes effect between two observations.
    """
    from shiftwatch.ingest.batch import AcceptHabit
    from shiftwatch_detectors.core.observations import NO_TIME

    send(config_path, topic, AcceptHabit(0, 0, stream, NO_TIME, habit, context or None), "accept")
