"""What every family must do. Run it on your own, with any test runner or none:

    for check in checks(Example("rayleigh", {"scale": 2.0})):
        check()

Each check raises `AssertionError` with what is wrong. `laws` holds the family's formulas against each other, and
`streams` runs it under every chart and forecast that accepts it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..core.errors import SpecError
from ..forecasts.auto import Auto
from ..forecasts.base import Independent
from ..spec import Spec
from . import laws, streams
from .example import Example

__all__ = ["Check", "Example", "checks"]


@dataclass(frozen=True)
class Check:
    name: str
    function: Callable[..., None]
    arguments: tuple[object, ...]

    def __call__(self) -> None:
        self.function(*self.arguments)

    def __str__(self) -> str:
        return f"{self.name}-{self.function.__name__}"


def checks(example: Example) -> Iterator[Check]:
    for formula in laws.CHECKS:
        yield Check(example.family, formula, (example,))
    for baseline, keys in _baselines(example):
        name = f"{example.family}-{baseline}"
        for function in (streams.refusals_leave_no_mark, streams.wild_values_give_finite_signals):
            yield Check(name, function, (example, example.spec(**keys)))
        for kind, sized, chart in streams.charts_for(example):
            try:
                spec = sized.spec(detectors=[chart], **keys)
            except SpecError:
                continue
            yield Check(f"{name}-{kind}", streams.signals_depend_only_on_the_stream, (sized, spec))


def _baselines(example: Example) -> Iterator[tuple[str, dict[str, object]]]:
    yield "known", {"baseline": example.law}
    yield "learned", {"forecast": Independent()}
    if isinstance(Spec(example.family, x=example.x).chosen_forecast, Auto):
        yield "auto", {"forecast": Auto()}
