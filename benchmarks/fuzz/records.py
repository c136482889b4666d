"""The decoders of Kafka records: the compiled JSON scanner, and the parser of each format."""

import functools
import json
import random

from shiftwatch.ingest.decoder import Decoder
from shiftwatch.ingest.mapping import Mapping
from shiftwatch.ingest.records import Records
from shiftwatch.settings.inputs import Input
from tests.ingest.cases import CASES
from tests.ingest.helpers import RECORD_MS, as_bytes, everything

from .checks import assert_sound, sometimes_checked
from .inputs import MAPPINGS, plain_records
from .mutations import damaged, reshaped

_SAMPLES = [sample for sample in CASES if sample.message is not None]


@functools.cache
def _decoder(format: str, mapping: Mapping) -> Decoder:
    return Input(topic="plant", format=format, mapping=mapping).decoder()


def json_case(seed: int) -> bool:
    """The compiled scanner must give exactly what the general reader gives. Returns the first record's fate."""
    rng = random.Random(seed)
    decoder, records = _decoder("json", rng.choice(MAPPINGS)), plain_records(rng, rng.randrange(5, 12))
    with sometimes_checked(rng):
        batch = decoder.decode(records)
    assert_sound(batch)
    assert everything(batch) == everything(decoder.decode_each(records, range(len(records))))
    return all(reject.place > 0 for reject in batch.rejects)


def format_case(seed: int) -> bool:
    """A damaged record gives sound observations or rejects, and changes nothing for the records beside it."""
    rng = random.Random(seed)
    sample = rng.choice(_SAMPLES)
    key, sound = as_bytes(sample.key), as_bytes(sample.message)
    is_document = isinstance(sample.message, dict | list) and rng.random() < 0.5
    value = json.dumps(reshaped(rng, sample.message)).encode() if is_document else damaged(rng, sound)
    rows = [(offset, RECORD_MS, key, sound) for offset in range(5)]
    rows[2] = (2, RECORD_MS, damaged(rng, key or b"k") if rng.random() < 0.2 else key, value)
    decoder = _decoder(sample.format, Mapping())
    batch = decoder.decode(Records.of(rows))
    assert_sound(batch)
    assert everything(batch) == everything(*(decoder.decode(Records.of([row])) for row in rows))
    return not batch.rejects
