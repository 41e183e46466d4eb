import pytest

from streams.kafka.broker import Broker
from tests.chaos.stack import Day, Stack
from tests.support.kafka import KafkaNode
from tests.support.postgres import PostgresServer


@pytest.fixture(scope="package")
def node(tmp_path_factory):
    """A broker that these tests may kill."""
    with KafkaNode(tmp_path_factory.mktemp("chaos"), ["group.min.session.timeout.ms=1000"]) as node:
        yield node


@pytest.fixture(scope="package")
def server():
    with PostgresServer() as server:
        yield server


@pytest.fixture(scope="package")
def day(tmp_path_factory):
    return Day(tmp_path_factory.mktemp("day"))


@pytest.fixture
def stack(node, server, day, prefix):
    with Stack(Broker(node.address, prefix), server.new_database(), day) as stack:
        yield stack
