"""The ways to read the history behind an alarm. Each learner names the one that suits its observations."""

from collections.abc import Callable

from ..families.base import Channel, Diagnosis, Learner
from .evidence import Evidence, Window
from .held import HeldEvidence
from .measurements import measured_evidence, with_autocorrelation, with_some_spread
from .plot import with_long_holds

_CORRECTIONS: dict[Diagnosis, tuple[Callable[[Window], Window], ...]] = {
    "measurements": (with_some_spread,),
    "dependent measurements": (with_long_holds, with_autocorrelation, with_some_spread),
}


def with_hindsight(learner: Learner, window: Window) -> Window:
    """Corrects the baseline with what the whole window shows, which the learner could not know as it went."""
    for correction in _CORRECTIONS.get(learner.diagnosis, ()):
        window = correction(window)
    return window


def evidence_of(learner: Learner, window: Window, channel: Channel) -> Evidence:
    """What the window says of one kind of change."""
    match learner.diagnosis:
        case "likelihood":
            return Evidence(window, channel)
        case "residuals":
            return HeldEvidence(
                window, channel, window.dynamics[0] if window.dynamics else learner.shared_error
            )
        case _:
            return measured_evidence(window, channel)
