"""The faults. Each returns once its cause is over, which may be long before the workers have recovered."""

import contextlib
import signal
import time

from kafka import TopicPartition

from shiftwatch.worker.checkpoint import Checkpoint

from .trapped import IN_RECOVERY, IN_TRANSACTION
from .trial import SESSION_SECONDS, insist


def kill(trial):
    trial.replace(trial.anyone(), signal.SIGKILL)


def kill_in_transaction(trial):
    point = trial.random.choice(IN_TRANSACTION)
    trial.replace(trial.catch(point), signal.SIGKILL)
    return point


def kill_in_recovery(trial):
    point = trial.random.choice(IN_RECOVERY)
    trial.replace(trial.catch(point), signal.SIGKILL)
    return point


def terminate(trial):
    trial.replace(trial.anyone(), signal.SIGTERM)


def join(trial):
    trial.join()


def freeze(trial):
    """Another worker takes over and moves on. The frozen one then wakes, and must be fenced."""
    if len(trial.workers) == 1:
        trial.join()
    point = trial.random.choice((*IN_TRANSACTION, "anywhere"))
    frozen = trial.anyone() if point == "anywhere" else trial.catch(point)
    with _frozen(trial, frozen):
        if trial.random.random() < 0.5:
            trial.recover()
        else:
            trial.pause(SESSION_SECONDS, SESSION_SECONDS + 1.5)
    return point


def rebalance_in_recovery(trial):
    point = trial.random.choice(IN_RECOVERY)
    with _frozen(trial, trial.catch(point)):
        if len(trial.workers) == 2:
            trial.end(trial.anyone(), signal.SIGKILL)
        trial.join().logs("joining the group")
    return point


def kill_broker(trial):
    """Of several brokers, the leader of an input partition."""
    with _broker_down(trial):
        trial.pause(0, 4)


def kill_broker_in_transaction(trial):
    point = trial.random.choice(IN_TRANSACTION)
    worker = trial.catch(point)
    worker.process.send_signal(signal.SIGCONT)
    with _broker_down(trial):
        trial.pause(0, 2)
    return point


def start_without_broker(trial):
    with _broker_down(trial):
        trial.join()
        trial.pause(1, 4)


def refuse_alarms(trial):
    def failures():
        return [worker.log.count(f"cannot write to {trial.sandbox.alarms}") for worker in trial.workers]

    trial.recover()
    before = failures()
    insist(lambda: trial.sandbox.configure(trial.sandbox.alarms, {"max.message.bytes": "100"}))
    trial.until(lambda: failures() != before, "a refusal")
    trial.pause(0, 2)
    insist(lambda: trial.sandbox.configure(trial.sandbox.alarms, {"max.message.bytes": "1000000"}))


def idle(trial):
    """For long enough that the broker forgets the workers' transactional ids."""
    trial.plant.working.clear()
    time.sleep(14)
    trial.plant.working.set()


def add_partition(trial):
    trial.add_partition()


def delete_saved_input(trial):
    """Retention at its most eager: all that the checkpoints say is no longer needed. Then a crash."""
    sandbox = trial.sandbox
    offsets = trial.until(lambda: insist(sandbox.offsets), "the offsets")
    trial.archive()
    saved = {
        TopicPartition(*place): Checkpoint.decode(offset.metadata.encode()).saved
        for place, offset in offsets.items()
        if place.topic == sandbox.input
    }
    insist(lambda: sandbox.cluster.admin.delete_records(saved))
    kill(trial)


@contextlib.contextmanager
def _frozen(trial, worker):
    worker.process.send_signal(signal.SIGSTOP)
    trial.workers.remove(worker)
    yield
    trial.workers.append(worker)
    worker.process.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def _broker_down(trial):
    nodes, sandbox = trial.kafka.nodes, trial.sandbox
    node = nodes[0]
    if len(nodes) > 1:
        [topic] = insist(lambda: sandbox.cluster.admin.describe_topics([sandbox.input]))
        node = nodes[trial.random.choice(topic["partitions"])["leader_id"]]
    node.kill()
    yield
    if len(nodes) > 1:
        trial.recover()
    node.start()
    node.wait()
    trial.until(lambda: _in_sync(sandbox, len(nodes)), "the replicas to catch up")


def _in_sync(sandbox, copies):
    topics = insist(lambda: sandbox.cluster.admin.describe_topics())
    return all(len(partition["isr_nodes"]) == copies for topic in topics for partition in topic["partitions"])


# How often each comes up in a long run.
WEIGHTS = {
    kill: 3,
    kill_in_transaction: 5,
    kill_in_recovery: 2,
    terminate: 3,
    join: 2,
    freeze: 5,
    rebalance_in_recovery: 2,
    kill_broker: 1,
    kill_broker_in_transaction: 2,
    start_without_broker: 1,
    refuse_alarms: 1,
    idle: 1,
    add_partition: 1,
    delete_saved_input: 1,
}


def inflict(trial, faults, report=print):
    """About one fault in three strikes while the workers are still recovering from the last."""
    trial.recover()
    for number, fault in enumerate(faults, 1):
        trial.pause(0, 1)
        began = time.monotonic()
        detail = fault(trial)
        if trial.random.random() > 1 / 3:
            trial.recover()
        report(f"{number:4} {fault.__name__} {detail or ''}".ljust(50), f"{time.monotonic() - began:5.1f} s")
    return trial.conclude()
