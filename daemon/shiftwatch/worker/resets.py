"""Writing the control records that make streams relearn."""

from collections.abc import Sequence

from shiftwatch.ingest.batch import Reset
from shiftwatch.kafka.clients import explained
from shiftwatch.settings.config import Config
from shiftwatch_detectors.core.observations import NO_TIME

from .control import choose_input, send_commands


def send_resets(config: Config, name: str | None, streams: Sequence[str]) -> str:
    """Writes to the named input topic, or to the only one. Returns its name."""
    with explained("send the reset"):
        target = choose_input(config, name)
        # Only a stream's producer knows which partition it is on. The others ignore the record.
        send_commands(target, [(Reset(0, 0, stream, NO_TIME), target.partitions) for stream in streams])
    return target.topic.name
