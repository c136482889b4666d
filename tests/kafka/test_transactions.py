"""Messages for a named partition share their batch's future, so each must be seen to arrive or fail with it."""

import contextlib

import pytest
from kafka import ConsumerGroupMetadata, OffsetAndMetadata, TopicPartition

from shiftwatch.kafka.transactions import Committer, Message, Refused


@pytest.fixture
def commit(sandbox):
    offsets = {TopicPartition(sandbox.input, 0): OffsetAndMetadata(0, "", -1)}
    outsider = ConsumerGroupMetadata(sandbox.group, -1, "", None)
    with contextlib.closing(Committer(sandbox.settings)) as committer:
        yield lambda messages: committer.commit(messages, offsets, outsider)


def written(sandbox):
    return sorted(
        (Message(each.topic, each.key, each.value, each.partition) for each in sandbox.read(sandbox.input)),
        key=lambda message: message.partition,
    )


def test_messages_that_fill_many_batches_arrive_once_and_in_order(sandbox, commit):
    sandbox.create(partitions=2)
    messages = [
        Message(sandbox.input, b"%d" % number, bytes(number * 20) if number % 7 else None, number % 2)
        for number in range(600)
    ]
    commit(messages[:500])
    commit(messages[500:])
    assert written(sandbox) == messages[::2] + messages[1::2]


def test_a_batch_that_is_too_large_fails_whole_and_is_then_sent_singly(sandbox, commit):
    sandbox.create(sandbox.input, 1, {"max.message.bytes": "3000"})
    messages = [Message(sandbox.input, b"%d" % number, bytes(2_000), 0) for number in range(50)]
    with pytest.raises(Refused, match="MessageSizeTooLarge"):
        commit(messages)
    commit(messages)
    assert written(sandbox) == messages
