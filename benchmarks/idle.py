"""What a worker that holds many streams costs while no records come, and what a scrape of /metrics costs."""

import time

import click

from .harness import Table
from .plant import Load
from .rig import open_rig

SCRAPES = 30


@click.command(help=__doc__)
@click.option("--streams", multiple=True, default=(10_000, 100_000), show_default=True)
@click.option("--seconds", default=20.0, show_default=True)
def main(streams: tuple[int, ...], seconds: float) -> None:
    table = Table("At rest", "Streams", "Idle, % of a core", "Scrape, CPU ms", "Scrape, ms", "Scrape, kB")
    with open_rig() as rig:
        for count in streams:
            load = Load(50 * count, count)
            with rig.backlog(load) as topic, rig.shiftwatch(topic) as job:
                next(at for at in rig.commits(job) if at.records >= load.records)
                cpu = job.cpu()
                time.sleep(seconds)
                idle = (job.cpu() - cpu) / seconds

                cpu, start = job.cpu(), time.monotonic()
                size = max(len(job.get("/metrics")[0]) for _ in range(SCRAPES))
                costs = job.cpu() - cpu, time.monotonic() - start
            table.row(f"{count:,}", 100 * idle, *(1000 * cost / SCRAPES for cost in costs), size / 1000)


if __name__ == "__main__":
    main()
