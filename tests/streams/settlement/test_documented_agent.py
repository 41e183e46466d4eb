import asyncio
import re
import subprocess
import sys

import orjson

from streams.kafka.broker import SETTLEMENTS
from streams.kafka.writer import owner
from tests.support.market import Market
from tests.support.system import ROOT, eventually
from tests.support.worker import PARTITIONS, WorkerProcess, send


async def abort_a_line(broker):
    line = {"id": "aborted", "charge": "undergeneration", "revision": 1, "amount_cents": 1}
    async with broker.producer(transactional_id=broker.prefix + "aborter") as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(broker.topic(SETTLEMENTS), orjson.dumps(line), partition=owner(b"G", PARTITIONS))
        await producer.abort_transaction()


def test_the_faust_agent_in_the_docs_sees_committed_lines_only(broker, tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/kafka.md").read_text(), re.DOTALL)
    code = code.replace("127.0.0.1:9092", broker.address).replace("basepoint.", broker.prefix)
    (tmp_path / "watch.py").write_text(code.replace('"watch"', f'"{broker.prefix}watch"'))
    send(broker, Market().resource().hour_of_prices().base_point(110).telemetry(100).messages())
    asyncio.run(abort_a_line(broker))
    command, output = [sys.executable, "-m", "faust", "-A", "watch", "worker", "-l", "warn"], tmp_path / "output"
    with WorkerProcess(broker), output.open("w") as file:
        agent = subprocess.Popen(command, cwd=tmp_path, stdout=file, stderr=file)
        try:
            eventually(lambda: "-1000" in output.read_text())
        finally:
            agent.kill()
            agent.wait()
    assert "G:undergeneration:20240413T140000Z" in output.read_text()
    assert "aborted" not in output.read_text()
