"""Whether a stream looks like its model.

Under a right model, recent scores have variance 1 and no memory. Each stream keeps fading sums that show both. A
plain departure is named in its events, so that a user knows not to trust the rate of false alarms.
"""

import math

import numpy as np

from ..native import Struct, inline

FADE = 1.0 - 1.0 / 512.0
"""The sums remember about 512 scores. A judgement: their variance is then known to about 5%."""
LEAST_WEIGHT = 50.0
"""Scores before a misfit is named. A judgement: the doubt that `misfit_codes` allows is too rough for fewer."""
REASONS = (
    None,
    "the observations vary more than the model allows",
    "the observations vary less than the model expects",
    "each observation depends on the one before, and the model does not allow for it",
)


@inline
def note_fit(stream: Struct, score: float) -> None:
    if not math.isnan(score):
        square = min(score * score, 1e4)
        score = min(max(score, -100.0), 100.0)
        stream.fit_weight = FADE * stream.fit_weight + 1.0
        stream.fit_square = FADE * stream.fit_square + square
        stream.fit_fourth = FADE * stream.fit_fourth + square * square
        stream.fit_product = FADE * stream.fit_product + score * stream.fit_last
        stream.fit_last = score


def misfit_codes(streams: Struct) -> Struct:
    """An index into `REASONS` for a stream's record, or for each of an array of them.

    A misfit has to be both large and beyond doubt. Rare counts leave much doubt, which their fourth moment shows.
    """
    weight, square = np.maximum(streams["fit_weight"], 1), np.maximum(streams["fit_square"], 1e-12)
    variance, events = square / weight, square * square / np.maximum(streams["fit_fourth"], 1e-24)
    doubt = 3.5 / np.sqrt(events)
    wide = variance * (1 - doubt) > 1.3
    narrow = (variance * (1 + doubt) < 0.5) & (np.abs(streams["fit_product"]) < 0.5 * square)
    tied = np.abs(streams["fit_product"]) / square > 0.15 + doubt * 0.6
    return np.where(weight < LEAST_WEIGHT, 0, np.where(tied & (variance > 0.2), 3, wide + 2 * narrow))
