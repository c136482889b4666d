"""The best effect of a change, and the interval about it, from a channel's compiled likelihood ratio."""

from collections.abc import Callable

from ..core.observations import Floats
from ..native import Block, Pointer, Struct, call, export, kernel

FAR = 40.0
"""No effect on a log scale is larger: e⁴⁰ is beyond the digits of a float. It stands in for the infinite ones, as
of a run of zeros."""


@kernel
def _apply(function: int, law: int, features: Floats) -> float:
    return call(function, (law, features.ctypes.data))


def apply(function: Callable[[Struct, Pointer], float], law: Block, features: Floats) -> float:
    """Calls a compiled function of (law, features) from Python."""
    return _apply(export(function, law.fields.dtype, Pointer), law.address, features)


@kernel
def _edge(function: int, law: int, features: Floats, best: float, drop: float, step: float) -> float:
    """Walks out from the best effect in doubling steps until the ratio has dropped, then halves them."""
    level, inside, growing = call(function, (law, features.ctypes.data, best)) - drop, best, True
    for _ in range(100):
        if call(function, (law, features.ctypes.data, inside + step)) >= level:
            inside += step
            if abs(inside - best) > 2.0 * FAR:
                break
        else:
            growing = False
        step *= 2.0 if growing else 0.5
        if abs(step) < 1e-7 * abs(inside - best):
            break
    return inside


def likelihood_interval(
    ratio: Callable[[Struct, Pointer, float], float], law: Block, features: Floats, best: float, drop: float
) -> tuple[float, float]:
    """The effects whose ratio is `drop` below that of the best."""
    function = export(ratio, law.fields.dtype, Pointer, float)
    low, high = (_edge(function, law.address, features, best, drop, step) for step in (-0.01, 0.01))
    return max(low, min(best, 0) - FAR), min(high, max(best, 0) + FAR)
