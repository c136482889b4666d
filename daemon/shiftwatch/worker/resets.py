"""Writing the control records that make streams relearn."""

from collections.abc import Sequence

from shiftwatch.errors import RunError, UsageError
from shiftwatch.ingest.canonical import reset_record
from shiftwatch.kafka.clients import discard, explained, open_producer, silence_client_log
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.config import Config

from .topics import find_inputs


def send_resets(config: Config, name: str | None, streams: Sequence[str]) -> str:
    """Writes to the named input topic, or to the only one. Returns its name."""
    silence_client_log()
    with explained("send the reset"):
        with Cluster(config.kafka) as cluster:
            inputs = {topic.name: (topic, source) for topic, source in find_inputs(config, cluster)}
        if not inputs:
            raise RunError("none of the config's input topics exists yet")
        if name is None and len(inputs) == 1:
            [name] = inputs
        if name not in inputs:
            raise UsageError(f"choose the streams' input with --topic: {', '.join(inputs)}")

        topic, source = inputs[name]
        # Only a stream's producer knows which partition it is on. The others ignore the record.
        partitions = range(1 if source.repartition else topic.partitions)
        producer = open_producer(config.kafka)
        try:
            for future in [
                producer.send(topic.name, reset_record(stream), stream.encode(), partition=partition)
                for stream in streams
                for partition in partitions
            ]:
                future.get(config.kafka.request_timeout_ms / 1000)
        finally:
            discard(producer)
    return topic.name
