"""A real Kafka node, started by the launcher in ops/."""

import os
import signal
import socket
import subprocess
import sys

from aiokafka.record.util import calc_crc32c

from tests.support.system import ROOT, eventually, free_port, require


class KafkaNode:
    def __init__(self, folder, settings=(), port=None):
        require("java", "mvn")
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._command = [sys.executable, ROOT / "ops/kafka/broker.py", f"--port={self.port}", f"--data={folder}"]
        self._command += [f"--set={setting}" for setting in settings]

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
