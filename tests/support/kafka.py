"""A real Kafka node, started by the launcher in ops/."""

import os
import signal
import socket
import subprocess
import sys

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
