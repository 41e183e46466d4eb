"""A real Kafka node, started by the launcher in ops/."""

import asyncio
import os
import signal
import socket
import subprocess
import sys

from aiokafka.admin import NewTopic
from aiokafka.protocol.admin import CreateAclsRequest
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Float64, Int16, Int32, Schema, String
from aiokafka.record.util import calc_crc32c

from streams.kafka.reader import describe
from tests.support.system import ROOT, eventually, free_port, require


class KafkaNode:
    def __init__(self, folder, settings=(), port=None, options=()):
        require("java", "mvn")
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._command = [sys.executable, ROOT / "ops/kafka/broker.py", f"--port={self.port}", f"--data={folder}"]
        self._command += [*options, *(f"--set={setting}" for setting in settings)]

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True, start_new_session=True)
        assert "listening" in self._process.stdout.readline(), "Kafka did not start"
        return self

    def kill(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        eventually(self._port_is_free)

    def _port_is_free(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) != 0

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


async def send_with_header_name(broker, topic, partition, values, name):
    """Sends one batch, whose middle record has a header with these two bytes as its name."""
    async with broker.producer(enable_idempotence=False, compression_type=None) as producer:
        batch = producer.create_batch()
        for number, value in enumerate(values):
            batch.append(timestamp=None, key=None, value=value, headers=[("~~", b"1")] * (number == len(values) // 2))
        built = bytearray(batch._build().replace(b"~~", name))
        built[17:21] = calc_crc32c(bytes(built[21:])).to_bytes(4)
        batch._buffer = built
        await (await producer.send_batch(batch, broker.topic(topic), partition=partition))


async def make_topic(broker, name, partitions, **settings):
    """Makes the topic anew if it exists. A setting's name has `_` for each dot."""
    async with broker.admin() as admin:
        await admin.delete_topics([broker.topic(name)])
        while await describe(broker, [name]):
            await asyncio.sleep(0.05)
        given = {"retention.ms": "-1", "message.timestamp.type": "LogAppendTime", "flush.messages": "1"}
        given |= {setting.replace("_", "."): str(value) for setting, value in settings.items()}
        await admin.create_topics([NewTopic(broker.topic(name), partitions, 1, topic_configs=given)])
        while not await describe(broker, [name]):
            await asyncio.sleep(0.05)


async def deny(broker, name, right):
    """On a node with an authorizer, takes one right on one topic from the clients that do not sign in."""
    operation = {"Read": 3, "Write": 4, "Delete": 6, "DescribeConfigs": 10}[right]
    topic, literal, everything, denied, allowed = 2, 3, 2, 2, 3
    async with broker.admin() as admin:
        for rule in ((everything, allowed), (operation, denied)):
            request = CreateAclsRequest(topic, broker.topic(name), literal, "User:ANONYMOUS", "*", *rule)
            assert (await admin._send_request(request)).creation_responses[0][0] == 0
    while right not in (await describe(broker, [name]))[name].denied:
        await asyncio.sleep(0.05)


class _QuotaResponse(Response):
    API_KEY, API_VERSION = 49, 0
    SCHEMA = Schema(("throttle_time_ms", Int32), ("entries", Int32), ("error_code", Int16))


class _QuotaStruct(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 49, 0, _QuotaResponse
    _ENTITY = Array(("type", String()), ("name", String()))
    _CHANGES = Array(("key", String()), ("value", Float64), ("remove", Boolean))
    SCHEMA = Schema(("entries", Array(("entity", _ENTITY), ("changes", _CHANGES))), ("validate_only", Boolean))


class _AlterClientQuotas(Request[_QuotaStruct]):
    API_KEY = 49

    def __init__(self, rate):
        self.rate = rate

    def build(self, struct):
        return struct([([("client-id", "basepoint")], [("producer_byte_rate", self.rate or 0, not self.rate)])], False)


async def set_producer_quota(broker, bytes_per_second):
    """It holds for every Basepoint client of the node, so use it only on a node of the test's own. None removes it."""
    async with broker.admin() as admin:
        assert (await admin._send_request(_AlterClientQuotas(bytes_per_second))).error_code == 0
