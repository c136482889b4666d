"""Times another library's detector: `detectors.py NAME VALUES.npy [ARGUMENT...]` prints its rate.

Each function prepares what it can, and returns the work to be timed.
"""

import statistics
import sys
import time

import numpy as np


def focus_cpt(values, family, mean):
    """Batch mode, all in C++. It stops at its first alarm, so the threshold is out of reach."""
    from focus_cpt import focus_offline

    return lambda: focus_offline(values, np.inf, type="univariate", family=family, theta0=float(mean))


def changepoint_online(values, family, mean):
    from changepoint_online import Focus, Gaussian, Poisson

    numbers = values.tolist()

    def work():
        detector = Focus({"gaussian": Gaussian, "poisson": Poisson}[family](float(mean)))
        for number in numbers:
            detector.update(number)
            detector.statistic()

    return work


def page_hinkley(values):
    """At its best: one stream, and nobody asks for alarms."""
    from river.drift import PageHinkley

    numbers = values.tolist()

    def work():
        detector = PageHinkley()
        for number in numbers:
            detector.update(number)

    return work


def main(name, path, *arguments):
    values = np.load(path)
    work = globals()[name](values, *arguments)
    seconds = []
    for _ in range(3):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    print(len(values) / statistics.median(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
