"""Fixtures for tests that need Kafka. One real broker serves the whole run, and starts only if asked for."""

import pytest


@pytest.fixture(scope="session")
def broker():
    from shiftwatch.demo.broker import LocalKafka

    with LocalKafka() as kafka:
        yield kafka


@pytest.fixture
def sandbox(broker, tmp_path):
    """Topics and a consumer group of this test's own, and daemons that end with it."""
    from tests.kafka.sandbox import Sandbox

    with Sandbox(broker.bootstrap_servers, tmp_path) as box:
        yield box
