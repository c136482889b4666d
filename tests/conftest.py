"""Fixtures for tests that need Kafka. One real broker serves the whole run, and starts only if asked for."""

import pytest
from hypothesis.internal.conjecture import providers

from tests.kafka.release import compile_source

# Hypothesis also draws the literals of whichever modules happen to be imported. Then even a seeded test would
# depend on the tests that ran before it.
providers._get_local_constants = lambda: providers._local_constants


def pytest_sessionstart(session):
    if not hasattr(session.config, "workerinput"):  # Once, and not in each of xdist's workers.
        compile_source()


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
