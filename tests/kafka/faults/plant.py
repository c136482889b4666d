"""The input: streams that keep changing, among commands, bad records and aborted transactions."""

import itertools
import json
import random
import threading

from kafka import errors

from shiftwatch.errors import RunError
from shiftwatch.kafka.clients import discard, open_producer

# Alarms are frequent, so that every fault falls among open incidents.
MONITORS = [
    {
        "name": name,
        "streams": f"*/{name}",
        "false_alarm_every": 300,
        "warmup": 15,
        "confirm_after": 10,
        **keys,
    }
    for name, keys in {
        "force": {},
        "width": {"baseline": {"mean": 0, "sd": 1}},
        "flaws": {"family": "poisson"},
        "speed": {"max_contexts": 2},
    }.items()
]
UNUSABLE = (b"{broken", b"\xff\xfe", b'{"stream": "any/force", "value": "NaN"}')
_LINES_A_PARTITION = 2
# The third is rare, and one too many for `max_contexts`.
_RECIPES = {"A": 0, "B": 20, "C": 40}


class Plant(threading.Thread):
    """What it tried to write does not matter: the audit reads back what Kafka committed."""

    def __init__(self, settings, places, seed):
        super().__init__(daemon=True)
        self.places = places
        self.working = threading.Event()
        self.working.set()
        self._settings = settings
        self._random = random.Random(seed)
        self._levels = {}
        self._recipes = {}
        self._chunks = {}
        self._times = itertools.count(1_772_352_000)
        self._closing = threading.Event()

    def close(self):
        self._closing.set()
        self.join()

    def run(self):
        while not self._closing.is_set():
            try:
                self._produce()
            except (errors.KafkaError, RunError):
                self._closing.wait(0.5)

    def _produce(self):
        producer = open_producer(
            self._settings, transactional_id=f"plant-{id(self)}", max_block_ms=5_000, metadata_max_age_ms=500
        )
        try:
            producer.init_transactions()
            while not self._closing.wait(0.15):
                if not self.working.is_set():
                    continue
                producer.begin_transaction()
                for place in self.places:
                    if place.partition in producer.partitions_for(place.topic):
                        for value in self._records(place):
                            producer.send(place.topic, value, b"key", partition=place.partition)
                producer.flush(5)
                if self._random.random() < 0.15:
                    producer._await(producer._transaction_manager.begin_abort())
                else:
                    producer.commit_transaction()
        finally:
            discard(producer)

    def _records(self, place):
        chance = self._random
        for line, monitor in itertools.product(range(_LINES_A_PARTITION), MONITORS):
            stream = f"{place.topic.rpartition('.')[2]}{place.partition}-{line}/{monitor['name']}"
            if stream not in self._levels or chance.random() < 0.02:
                self._levels[stream] = chance.choice((0, 0, 2, 4))
            value = round(chance.gauss(self._levels[stream], 1), 3)
            if monitor["name"] == "flaws":
                value = sum(chance.random() < 0.03 * (1 + self._levels[stream]) for _ in range(100))
                if chance.random() < 0.01:
                    value = -1
            fields = self._in_recipe(stream, value) if monitor["name"] == "speed" else {"value": value}
            for each in (fields, *self._commands(stream, monitor["name"])):
                yield json.dumps({"stream": stream, "time": next(self._times), **each}).encode()
        if chance.random() < 0.05:
            yield chance.choice(UNUSABLE)

    def _in_recipe(self, stream, value):
        if stream not in self._recipes or self._random.random() < 0.05:
            [self._recipes[stream]] = self._random.choices(list(_RECIPES), (10, 10, 1))
        return {"value": value + _RECIPES[self._recipes[stream]], "context": self._recipes[stream]}

    def _commands(self, stream, kind):
        chance = self._random
        if chance.random() < 0.002:
            yield {"control": "reset"}
        if chance.random() < 0.002:
            yield {"control": "accept"}
        if kind == "force" and chance.random() < 0.01:
            yield {"control": chance.choice(("accept", "reject")), "habit": chance.randrange(4)}
        if kind in ("force", "speed") and not self._chunks.get(stream) and chance.random() < 0.01:
            self._chunks[stream] = self._history(kind)
        # Chunks come seconds apart, so that faults fall among them. An aborted transaction may take any of them.
        if self._chunks.get(stream) and chance.random() < 0.2:
            yield self._chunks[stream].pop(0)

    def _history(self, kind):
        """Two levels that take turns: a habit for a force, and two recipes for a speed."""
        rows = []
        for recipe in "AB" * 6:
            context = {"context": recipe} if kind == "speed" else {}
            rows += [
                {
                    "value": round(
                        self._random.gauss(_RECIPES[recipe] if context else 8 * (recipe == "B"), 1), 3
                    ),
                    **context,
                }
                for _ in range(self._random.randrange(60, 120))
            ]
        starts = range(0, len(rows), 400)
        return [
            {
                "control": "learn",
                "first": at == 0,
                "last": at == starts[-1],
                "observations": rows[at : at + 400],
            }
            for at in starts
        ]


def is_unusable(value):
    return value in UNUSABLE or (b"/flaws" in value and json.loads(value).get("value") == -1)
