"""The stage that takes a learner's place when the baseline is known."""

from ..core.stages import Step
from ..native import Block, Struct, inline, once, specialised
from .base import Family, Learner
from .scores import Scores


@once
def _residual(family: type[Family]) -> Step:
    expect = family.expect

    @specialised(family)
    def residual(law: Struct, state: Struct, obs: Struct) -> float:
        expect(law, obs)
        obs.score = min(max((obs.value - obs.centre) / obs.scale, -1e30), 1e30)
        return 0.0

    return residual


@inline
def _already_scored(law: Struct, state: Struct, obs: Struct) -> float:
    return 0.0


class KnownBaseline(Learner):
    """It learns nothing. It gives each observation the law's mean and sd, and its standardised residual."""

    def __init__(self, family: Family, block: Block) -> None:
        super().__init__(family)
        self.config = block
        self.predict = _already_scored if isinstance(family, Scores) else _residual(type(family))
