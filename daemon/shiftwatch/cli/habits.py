"""`shiftwatch habits`: shows what streams have come to take for routine."""

from typing import TYPE_CHECKING

import click

from shiftwatch.errors import RunError

from .options import config_option, format_option

if TYPE_CHECKING:
    from shiftwatch_detectors.core.signals import Habit

    Row = tuple[str, str, Habit]


@click.command()
@click.argument("streams", metavar="[STREAM]...", nargs=-1)
@config_option
@format_option
def habits(streams: tuple[str, ...], config_path: str | None, as_table: bool) -> None:
    """Show the regimes, cycles and sawtooths that streams know.

    STREAM is a name or a glob; the default is all. This reads the state topic, so the workers need not be running.
    A habit that is `learned` or `accepted` raises nothing. One that is `seen` has not come back often enough yet.
    """
    from shiftwatch.offline.listing import counted, listed
    from shiftwatch.settings.config import load
    from shiftwatch.settings.monitors import compile_globs
    from shiftwatch.worker.habits import saved_habits

    found = list(
        saved_habits(
            load(config_path), streams or ["*"], lambda text: click.echo(f"warning: {text}", err=True)
        )
    )
    rows = [(topic, stream, habit) for topic, stream, known in found for habit in known]
    if rows:
        (_print_table if as_table else _print_json)(rows)
    click.echo(
        f"{counted(len(rows), 'habit')} in {counted(len(found), 'stream')}, as of each stream's last snapshot",
        err=True,
    )
    if missing := [
        glob for glob in streams if not any(compile_globs((glob,)).match(name) for _, name, _ in found)
    ]:
        raise RunError(
            f"there is no snapshot of {listed(missing)}; check the name, or wait until a worker saves it"
        )


def _print_json(rows: list["Row"]) -> None:
    import msgspec

    from shiftwatch.engine.event_builder import describe_habit

    for topic, stream, habit in rows:
        click.echo(
            msgspec.json.encode(
                {"stream": stream, "topic": topic} | msgspec.to_builtins(describe_habit(habit))
            )
        )


def _print_table(rows: list["Row"]) -> None:
    from rich.console import Console
    from rich.text import Text

    from shiftwatch.display.table import Table, printable

    def cells(stream: str, habit: "Habit") -> list[Text]:
        period = "" if habit.period is None else f"{habit.period:.4g}"
        numbers = f"{habit.level:.6g}", f"{habit.sd:.3g}", period, f"{habit.repeats:,}"
        texts = stream, habit.context or "", str(habit.id), habit.kind, habit.status, *numbers
        return [Text(printable(text)) for text in texts]

    table = Table(("stream", "context", "id", "kind", "status", "level", "sd", "period", "repeats"))
    Console(soft_wrap=True).print(table.render([cells(stream, habit) for _, stream, habit in rows]))
