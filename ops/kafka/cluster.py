"""Runs three Apache Kafka nodes on loopback, as one cluster that goes on when any one of them is lost."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

NODES = 3


def cluster_settings(index: int, port: int, controller_ports: Sequence[int]) -> list[str]:
    """The settings of one node, counted from 0. Each node is a broker and a controller."""
    voters = ",".join(f"{number}@127.0.0.1:{each}" for number, each in enumerate(controller_ports, 1))
    return [
        f"node.id={index + 1}",
        f"controller.quorum.voters={voters}",
        f"listeners=CLIENT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_ports[index]}",
        f"default.replication.factor={NODES}",
        f"offsets.topic.replication.factor={NODES}",
        f"transaction.state.log.replication.factor={NODES}",
        "transaction.state.log.min.isr=2",
        "min.insync.replicas=2",
    ]


def run(folder: Path, first_port: int) -> int:
    ports = range(first_port, first_port + NODES)
    launcher = [sys.executable, str(Path(__file__).with_name("broker.py")), "--light"]
    nodes = []
    for index, port in enumerate(ports):
        settings = [f"--set={each}" for each in cluster_settings(index, port, [each + NODES for each in ports])]
        command = [*launcher, f"--port={port}", f"--data={folder / str(index + 1)}", *settings]
        nodes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if not all(node.stdout and node.stdout.readline() for node in nodes):
            return 1
        print(f"Kafka is listening on {','.join(f'127.0.0.1:{port}' for port in ports)}, with its data in {folder}")
        for number, node in enumerate(nodes, 1):
            print(f"To crash node {number}: kill -9 -{node.pid}", flush=True)
        statuses = [node.wait() for node in nodes]
        return int(any(statuses))
    except KeyboardInterrupt:
        return 0
    finally:
        # A node that is asked to stop waits for a majority of controllers, which the last one no longer has.
        for node in nodes:
            if node.poll() is None:
                os.killpg(node.pid, signal.SIGKILL)
                node.wait()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="the first of six: three for clients, three inside")
    parser.add_argument("--data", type=Path, help="keep the topics in this folder (default: delete them on exit)")
    options = parser.parse_args()
    if options.data:
        return run(options.data, options.port)
    with tempfile.TemporaryDirectory(prefix="kafka-", ignore_cleanup_errors=True) as folder:
        return run(Path(folder), options.port)


if __name__ == "__main__":
    sys.exit(main())
