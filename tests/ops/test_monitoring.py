"""The alerts and the dashboard, against a real Prometheus that scrapes a real worker and ledger's writer."""

import json
import math
import os
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager

import pytest
import yaml

from streams.dispatch.metrics import DispatchMetrics as DispatchMetrics
from streams.kafka.broker import Broker
from streams.kafka.writer import OutgoingMessage
from tests.support.random_market import random_market
from tests.support.recovery import LedgerProcess
from tests.support.system import ROOT, eventually, free_port, require
from tests.support.worker import WorkerProcess, send, settled

FOLDER = ROOT / "ops/prometheus"
TOKEN = "fleet-0123456789abcdef"
RULE_FILES = ("alerts", "ledger_alerts")
RULES = [
    rule
    for name in RULE_FILES
    for group in yaml.safe_load((FOLDER / f"{name}.yml").read_text())["groups"]
    for rule in group["rules"]
]
PANELS = json.loads((ROOT / "ops/grafana/dashboards/basepoint.json").read_text())["panels"]


def promtool(*arguments, **options):
    require("promtool")
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, cwd=FOLDER, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def fetch(url, **headers):
    with urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=10) as response:
        return response.read().decode()


@contextmanager
def prometheus(folder, *ports):
    """With the stack's configuration, but for the addresses, the token's place and the pace."""
    require("prometheus")
    config = yaml.safe_load((FOLDER / "in-compose.yml").read_text())
    (job,) = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
    job["authorization"]["credentials_file"] = "token"
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    (folder / "token").write_text(TOKEN)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]

    def query(expression):
        try:
            answer = fetch(f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': expression})}")
        except OSError:
            return []
        return [(series["metric"], float(series["value"][1])) for series in json.loads(answer)["data"]["result"]]

    with subprocess.Popen(["prometheus", *flags, "--log.level=warn"], cwd=folder) as server:
        try:
            yield query
        finally:
            server.kill()


@pytest.fixture(scope="module")
def scraped(kafka, tmp_path_factory):
    """A worker that has settled a few hours and rejected one message while Prometheus watched."""
    broker = Broker(kafka, f"test-{os.urandom(4).hex()}.")
    folder, environment = tmp_path_factory.mktemp("prometheus"), os.environ | {"BASEPOINT_TOKEN": TOKEN}
    with (
        WorkerProcess(broker, env=environment) as worker,
        LedgerProcess(broker, f"--ledger={folder / 'ledger.db'}", env=environment) as writer,
        prometheus(folder, worker.port, writer.port) as query,
    ):
        eventually(lambda: query("basepoint_waiting_lines") and query("basepoint_ledger_lag_messages"))
        send(broker, [OutgoingMessage("telemetry", b"G", b"not json"), *random_market(1).messages()])
        settled(broker)
        pages = [
            fetch(f"http://127.0.0.1:{each.port}/metrics", Authorization=f"Bearer {TOKEN}") for each in (worker, writer)
        ]
        ((_, done_at),) = query("vector(time())")
        eventually(lambda: query(f"timestamp(basepoint_partitions) > {done_at}"))
        yield query, pages


def test_every_query_of_the_dashboard_returns_numbers(scraped):
    query, _ = scraped
    expressions = [target["expr"] for panel in PANELS for target in panel["targets"]]
    assert len(expressions) > 20
    assert [text for text in expressions if not any(math.isfinite(value) for _, value in query(text))] == []


def test_the_first_reject_sets_off_its_alert(scraped):
    query, _ = scraped
    firing = eventually(lambda: query('ALERTS{alertname="BasepointRejects",alertstate="firing"}'), seconds=20)
    assert [labels["reason"] for labels, _ in firing] == ["not_json"]


def test_every_series_that_an_alert_selects_exists(scraped):
    query, _ = scraped
    selectors = {name for rule in RULES for name in re.findall(r"basepoint_\w+(?:\{.*?\})?", rule["expr"])}
    dispatch = {sample.name for family in DispatchMetrics().registry.collect() for sample in family.samples}
    assert [name for name in selectors if not query(name) and name.partition("{")[0] not in dispatch] == []


def test_promtool_passes_the_metrics_of_running_processes(scraped):
    for page in scraped[1]:
        promtool("check", "metrics", input=page)


def test_the_manual_lists_exactly_their_metrics(scraped):
    listed = re.findall(r"^\| `(basepoint_\w+)`", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(re.findall(r"^# TYPE (basepoint_\w+)", "".join(scraped[1]), re.MULTILINE))


def test_promtool_passes_both_configurations():
    promtool("check", "config", "prometheus.yml")
    promtool("check", "config", "--syntax-only", "in-compose.yml")


def test_the_alerts_pass_their_unit_tests():
    promtool("test", "rules", *(f"{name}.test.yml" for name in RULE_FILES))


def test_every_alert_is_tested_both_ways_and_has_a_section_in_the_runbook():
    names = {rule["alert"] for rule in RULES}
    groups = [
        each for name in RULE_FILES for each in yaml.safe_load((FOLDER / f"{name}.test.yml").read_text())["tests"]
    ]
    tested = {(case["alertname"], "exp_alerts" in case) for group in groups for case in group["alert_rule_test"]}
    assert tested == {(name, firing) for name in names for firing in (False, True)}
    assert set(re.findall(r"^## (Basepoint\w+)", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)) == names


def test_every_panel_reads_the_provisioned_data_source():
    (source,) = yaml.safe_load((ROOT / "ops/grafana/provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    assert {panel["datasource"]["uid"] for panel in PANELS} == {source["uid"]}
