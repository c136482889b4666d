"""A family states its law in several ways: a sampler, moments, scores, a likelihood. They must all agree."""

import math

import numpy as np

from ..charts.cusum import Cusum
from ..core.observations import Floats, Observations
from ..families import kernels
from ..families.likelihood import apply
from ..forecasts.base import Independent
from ..runtime.bank import Bank
from .example import Example, require

DRAWS = 20_000
LEEWAY = 0.05
"""In sd. It is seven standard errors of the mean of `DRAWS`, which leaves room for scores that are approximate."""
ROUGH = 0.02
"""A channel may approximate its ratio, as the negative binomial's size does."""


def _require_standard(values: Floats, what: str) -> None:
    mean, sd = values.mean(), values.std()
    require(
        abs(mean) < LEEWAY and abs(sd - 1) < LEEWAY,
        f"{what} have mean {mean:.3f} and sd {sd:.3f}, not 0 and 1",
    )


def samples_have_the_stated_moments(example: Example) -> None:
    model = example.model
    rows, _items = example.rows(example.law, 1, DRAWS, example.n)
    mean, sd = model.moments(example.law, example.n)
    _require_standard((rows["value"] - mean) / sd, "values of `sample`, standardised by `moments`,")
    kernels.for_each(model.expect, model, model.block(example.law), rows)
    require(np.allclose([rows["centre"], rows["scale"]], [[mean], [sd]]), "`expect` differs from `moments`")


def scores_are_standard_normal(example: Example) -> None:
    model = example.model
    rows, _items = example.rows(example.law, 2, DRAWS, example.n)
    kernels.for_each(model.standardise, model, model.block(example.law), rows)
    _require_standard(rows["score"], "the scores of `standardise`")


def quantiles_hold_their_share(example: Example) -> None:
    values = example.rows(example.law, 3, DRAWS, example.n)[0]["value"]
    mean, sd = example.model.moments(example.law, example.n)
    for share in (0.1, 0.5, 0.9):
        (limit,) = example.model.quantile(np.array([mean]), np.array([sd]), np.array([example.n]), share)
        holds = np.mean(values < limit) - 0.02 < share < np.mean(values <= limit) + 0.02
        require(holds, f"`quantile` at {share} has {np.mean(values <= limit):.3f} of the samples below it")


def channels_follow_the_likelihood(example: Example) -> None:
    model, law = example.model, example.law
    rows, _items = example.rows(law, 4, 50, example.n)
    for channel in (each for each in model.channels.values() if each.degrees == 1):
        block = model.block(law)
        features = kernels.tabulate(channel, block, rows).sum(axis=0)
        best = apply(channel.estimate, block, features)
        ratio, *around = (kernels.ratio(channel, block, features, best + step) for step in (0, -0.05, 0.05))
        gain = kernels.loglik(model, channel.shifted(law, best), rows) - kernels.loglik(model, law, rows)
        require(
            math.isclose(ratio, gain, rel_tol=ROUGH, abs_tol=1e-3),
            f"{channel.name}: `ratio` is {ratio}, but `loglik` gains {gain}",
        )
        require(ratio >= max(around), f"{channel.name}: `estimate` is not where `ratio` is highest")
        peak = kernels.peak(channel, block, features)
        require(
            math.isclose(peak, math.copysign(ratio, best), rel_tol=ROUGH, abs_tol=1e-3),
            f"{channel.name}: `peak` is not the signed `ratio` at `estimate`",
        )


def the_learner_finds_the_law(example: Example) -> None:
    bank = Bank(example.spec(forecast=Independent(), detectors=[Cusum(threshold=1e9)]))
    slot, values = bank.open("press"), example.draw(5, DRAWS)
    trace = bank.update(np.full(DRAWS, slot), Observations.of(values, example.n), trace=True).trace
    assert trace is not None
    _require_standard(trace.score[np.isfinite(trace.score)], "the learner's scores")
    mean, sd = example.model.moments(example.law, example.n)
    for name, centre in (("predict", trace.centre[-1]), ("estimate", bank.history(slot).centre[-1])):
        require(
            abs(centre - mean) < LEEWAY * sd, f"the learner's `{name}` gives the mean {centre}, not {mean}"
        )


CHECKS = (
    samples_have_the_stated_moments,
    scores_are_standard_normal,
    quantiles_hold_their_share,
    channels_follow_the_likelihood,
    the_learner_finds_the_law,
)
