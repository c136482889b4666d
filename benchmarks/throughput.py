"""Kafka to Kafka, exactly once: shiftwatch's default charts beside its peers' running mean."""

import dataclasses

import click

from .harness import Table
from .plant import Load
from .rig import Rig, open_rig

CASES = {
    "plain": Load(35_000_000),
    "single": Load(2_000_000, batch_bytes=0),
    "lz4": Load(35_000_000, codec="lz4"),
    "zstd": Load(35_000_000, codec="zstd"),
}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--records", type=int, help="Instead of each case's own number.")
@click.option("--seconds", default=20.0, show_default=True, help="The longest warm-up, and measurement.")
def main(cases: tuple[str, ...], records: int | None, seconds: float) -> None:
    table = Table(
        "Records per CPU-second", "Batches", "shiftwatch", "Kafka Streams", "ratio", "Quix Streams", "ratio"
    )
    with open_rig() as rig:
        for name in cases or CASES:
            load = dataclasses.replace(CASES[name], records=records or CASES[name].records)
            rates = []
            with rig.backlog(load) as topic:
                for start in (Rig.shiftwatch, Rig.kafka_streams, Rig.quix):
                    with start(rig, topic) as job:
                        rates.append(rig.measure(job, load, seconds).per_cpu_second)
            ours, streams, quix = rates
            table.row(name, ours, streams, ours / streams, quix, ours / quix)


if __name__ == "__main__":
    main()
