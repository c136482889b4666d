"""Clocks and summaries for the tests of forecasts."""

import numpy as np

# One chart with its threshold given, so that nothing has to be calibrated.
LIMITS = [{"kind": "limits", "threshold": 5}]
SILENT = [{"kind": "limits", "threshold": 1000}]


def every(minutes, count, start="2026-01-05"):
    """The default start is a Monday."""
    return np.datetime64(start, "s") + np.arange(count) * np.timedelta64(minutes, "m")


def wave(count, period):
    return np.sin(2 * np.pi * np.arange(count) / period)


def story(signals):
    return [(signal.status, signal.index) for signal in signals]
