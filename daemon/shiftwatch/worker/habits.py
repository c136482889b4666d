"""The work of `shiftwatch habits`, `accept` and `reject`."""

from collections.abc import Callable, Iterator, Sequence

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.envelope import DamagedStateError
from shiftwatch.engine.events import Source
from shiftwatch.errors import RunError
from shiftwatch.ingest.batch import Command
from shiftwatch.kafka.clients import explained, silence_client_log
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.config import Config
from shiftwatch.settings.monitors import compile_globs
from shiftwatch_detectors.core.signals import Habit

from .control import choose_input, send_commands
from .placement import Placement
from .saved_streams import read_snapshots
from .topics import find_inputs


def saved_habits(
    config: Config, globs: Sequence[str], warn: Callable[[str], None]
) -> Iterator[tuple[str, str, list[Habit]]]:
    """The topic, name and habits of each saved stream that matches a glob."""
    silence_client_log()
    engine, wanted = Engine(config), compile_globs(tuple(globs))
    with explained("read the state"):
        with Cluster(config.kafka) as cluster:
            topics = [topic.name for topic, _ in find_inputs(config, cluster)]
        if not topics:
            raise RunError("none of the config's input topics exists yet")
        for topic in topics:
            shard = engine.open(topic, Source())
            snapshots = read_snapshots(
                config, topic, lambda stream, data: data if wanted.match(stream) else None
            )
            # History may have gone to every partition. The copy that has had observations is the stream.
            found: dict[str, list[Habit]] = {}
            for (stream, _), data in sorted(snapshots.items()):
                try:
                    shard.load(stream, data)
                except DamagedStateError as error:
                    warn(f"the state of {stream!r} is damaged: {error}")
                if stream in shard and (stream not in found or shard.has_observed(stream)):
                    found[stream] = shard.habits(stream)
                shard.drop(stream)
            yield from ((topic, stream, habits) for stream, habits in found.items())


def send_to_stream(config: Config, name: str | None, command: Command) -> tuple[str, bool]:
    """Writes to the named input topic, or to the only one. Returns its name, and whether the stream may be on it."""
    with explained("send the command"):
        target = choose_input(config, name)
        partitions = Placement(target).for_command(command.stream)
        # With no sign of the stream every partition is tried, and each that lacks it writes a dead letter.
        send_commands(target, [(command, partitions or target.partitions)])
    return target.topic.name, partitions is not None
