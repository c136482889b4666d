"""Seeing what a real daemon makes of records on a real topic."""

from collections import defaultdict

from .helpers import RECORD_MS, as_bytes

# Every value lies far from this baseline, so each observation comes back as an event that echoes it.
ECHO = {
    "name": "echo",
    "baseline": {"mean": -1e6, "sd": 1},
    "after_alarm": "restart",
    "detectors": [{"kind": "cusum", "threshold": 5}],
}


def outcomes(sandbox, records):
    """For each (format, key, message): its (stream, time, value) rows, and its dead letters."""
    topics = {format: f"{sandbox.input}.{format}" for format, _, _ in records}
    for topic in topics.values():
        sandbox.create(topic, configs={"retention.ms": "-1"})  # the records' timestamps are long past
    places = []
    for format, key, message in records:
        # The client wants a key or a value.
        key = as_bytes(key) if key is not None or message is not None else b""
        [sent] = sandbox.send([as_bytes(message)], topics[format], key=key, timestamp_ms=RECORD_MS)
        places.append((sent.topic, sent.offset))
    sandbox.start(
        inputs=[{"topic": topic, "format": format} for format, topic in topics.items()], monitors=[ECHO]
    )
    sandbox.drain(*topics.values())

    rows, letters = defaultdict(list), defaultdict(list)
    for event in sandbox.events():
        rows[event["source"]["topic"], event["source"]["offset"]].append(
            (event["stream"], event["time"], event["value"])
        )
    for letter in sandbox.letters():
        letters[letter["topic"], int(letter["offset"])].append(letter)
    return [(rows[place], letters[place]) for place in places]
