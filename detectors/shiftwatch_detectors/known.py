"""The stage that takes a learner's place when the baseline is known."""

from .families.base import Family
from .families.scores import Scores
from .jit import inline, once
from .native import Block, Struct, specialised
from .stages import Learner, Step


@once
def _residual(family: type[Family]) -> Step:
    expect = family.expect

    @specialised(family.name)
    def residual(law: Struct, state: Struct, obs: Struct) -> float:
        expect(law, obs)
        obs.score = min(max((obs.value - obs.centre) / obs.scale, -1e30), 1e30)
        return 0.0

    return residual


@inline
def _already_scored(law: Struct, state: Struct, obs: Struct) -> float:
    return 0.0


class Known(Learner):
    def __init__(self, family: Family, block: Block) -> None:
        super().__init__(family)
        self.config = block
        self.predict = _already_scored if isinstance(family, Scores) else _residual(type(family))
