"""Kafka to Kafka with few and with many streams, and with one worker and two."""

import click
import psutil

from .harness import Table
from .plant import Load
from .rig import open_rig

WORKERS_BY_STREAMS = {1_000: (1, 2), 100_000: (1,)}


@click.command(help=__doc__)
@click.option(
    "--records", default=35_000_000, show_default=True, help="Enough for two passes over 100,000 streams."
)
def main(records: int) -> None:
    columns = "Records per CPU-second", "Records a second", "Workers' cores", "Broker's cores", "Memory, MB"
    table = Table("Reading a backlog", "Streams", "Workers", *columns)
    with open_rig() as rig:
        for count, workers in WORKERS_BY_STREAMS.items():
            load = Load(records, count)
            with rig.backlog(load) as topic:
                for members in workers:
                    with rig.shiftwatch(topic, members) as job:
                        used = rig.measure(job, load, seconds=120)
                        memory = sum(psutil.Process(each.pid).memory_info().rss for each in job.processes)
                    pace = (counter / used.seconds for counter in (used.records, used.cpu, used.broker_cpu))
                    table.row(f"{count:,}", members, used.per_cpu_second, *pace, memory // 10**6)


if __name__ == "__main__":
    main()
