"""Options that several commands share."""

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
