"""Quix Streams, exactly once, with a running mean for each key. Arguments: SERVERS GROUP IN OUT FOLDER."""

import sys

from quixstreams import Application

FAR = 4.4  # About one value in 100,000, as with shiftwatch's false alarms.


def is_far(observation, state):
    count, mean = state.get("mean", (0, 0.0))
    value = observation["value"]
    state.set("mean", (count + 1, mean + (value - mean) / (count + 1)))
    return count >= 30 and abs(value - mean) > FAR


def main(servers, group, source, sink, folder):
    application = Application(
        servers,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        state_dir=folder,
        loglevel="ERROR",
    )
    frame = application.dataframe(application.topic(source))
    frame.filter(is_far, stateful=True).to_topic(application.topic(sink))
    application.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
