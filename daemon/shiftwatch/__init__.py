"""Statistical process control on Kafka.

Imports point down this list:

    cli                             the commands and their options
    worker, forward, offline, demo  the programs
    telemetry, display, kafka       logs, metrics and probes; drawings and tables; the Kafka client
    engine                          from batches of observations to events
    settings                        the config
    ingest                          from records and files to batches of observations

The statistics are in the package `shiftwatch_detectors`.
"""

from . import _moved

_moved.install()
