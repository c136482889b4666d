import socket
import subprocess
import sys
from pathlib import Path

import pytest

from shiftwatch.demo.broker import guard, jars
from shiftwatch.errors import RunError, UsageError
from tests.kafka.sandbox import eventually


def test_records_come_back_as_they_were_sent(sandbox):
    sandbox.send([b"one", b"two"])
    assert [record.value for record in sandbox.read(sandbox.input)] == [b"one", b"two"]
    assert not sandbox.caught_up()


def test_a_topic_is_created_once_and_can_grow(sandbox):
    topic = sandbox.cluster.ensure(sandbox.input, 2, {"max.message.bytes": "5000"})
    assert sandbox.cluster.ensure(sandbox.input, 7) == topic
    assert sandbox.cluster.record_limit(sandbox.input) == 5000
    for _ in range(2):
        sandbox.cluster.grow(topic, 3)
    eventually(lambda: len(sandbox.partitions(sandbox.input)) == 3)


def test_a_guarded_process_and_its_folder_go_when_the_owner_is_killed(tmp_path):
    folder = tmp_path / "scratch"
    folder.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as server:
        child = (
            f"import socket, time; held = socket.create_connection({server.getsockname()}); time.sleep(600)"
        )
        command = [sys.executable, "-I", str(Path(guard.__file__)), str(folder), sys.executable, "-c", child]
        owner = f"import subprocess; subprocess.Popen({command!r}, stdin=subprocess.PIPE).wait()"
        with subprocess.Popen([sys.executable, "-c", owner]) as process:
            connection, _ = server.accept()
            process.kill()
        with connection:
            connection.settimeout(120)
            assert connection.recv(1) == b""
    eventually(lambda: not folder.exists())


def test_a_jar_with_another_checksum_is_refused(tmp_path, monkeypatch):
    downloaded = tmp_path / "downloaded.jar"
    downloaded.write_bytes(b"something else")
    monkeypatch.setattr("jgo.maven.Artifact.resolve", lambda _: downloaded)
    monkeypatch.setattr(jars, "cache_directory", lambda: tmp_path)
    with pytest.raises(RunError, match="pinned SHA-256"):
        jars.classpath(jars.DEFAULT_VERSION)
    assert not list((tmp_path / "jars").iterdir())


def test_an_unknown_version_lists_the_pinned_ones():
    with pytest.raises(UsageError, match=r"4\.1\.1, 4\.4\.0"):
        jars.classpath("0.8")
