"""Kafka to Kafka, exactly once: shiftwatch's default charts beside its peers' running mean, and its first release.

The case `repartition` has no keys, and is measured beside shiftwatch itself on the same records with keys. Both
are measured over the whole load.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import click
import numpy as np

from tests.kafka.release import RELEASE

from .harness import Table, amount
from .plant import Load
from .rig import Job, Rig, open_rig


class Runner(NamedTuple):
    """A program to measure, and whether its copy of the load has keys."""

    start: Callable[[Rig, str], contextlib.AbstractContextManager[Job]]
    is_keyed: bool = True


def shiftwatch(is_keyed: bool = True, **settings: object) -> Runner:
    """With these settings for its input."""
    return Runner(lambda rig, topic: rig.shiftwatch(topic, inputs=[{"topic": topic, **settings}]), is_keyed)


PEERS = {
    "kafka-streams": Runner(Rig.kafka_streams),
    "quix": Runner(Rig.quix),
    RELEASE: Runner(partial(Rig.shiftwatch, release=True)),
}
CASES = {
    "plain": (Load(35_000_000), shiftwatch(), PEERS),
    "single": (Load(2_000_000, batch_bytes=0), shiftwatch(), PEERS),
    "lz4": (Load(35_000_000, codec="lz4"), shiftwatch(), PEERS),
    "zstd": (Load(35_000_000, codec="zstd"), shiftwatch(), PEERS),
    "telegraf": (
        Load(10_000_000, format="telegraf"),
        shiftwatch(format="telegraf"),
        {"kafka-streams": Runner(partial(Rig.kafka_streams, main="TelegrafMean"))},
    ),
    "repartition": (Load(20_000_000), shiftwatch(is_keyed=False, repartition=True), {"keyed": shiftwatch()}),
}


def median_rates(rig: Rig, load: Load, runners: list[Runner], seconds: float, rounds: int) -> list[float]:
    with contextlib.ExitStack() as stack:
        topics = {
            is_keyed: stack.enter_context(rig.backlog(dataclasses.replace(load, is_keyed=is_keyed)))
            for is_keyed in {runner.is_keyed for runner in runners}
        }
        is_whole = not all(runner.is_keyed for runner in runners)
        rates = np.empty((rounds, len(runners)))
        for row in rates:
            for column, runner in enumerate(runners):
                with runner.start(rig, topics[runner.is_keyed]) as job:
                    used = rig.measure_whole(job, load) if is_whole else rig.measure(job, load, seconds)
                    row[column] = used.per_cpu_second
            click.echo(f"a round: {', '.join(map(amount, row))}", err=True)
    return np.median(rates, axis=0).tolist()


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--without", multiple=True, type=click.Choice(list(PEERS)), help="A peer to leave out.")
@click.option("--records", type=int, help="Instead of each case's own number.")
@click.option("--seconds", default=20.0, show_default=True, help="The longest warm-up, and measurement.")
@click.option("--rounds", default=1, show_default=True, help="All take turns; each gets its median.")
def main(
    cases: tuple[str, ...], without: tuple[str, ...], records: int | None, seconds: float, rounds: int
) -> None:
    table = Table("Records per CPU-second", "Case", "shiftwatch", "Beside", "its rate", "ratio")
    with open_rig() as rig:
        for name in cases or CASES:
            load, runner, peers = CASES[name]
            load = dataclasses.replace(load, records=records or load.records)
            peers = {peer: each for peer, each in peers.items() if peer not in without}
            ours, *theirs = median_rates(rig, load, [runner, *peers.values()], seconds, rounds)
            for peer, rate in zip(peers, theirs, strict=True):
                table.row(name, ours, peer, rate, ours / rate)


if __name__ == "__main__":
    main()
