"""Runs the examples as a reader would: page after page, in one folder. pages.py says how blocks are marked."""

import os
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from tests.docs.pages import blocks, pages
from tests.support.system import eventually, free_port, require

# Two commands read the redirected settings differently from the rest. Given any broker, `simulate` publishes to it
# instead of settling, and `loadtest` refuses a prefix that is in use.
SHELL_PREAMBLE = """
set -euo pipefail
basepoint() {
    if [[ $1 == simulate ]]; then env -u BASEPOINT_BROKER basepoint "$@"
    elif [[ $1 == loadtest ]]; then BASEPOINT_PREFIX="load-$BASEPOINT_PREFIX" command basepoint "$@"
    else command basepoint "$@"
    fi
}
"""
SERVES_READYZ = re.compile(r"basepoint (worker|console|dispatcher|demo .*--serve)")


def is_ready(port):
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz", timeout=10):
        return True
    return False


class ExampleRunner:
    """Runs blocks in one folder, with the test's broker, topics and ports in place of the default ones."""

    def __init__(self, folder, logs, broker):
        self.folder, self.logs, self.broker = folder, logs, broker
        self.port = free_port()

    def run_page(self, page):
        with ExitStack() as background:
            for block in blocks(page):
                if block.reason_not_run:
                    continue
                if block.file:
                    (self.folder / block.file).write_text(self._redirected(block.code), encoding="utf-8")
                elif block.background:
                    background.enter_context(self._serving(block))
                elif block.language == "sh":
                    self._run(block, ["bash", "-c", SHELL_PREAMBLE + self._redirected(block.code)])
                elif block.language == "python":
                    self._run(block, [sys.executable, "-c", self._redirected(block.code)])

    def _redirected(self, code):
        """Clients other than Basepoint have the defaults written in their code."""
        return (
            code.replace("127.0.0.1:9092", self.broker.address)
            .replace("127.0.0.1:8080", f"127.0.0.1:{self.port}")
            .replace('topic("basepoint.', f'topic("{self.broker.prefix}')
            .replace('faust.App("', f'faust.App("{self.broker.prefix}')
        )

    def _environment(self):
        return {name: value for name, value in os.environ.items() if not name.startswith("BASEPOINT_")} | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "BASEPOINT_BROKER": self.broker.address,
            "BASEPOINT_PREFIX": self.broker.prefix,
            "BASEPOINT_PORT": str(self.port),
            "BASEPOINT_METRICS_PORT": str(self.port),
        }

    def _report(self, block):
        return f"{block.place}\n{block.code}\n{(self.logs / block.place).read_text()[-3000:]}"

    @contextmanager
    def _started(self, block, command):
        with (self.logs / block.place).open("w") as log:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self._environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _run(self, block, command):
        with self._started(block, command) as process:
            assert process.wait(240) == block.status, self._report(block)

    @contextmanager
    def _serving(self, block):
        self.port = free_port()
        with self._started(block, ["bash", "-c", "exec " + self._redirected(block.code)]) as process:
            if SERVES_READYZ.match(block.code):
                eventually(lambda: process.poll() is not None or is_ready(self.port))
            assert process.poll() is None, self._report(block)
            yield
            assert process.poll() is None, self._report(block)


@pytest.mark.timeout(900)
def test_the_examples_run_as_written_one_page_after_another(broker, tmp_path, tmp_path_factory):
    require("bash", "curl")
    runner = ExampleRunner(tmp_path, tmp_path_factory.mktemp("logs"), broker)
    for page in pages():
        runner.run_page(page)
