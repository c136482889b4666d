import numpy as np
from kafka.partitioner import murmur2

from shiftwatch.kafka.raw.writer import partition_of


def test_a_key_goes_where_kafkas_own_partitioner_puts_it():
    random = np.random.default_rng(0)
    for size in range(1, 40):
        key, partitions = random.bytes(size), int(random.integers(1, 100))
        assert partition_of(key, partitions) == (murmur2(key) & 0x7FFF_FFFF) % partitions
