"""How far the estimates of an incident can be trusted.

python -m benchmarks.incidents [RUNS]

Each run has 200 observations in control, a step, and 300 more, with `false_alarm_every: 10000`.
"""

import sys
from dataclasses import dataclass

import numpy as np

from shiftwatch_detectors import Bank, Observations, Signal, Spec
from shiftwatch_detectors.charts import Cusum

from .harness import Table, cpu_time
from .processes import TYPICAL, Process, raised, watch

CHANGE, AFTER, BUDGET = 200, 300, 10_000
STEPS = (0.75, 1.0, 1.5, 2.0, 3.0)
PROCESSES = [process for process in TYPICAL if process.family != "gamma"]


@dataclass(frozen=True)
class Quality:
    covered_raised: float
    covered_confirmed: float
    span: float
    bias: float
    """As a share of the step."""
    covered_magnitude: float
    single: float
    waited: float
    """The share of verdicts that took longer than `confirm_after`."""


def _covers(signal: Signal) -> bool:
    return signal.change_point.earliest.index <= CHANGE <= signal.change_point.latest.index


def measure(process: Process, known: bool, sigmas: float, runs: int, seed: int = 5) -> Quality:
    """An event that names the wrong parameter counts as not covering the magnitude."""
    rng = np.random.default_rng(seed)
    data = [
        np.concatenate((process.draw(rng, CHANGE), process.draw(rng, AFTER, sigmas))) for _ in range(runs)
    ]
    streams = watch(process.spec(known, false_alarm_every=BUDGET), data, process.n)
    firsts = [
        alarms[0] for signals in streams if (alarms := [s for s in raised(signals) if s.index > CHANGE])
    ]
    confirmed = [[s for s in signals if s.status == "confirmed" and s.index > CHANGE] for signals in streams]
    sharp = [each[0] for each in confirmed if each]

    name, before = next(iter(process.law.items()))
    truth = np.atleast_1d(process.stepped(sigmas)[name])
    sizes = [signal.magnitude for signal in sharp if signal.parameter == name]
    after, low, high = (
        np.array([np.atleast_1d(getattr(size, end)) for size in sizes]) for end in ("after", "low", "high")
    )
    # Of a profile, the level at the middle of x: the intercept alone is far less sure than the step is large.
    along = [1, np.mean(process.spec(known).x)] if process.family == "gamma_profile" else [1]
    return Quality(
        np.mean([_covers(signal) for signal in firsts]),
        np.mean([_covers(signal) for signal in sharp]),
        np.median(
            [signal.change_point.latest.index - signal.change_point.earliest.index + 1 for signal in sharp]
        ),
        (after.mean(axis=0) - truth) @ along / ((truth - before) @ along),
        ((low <= truth) & (truth <= high)).mean(axis=1).sum() / len(sharp),
        np.mean([len(each) == 1 for each in confirmed]),
        np.mean([signal.index - signal.incident > Spec.confirm_after for signal in sharp]),
    )


def spikes_dismissed(process: Process, known: bool, runs: int) -> float:
    """Of lone spikes 6 sd above the mean, the share that ends in no confirmed incident."""
    rng, spec = np.random.default_rng(6), process.spec(known, false_alarm_every=BUDGET)
    mean, sd = spec.model.moments(process.law, process.n)
    data = [process.draw(rng, CHANGE + 40) for _ in range(runs)]
    for values in data:
        spike = np.ceil(mean + 6 * sd) if spec.model.discrete else mean + 6 * sd
        values[CHANGE] = process.draw(rng, 1, 6.0)[0] if process.family == "gamma_profile" else spike
    streams = watch(spec, data, process.n)
    return np.mean(
        [not any(s.status == "confirmed" and s.index > CHANGE for s in signals) for signals in streams]
    )


def estimates(runs: int) -> None:
    columns = (
        "τ raised",
        "τ confirmed",
        "span at 2 sd",
        "bias",
        "magnitude",
        "one incident",
        "spikes",
        "waited",
    )
    table = Table(f"The worst of steps of {STEPS} sd", "process", "baseline", *columns)
    for process in PROCESSES:
        for known in (True, False):
            by_step = {sigmas: measure(process, known, sigmas, runs) for sigmas in STEPS}
            least = {
                field: min(getattr(each, field) for each in by_step.values()) for field in vars(by_step[2.0])
            }
            table.row(
                process,
                "known" if known else "learned",
                *(f"{least[field]:.1%}" for field in ("covered_raised", "covered_confirmed")),
                by_step[2.0].span,
                f"{max((each.bias for each in by_step.values()), key=abs):+.1%}",
                *(f"{least[field]:.1%}" for field in ("covered_magnitude", "single")),
                f"{spikes_dismissed(process, known, runs):.1%}",
                " / ".join(f"{by_step[sigmas].waited:.0%}" for sigmas in (1.0, 2.0, 3.0)),
            )


def emura_ho(runs: int) -> None:
    """Their design: the CUSUM starts again at a false alarm, and the change comes after 100 samples."""
    table = Table("Mean squared error of the change point", "true p", "combined, at the alarm", "confirmed")
    rng, charts = np.random.default_rng(7), [Cusum(to=0.13, threshold=11.42)]
    for p in (0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19, 0.2, 0.25, 0.3):
        data = [np.append(rng.binomial(50, 0.1, 100), rng.binomial(50, p, 400)) for _ in range(runs)]
        # A large change is settled at once, and a restarted chart would only go on alarming.
        data = [values[: 160 if p > 0.2 else None] for values in data]
        errors = []
        for after_alarm, status in (("restart", "raised"), ("follow", "confirmed")):
            spec = Spec("binomial", {"p": 0.1}, detectors=charts, after_alarm=after_alarm)
            found = [
                [s for s in signals if s.status == status and s.incident > 100]
                for signals in watch(spec, data, 50)
            ]
            points = [each[0].change_point for each in found if each]
            guesses = [
                point.index if status == "confirmed" else point.estimates.get("combined", point.index)
                for point in points
            ]
            errors.append(float(np.mean((np.array(guesses) - 100) ** 2)))
        table.row(p, *errors)


def cost(streams: int) -> None:
    table = Table(
        "CPU-milliseconds an event, when every stream shifts at once", "process", "known", "learned"
    )
    for process in PROCESSES:
        _event_time(process, True, 50)  # fills the caches
        table.row(process, *(1e3 * _event_time(process, known, streams) for known in (True, False)))


def _event_time(process: Process, known: bool, streams: int) -> float:
    rng, bank, signals = np.random.default_rng(8), Bank(process.spec(known)), []
    bank.prepare()
    slots = np.array([bank.open(str(number)) for number in range(streams)])
    bank.update(np.tile(slots, 450), Observations.of(process.draw(rng, 450 * streams), process.n))
    shifted = Observations.of(process.draw(rng, 45 * streams, 3.0), process.n)
    return cpu_time(lambda: signals.extend(bank.update(np.tile(slots, 45), shifted).signals)) / len(signals)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    estimates(count)
    emura_ho(count)
    cost(count)
