import os
import uuid

import pytest
from hypothesis import HealthCheck, settings

from streams.kafka.broker import Broker
from tests.support.kafka import KafkaNode

pytest.register_assert_rewrite("tests.chaos.stack", "tests.support.recovery", "tests.support.worker")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real broker: one that `make kafka` runs if BASEPOINT_TEST_BROKER names it, or a new one."""
    if address := os.environ.get("BASEPOINT_TEST_BROKER"):
        yield address
        return
    with KafkaNode(tmp_path_factory.mktemp("kafka")) as node:
        yield node.address


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}."


@pytest.fixture
def broker(kafka, prefix):
    """The real broker, with topics of this test's own."""
    return Broker(kafka, prefix)


def pytest_make_parametrize_id(val, argname):
    """A zipped file's bytes hold the time, and pytest's processes must agree on each test's name."""
    return argname if isinstance(val, bytes) else None
