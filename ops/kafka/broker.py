"""Runs one Apache Kafka node on loopback, from its Maven jars. Needs Java 17 and Maven, and no Python package."""

import argparse
import base64
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

HERE = Path(__file__).resolve().parent
JARS = HERE / "target" / "jars"
START_SECONDS = 120


def fetch_jars() -> None:
    pom = HERE / "pom.xml"
    done = JARS / "pom.xml"
    if done.exists() and done.read_bytes() == pom.read_bytes():
        return
    print("Fetching Kafka's jars with Maven", file=sys.stderr)
    shutil.rmtree(JARS, ignore_errors=True)
    command = ["mvn", "-q", "-B", "-f", str(pom), "dependency:copy-dependencies", f"-DoutputDirectory={JARS}"]
    subprocess.run(command, check=True, stdout=sys.stderr)
    shutil.copy(pom, done)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def node_settings(folder: Path, port: int, overrides: list[str]) -> dict[str, str]:
    controller = f"127.0.0.1:{free_port()}"
    return {
        "process.roles": "broker,controller",
        "node.id": "1",
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"CLIENT://127.0.0.1:{port},CONTROLLER://{controller}",
        "inter.broker.listener.name": "CLIENT",
        "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "log.dirs": (folder / "log").as_posix(),
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": "1",
        "offsets.topic.num.partitions": "1",
        "transaction.state.log.replication.factor": "1",
        "transaction.state.log.min.isr": "1",
        "transaction.state.log.num.partitions": "1",
        "group.initial.rebalance.delay.ms": "0",
        # A node that was killed cannot register again until its old session has run out.
        "broker.session.timeout.ms": "4000",
        "broker.heartbeat.interval.ms": "500",
    } | dict(override.split("=", 1) for override in overrides)


def run(folder: Path, options: argparse.Namespace) -> int:
    port = options.port
    java = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-cp", f"{JARS}{os.sep}*"]
    if options.light:
        java.append("-XX:TieredStopAtLevel=1")
    values, settings = node_settings(folder, port, options.set), folder / "server.properties"
    settings.write_text("".join(f"{name}={value}\n" for name, value in values.items()))
    log_path = folder / "broker.log"
    with log_path.open("ab") as log:
        if not (folder / "log" / "meta.properties").exists():
            # The nodes of a cluster have the same voters, and so arrive at the same id.
            identity = uuid.uuid5(uuid.NAMESPACE_URL, values["controller.quorum.voters"])
            cluster = base64.urlsafe_b64encode(identity.bytes).decode().rstrip("=")
            storage = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", f"--config={settings}"]
            subprocess.run([*java, *storage, *options.format], check=True, stdout=log, stderr=log)
        node = subprocess.Popen([*java, "kafka.Kafka", str(settings)], stdout=log, stderr=log)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: node.terminate())
    deadline = time.monotonic() + START_SECONDS
    while not listening(port):
        if node.poll() is not None or time.monotonic() > deadline:
            node.kill()
            sys.exit("Kafka did not start. Its log ends:\n" + "\n".join(log_path.read_text().splitlines()[-20:]))
        time.sleep(0.1)
    print(f"Kafka is listening on 127.0.0.1:{port}, with its data in {folder}", flush=True)
    status = node.wait()
    return 0 if status == 128 + signal.SIGTERM else status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data", type=Path, help="keep the topics in this folder (default: delete them on exit)")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a broker setting")
    parser.add_argument("--format", action="append", default=[], metavar="OPTION", help="for Kafka's storage tool")
    parser.add_argument("--light", action="store_true", help="start with less CPU, at the cost of top speed")
    options = parser.parse_args()
    if missing := [tool for tool in ("java", "mvn") if not shutil.which(tool)]:
        sys.exit(f"Kafka needs Java 17 and Maven; not on PATH: {', '.join(missing)}")
    if listening(options.port):
        sys.exit(f"Port {options.port} is in use. Choose another with --port.")
    with Path(__file__).open("rb") as turn:
        # Two launchers that start together must not fetch into one folder at once.
        fcntl.flock(turn, fcntl.LOCK_EX)
        fetch_jars()
    if options.data:
        options.data.mkdir(parents=True, exist_ok=True)
        return run(options.data.resolve(), options)
    with tempfile.TemporaryDirectory(prefix="kafka-") as folder:
        return run(Path(folder), options)


if __name__ == "__main__":
    sys.exit(main())
