"""Whether loaded state makes sense. A checksum only shows that it is what was written.

Compiled code trusts a stream's record, and diagnosis trusts its case, so both are checked before either runs.
"""

import math
from numbers import Real

import numpy as np

from ..core.errors import StateError
from ..core.records import PHASES
from ..families.base import Law
from ..incidents.case import Case
from .stream import Stream

LONGEST = 2**62
"""Of a stream, in observations. Its index must be able to go on counting."""
LONGEST_WAIT = 100_000
"""For a verdict, in observations: ten times the largest `confirm_after`."""


def _require(condition: object, what: str) -> None:
    if not condition:
        raise StateError(f"the state's {what} makes no sense")


def check_record(stream: Stream) -> None:
    record, index = stream.record, stream.index
    _require(0 <= index < LONGEST and record["lost"] >= 0, "count of observations")
    _require(
        0 <= record["since"] <= index and 0 <= record["origin"] <= index, "start of the baseline or charts"
    )
    _require(record["frozen"] in (0, 1) and 0 <= record["phase"] < len(PHASES), "phase")
    _require(record["due"] >= record["frozen"], "time of the next verdict")
    sizes = (record[name] for name in ("plain_n", "last_n", "usual_n"))
    _require(index == 0 or all(1e-300 <= size < math.inf for size in sizes), "size of an observation")


def check_size_class(stream: Stream) -> None:
    """No plan equals a class that is NaN, so the loop would look for one for ever."""
    size_class = stream.record["size_class"]
    is_learned = stream.mode.baseline is None
    _require(0 < size_class <= 2 if is_learned else 0 < abs(size_class) < math.inf, "size class")


def check_baseline(stream: Stream) -> None:
    try:
        with np.errstate(all="ignore"):
            stream.baseline()
    except (ArithmeticError, ValueError):
        _require(False, "baseline")


def check_knowledge(stream: Stream) -> None:
    size = stream.learner.STATE.itemsize
    for regime in stream.knowledge.regimes.known:
        is_finite = math.isfinite(
            regime.level + regime.sd + regime.correlation + regime.count + regime.scatter
        )
        is_sane = (
            regime.sd >= 0 and regime.count >= 1 and regime.visits >= 1 and len(regime.learner) in (0, size)
        )
        _require(is_finite and is_sane, "regime")
    _require(all(each.period > 0 for each in stream.knowledge.repetitions), "cycle")


def check_case(stream: Stream, case: Case) -> None:
    family, episode = stream.pipeline.learner.family, case.episode
    usual = stream.spec.law or stream.learner.estimate(np.zeros((), stream.learner.STATE))
    for law in (case.shifted, case.anchor, *([episode.law, episode.sought] if episode else [])):
        _require(law is None or _is_like(usual, law), "baseline of an incident")
    moved = [case.channel] if case.shifted or case.anchor else []
    moved += [case.standing.parameter] if case.standing else []
    _require(all(name in family.channels for name in moved), "changed parameter")
    _require(case.interval >= 0 and (case.standing or not case.drift), "incident")
    if episode:
        _require(0 <= episode.origin < episode.alarm <= stream.index, "place of an alarm")
        _require(
            0 <= stream.index - episode.learned <= LONGEST_WAIT and stream.retained, "history of an alarm"
        )


def _is_like(usual: Law, law: Law) -> bool:
    """It has the same parameters, each a number or as many numbers."""
    if law.keys() != usual.keys() or any(np.shape(law[name]) != np.shape(usual[name]) for name in law):
        return False
    return all(
        isinstance(number, Real)
        for value in law.values()
        for number in (value if isinstance(value, list) else [value])
    )
