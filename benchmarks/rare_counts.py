"""How much of a learned baseline's delay on rare counts is a limit of what the data hold.

python -m benchmarks.rare_counts [RUNS]

The yardstick is the Shiryaev-Roberts rule, which for a known baseline has the least delay at its rate of false
alarms. It is told the direction and the size of the change, and spends the whole
budget on them. Where it must learn the baseline, it averages over all baselines by their posterior.
"""

import math
import sys

import numba
import numpy as np
from scipy import special, stats

from .harness import Table
from .processes import Process, mean_delay

RARE = (
    Process("poisson", {"mean": 0.3}),
    Process("poisson", {"mean": 0.05}),
    Process("binomial", {"p": 0.01}),
)
BUDGET, BEFORE, AFTER = 10_000, 500, 300
"""As in the delay table of `false_alarms`."""
BASELINES = np.linspace(-4, 2, 101)
"""Logarithms of the mean or the odds, less the true one. The prior is flat over them. Their step of 0.06 is
under the posterior's sd, which is 0.08 after 150 events."""
QUIET_RUNS, QUIET_AFTER = 40_000, 100
"""Runs in control, and how far past `BEFORE` they go. That expects 400 false alarms, for an error of 5%."""


def chances(process: Process, sigmas: float, baselines: np.ndarray) -> np.ndarray:
    """Of each count (rows) on each baseline (columns), once the mean or the odds are multiplied as the step does."""
    (value,), counts = process.stepped(sigmas).values(), np.arange(20)[:, None]
    if process.family == "poisson":
        return stats.poisson.pmf(counts, value * np.exp(baselines))
    return stats.binom.pmf(counts, process.n, special.expit(special.logit(value) + baselines))


@numba.njit
def shiryaev_roberts(counts: np.ndarray, usual: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """The statistic after each count: the likelihood of a change, summed over its times, over that of none."""
    steady, moved = np.ones(usual.shape[1]), np.zeros(usual.shape[1])
    statistics, total = np.empty(len(counts)), 1.0
    for time, count in enumerate(counts):
        for baseline in range(len(steady)):
            moved[baseline] = (moved[baseline] + steady[baseline]) * changed[count, baseline] / total
            steady[baseline] *= usual[count, baseline] / total
        total = steady.sum()
        statistics[time] = moved.sum() / total
    return statistics


def ideal_delay(process: Process, known: bool, runs: list[np.ndarray], rng: np.random.Generator) -> float:
    """With the threshold that gives false alarms at the budget's rate just when the change comes."""
    baselines = np.zeros(1) if known else BASELINES
    laws = chances(process, 0, baselines), chances(process, 1, baselines)
    quiet = (process.draw(rng, BEFORE + QUIET_AFTER).astype(int) for _ in range(QUIET_RUNS))
    paths = (shiryaev_roberts(counts, *laws) for counts in quiet)
    early, late = np.array([(path[:BEFORE].max(), path[BEFORE:].max()) for path in paths]).T
    share = -math.expm1(-QUIET_AFTER / BUDGET)
    threshold = next(level for level in np.sort(late)[::-1] if np.mean(late[early <= level] > level) >= share)
    alarms = (np.append(shiryaev_roberts(run.astype(int), *laws)[:-1] > threshold, True) for run in runs)
    firsts = np.array([alarm.argmax() + 1 for alarm in alarms])
    return float(np.mean(firsts[firsts > BEFORE] - BEFORE))


def delays(count: int, seed: int = 7) -> None:
    columns = (
        f"{rule}, {baseline}"
        for rule in ("ideal", "shiftwatch")
        for baseline in ("known", "learned", "ratio")
    )
    table = Table(f"Delay at 1 sd after {BEFORE} observations, budget {BUDGET:,}", "process", *columns)
    rng = np.random.default_rng(seed)
    for process in RARE:
        runs = [np.append(process.draw(rng, BEFORE), process.draw(rng, AFTER, 1.0)) for _ in range(count)]
        ideal = [ideal_delay(process, known, runs, rng) for known in (True, False)]
        specs = (process.spec(known, false_alarm_every=BUDGET) for known in (True, False))
        ours = [mean_delay(spec, runs, BEFORE) for spec in specs]
        table.row(process, *ideal, ideal[1] / ideal[0], *ours, ours[1] / ours[0])


if __name__ == "__main__":
    delays(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
