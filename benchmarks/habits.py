"""Routine work with no config: `python -m benchmarks.habits [--variants] [--seeds N] [NAME...]`.

Each machine runs for 108,000 readings after its habit has come 30 times, where the budget promises 1.08 false
alarms. Copies of it are then given a lasting offset of 4 to 5 sd, up or down, at random places while it runs.
"""

from functools import partial

import click
import numpy as np

from shiftwatch_detectors import Detector

from . import machines
from .harness import Table
from .machines import Machine
from .processes import raised

READINGS, LONGEST_LEARNING, OFFSETS, IN_TIME = 108_000, 50_000, 40, 60

USUAL: dict[str, Machine] = {
    "stops and starts": machines.stops,
    "idles between jobs": machines.idles,
    "runs four recipes": machines.recipes,
    "wears a tool": machines.wears,
    "is noisier on one shift": machines.shifts,
    "has a thermostat": machines.thermostat,
    "has a cycle of 53": machines.press,
}
VARIANTS: dict[str, Machine] = {
    "stops, with noise at rest": partial(machines.stops, exact=False),
    "stops, and takes 30 readings to start": partial(machines.stops, exact=False, lag=8),
    "stops dead, and starts slowly": partial(machines.stops, lag=5),
    "idles, between jobs of 60": partial(machines.idles, job=60),
    "idles, in AR(0.7) noise": partial(machines.idles, memory=0.7),
    "idles, at levels that vary by 0.5 sd": partial(machines.idles, scatter=0.5),
    "runs recipes 3 sd apart": partial(machines.recipes, apart=3),
    "wears, to a fixed life of 1,200": partial(machines.wears, life=1200, vary=0, height=6),
    "wears, in 150 readings": partial(machines.wears, life=150, height=20),
    "wears, ever faster": partial(machines.wears, power=2),
    "wears, in AR(0.5) noise": partial(machines.wears, memory=0.5),
    "is noisier on one shift, twice": partial(machines.shifts, factor=2),
    "has a thermostat, fast and wide": partial(machines.thermostat, half=25, swing=20),
    "has a thermostat, slow": partial(machines.thermostat, half=300),
    "has a cycle of 37.3": partial(machines.press, period=37.3, sharp=False),
    "has a cycle of 12": partial(machines.press, period=12),
    "has a cycle of 300": partial(machines.press, period=300),
    "has a cycle of 53, in AR(0.6) noise": partial(machines.press, memory=0.6),
}


def trial(machine: Machine, seed: int, habits: bool = True) -> tuple[int, int, float]:
    """Incidents while it learns and afterwards, and the share of the offsets that are raised in time."""
    rng = np.random.default_rng(seed)
    work, detector, copy = (
        machine(rng, LONGEST_LEARNING + READINGS),
        Detector(habits=habits),
        Detector(habits=habits),
    )
    readings, start = work.readings[: work.settled + READINGS], work.settled
    learning, later, found = len(raised(detector.update(readings[:start]))), 0, 0
    places = start + np.flatnonzero(work.running[start : len(readings) - IN_TIME])
    for place in np.sort(rng.choice(places, OFFSETS, replace=False)):
        later += len(raised(detector.update(readings[start:place])))
        copy.load(detector.save())
        found += bool(
            raised(copy.update(readings[place : place + IN_TIME] + rng.uniform(4, 5) * rng.choice([-1, 1])))
        )
        start = place
    return learning, later + len(raised(detector.update(readings[start:]))), found / OFFSETS


@click.command(help=__doc__)
@click.option("--variants", is_flag=True, help="Harder forms of the same machines.")
@click.option("--seeds", default=10, show_default=True)
@click.option("--first-seed", default=0)
@click.option("--without", is_flag=True, help="Switch habits off, for comparison.")
@click.argument("names", nargs=-1)
def main(variants: bool, seeds: int, first_seed: int, without: bool, names: tuple[str, ...]) -> None:
    table = Table(
        "Incidents of routine work",
        "A machine that",
        "while learning",
        "in 108,000 after",
        "worst run",
        "offsets found, %",
    )
    for name, machine in (VARIANTS if variants else USUAL).items():
        if not names or any(each in name for each in names):
            runs = np.array([trial(machine, first_seed + seed, not without) for seed in range(seeds)])
            table.row(name, runs[:, 0].mean(), runs[:, 1].mean(), runs[:, 1].max(), 100 * runs[:, 2].mean())


if __name__ == "__main__":
    main()
