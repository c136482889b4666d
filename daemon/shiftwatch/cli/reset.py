"""`shiftwatch reset`: tells running workers to relearn the baselines of some streams."""

import click

from .options import config_option, input_option


@click.command()
@config_option
@input_option
@click.argument("streams", metavar="STREAM...", nargs=-1, required=True)
def reset(config_path: str | None, topic: str | None, streams: tuple[str, ...]) -> None:
    """Make streams relearn their baselines, as after a new tool or recipe.

    This writes a control record to the input topic, so it takes effect between two observations, the same two
    after any recovery. An open incident ends with the reason `reset`. Unknown streams are ignored.
    """
    from shiftwatch.settings.config import load
    from shiftwatch.worker.resets import send_resets

    topic = send_resets(load(config_path), topic, streams)
    for stream in streams:
        click.echo(f"sent a reset of {stream} to {topic}")
