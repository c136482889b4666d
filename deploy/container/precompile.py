"""Fills $SHIFTWATCH_CACHE with the kernels and thresholds that a worker with $SHIFTWATCH_CONFIG needs."""

import os

from kafka.record.memory_records import MemoryRecordsBuilder

from shiftwatch.engine.engine import Engine
from shiftwatch.kafka.raw.splitter import split
from shiftwatch.settings.config import load

config = load(os.environ["SHIFTWATCH_CONFIG"])
Engine(config).prepare(print)
for source in config.inputs:
    source.decoder().prepare()

# A worker compiles the splitter when it connects, and there is no broker here.
batch = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=1024)
batch.append(0, b"key", b"value")
batch.close()
list(split(bytes(batch.buffer()), 0, []))
