"""The debug mode must catch each way of leaving memory."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from shiftwatch_detectors.core.slots import STREAM_WORDS, Slots
from shiftwatch_detectors.native import *
from shiftwatch_detectors.native.bounds import BoundsError

PAIR = layout(pair=(F8, 2))

@inline
def nested(record, index):
    return record.pair[int(index)]

@kernel
def reach(how, address, function, index):
    if how == 0:
        return tail(at(address, PAIR))[index]
    if how == 1:
        floats_at(address)[index] = 1.0
    if how == 2:
        return at(address + 8 * index, PAIR).pair[0]
    if how == 3:
        return floats_at(address_of(scratch(PAIR)))[index]
    return call(function, (address, float(index))) if how == 4 else 0.0

block, slots = Block(PAIR, [1, 2, 3]), Slots(STREAM_WORDS + 9, 4, 0, parts=[STREAM_WORDS, STREAM_WORDS + 3])
stage = slots[slots.take()].address + 8 * STREAM_WORDS
for how, address, last in [(0, block.address, 2), (1, stage, 2), (2, stage + 24, 4), (3, 0, 1), (4, block.address, 1)]:
    reach(how, address, export(nested, PAIR, float), last)
    try:
        reach(how, address, export(nested, PAIR, float), last + 1)
    except BoundsError:
        print("caught", how)
"""


def test_the_last_word_is_allowed_and_the_next_is_caught(tmp_path):
    (tmp_path / "reach.py").write_text(SCRIPT)
    environment = os.environ | {"SHIFTWATCH_CHECK_BOUNDS": "1", "SHIFTWATCH_CACHE": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, tmp_path / "reach.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [f"caught {how}" for how in range(5)], done.stderr
