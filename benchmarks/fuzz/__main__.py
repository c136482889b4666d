"""The command line of the fuzzer."""

import sys

import click

from . import TARGETS
from .runner import fuzz


@click.command()
@click.option(
    "--seconds",
    type=click.FloatRange(0),
    default=3600,
    show_default=True,
    help="For all targets together. 0 runs one case.",
)
@click.option(
    "--target",
    "names",
    type=click.Choice(list(TARGETS)),
    multiple=True,
    help="May be repeated. Default: all.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**62), default=0, show_default=True, help="Of the first case."
)
def main(seconds: float, names: tuple[str, ...], seed: int) -> None:
    """Feed damaged input to the parsers. Exits with 1 after any wrong answer, crash or hang."""
    chosen, failed = names or tuple(TARGETS), False
    for name in chosen:
        result = fuzz(TARGETS[name], seed, seconds / len(chosen))
        click.echo(
            f"{name:<8} {result.cases:>11,} cases {result.accepted:>11,} accepted {len(result.failures):>3} failed"
        )
        for failure in result.failures:
            again = f"python -m benchmarks.fuzz --target {name} --seed {failure.seed} --seconds 0"
            click.echo(f"  {failure.what}; to repeat it: {again}")
            failed = True
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
