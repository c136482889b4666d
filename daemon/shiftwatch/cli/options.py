"""Options that several commands share."""

import sys

import click

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    metavar="CONFIG",
    envvar="SHIFTWATCH_CONFIG",
    show_envvar=True,
    help="A YAML file. Without one, every key has its default.",
)

input_option = click.option(
    "--topic", help="The input that carries the streams. Needed if there are several."
)


def _wants_table(_context: click.Context, _option: click.Parameter, style: str | None) -> bool:
    return style == "table" if style else sys.stdout.isatty()


format_option = click.option(
    "--format",
    "as_table",
    type=click.Choice(["table", "json"]),
    callback=_wants_table,
    help="Default: a table on a terminal, JSON Lines otherwise.",
)
