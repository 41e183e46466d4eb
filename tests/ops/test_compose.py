"""The compose file, with no container engine: as Compose reads it, and with its commands run as plain processes."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tomllib
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from basepoint.cli import app
from streams.runtime.tokens import Tokens
from tests.support import postgres
from tests.support.ledger import standing, total
from tests.support.recovery import Deployment, hours
from tests.support.system import ROOT, eventually, free_port, require

SECRETS = {"BASEPOINT_TOKEN": "fleet-0123456789abcdef", "POSTGRES_PASSWORD": postgres.PASSWORD, "GRAFANA_PASSWORD": "g"}
REAL, SIMULATED = ("worker", "ledger", "console"), ("feed", "simulated-worker", "simulated-console")
OURS = (*REAL, *SIMULATED)


def compose_config(secrets, folder):
    (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in secrets.items()))
    plugin = subprocess.run("docker compose version", shell=True, capture_output=True).returncode == 0
    if not plugin:
        require("docker-compose")
    command = [*(["docker", "compose"] if plugin else ["docker-compose"]), f"--env-file={folder / '.env'}"]
    command += ["--profile=simulated", "config"]
    environment = {name: value for name, value in os.environ.items() if name not in SECRETS}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def services():
    """As they are written, with the secrets filled in."""
    text = re.sub(r"\$\{(\w+):\?.*?\}", lambda match: SECRETS[match[1]], (ROOT / "docker-compose.yml").read_text())
    return yaml.safe_load(text)["services"]


def command_lines(service):
    """The arguments of each call of `basepoint`."""
    if "entrypoint" not in service:
        return [service["command"]]
    calls = [shlex.split(call.strip().removeprefix("exec ")) for call in service["command"][0].split("&&")]
    assert {call[0] for call in calls} == {"basepoint"}
    return [call[1:] for call in calls]


def on_host(service, path):
    """The repository's file that is mounted at this path."""
    mounts = (volume.split(":")[:2] for volume in service["volumes"])
    (found,) = (ROOT / source / Path(path).relative_to(at) for source, at in mounts if Path(path).is_relative_to(at))
    return found


def test_compose_accepts_the_file(tmp_path):
    result = compose_config(SECRETS, tmp_path)
    assert result.returncode == 0, result.stderr
    assert set(yaml.safe_load(result.stdout)["services"]) == {*OURS, "kafka", "postgres", "prometheus", "grafana"}


@pytest.mark.parametrize("absent", SECRETS)
def test_no_secret_has_a_default(absent, tmp_path):
    result = compose_config({name: value for name, value in SECRETS.items() if name != absent}, tmp_path)
    assert (result.returncode != 0, "set it in .env" in result.stderr) == (True, True)


@pytest.mark.parametrize("name", OURS)
def test_the_real_command_line_takes_every_argument_and_setting(services, name):
    environment, known = services[name]["environment"], {"BASEPOINT_TOKEN", "PGPASSWORD"}
    for command_name, *arguments in command_lines(services[name]):
        command = app.build().commands[command_name]
        values = command.make_context(command_name, arguments).params
        known |= {parameter.envvar for parameter in command.params}
        for host in {"host", "metrics_host"} & values.keys():
            Tokens.from_environment(environment).allow_binding(values[host])
    assert environment.keys() <= known


def test_ports_are_on_loopback_data_is_in_volumes_and_every_server_has_a_health_check(services):
    assert {port.split(":")[0] for service in services.values() for port in service.get("ports", ())} == {"127.0.0.1"}
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["feed"]
    for name in services.keys() - OURS:
        assert any(volume.startswith(f"{name}:") for volume in services[name]["volumes"])


def test_simulated_data_runs_only_on_request_and_shares_neither_topics_nor_ledger_with_real_data(services):
    assert {name for name, service in services.items() if service.get("profiles")} == set(SIMULATED)
    assert {services[name]["environment"].get("BASEPOINT_PREFIX") for name in REAL} == {None}
    assert {services[name]["environment"]["BASEPOINT_PREFIX"] for name in SIMULATED} == {"simulated."}
    assert [name for name in SIMULATED if "BASEPOINT_LEDGER" in services[name]["environment"]] == []


def test_the_services_find_each_other_and_their_files(services):
    kafka, prometheus, grafana = services["kafka"], services["prometheus"], services["grafana"]
    (broker,) = {services[name]["environment"]["BASEPOINT_BROKER"] for name in OURS}
    assert f"://{broker}," in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"<version>{kafka['image'].partition(':')[2]}</version>" in (ROOT / "ops/kafka/pom.xml").read_text()

    (script,) = prometheus["command"]
    config = on_host(prometheus, re.search(r"--config.file=(\S+)", script)[1])
    (job,) = yaml.safe_load(config.read_text())["scrape_configs"]
    assert [found["names"] for found in job["dns_sd_configs"]] == [["worker"], ["ledger"]]
    for found in job["dns_sd_configs"]:
        assert f"--metrics-port={found['port']}" in services[found["names"][0]]["command"]
    assert f"> {job['authorization']['credentials_file']})" in script

    provisioning = on_host(grafana, "/etc/grafana/provisioning")
    (provider,) = yaml.safe_load((provisioning / "dashboards/basepoint.yml").read_text())["providers"]
    home = on_host(grafana, grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert list(on_host(grafana, provider["options"]["path"]).iterdir()) == [home]


def test_the_image_is_not_root_and_is_built_from_the_packages_and_their_pins_alone():
    recipe = (ROOT / "ops/Dockerfile").read_text()
    assert int(re.findall(r"^USER (\d+)$", recipe.rpartition("\nFROM ")[2], re.MULTILINE)[-1]) > 0
    assert "--constraint constraints.txt" in recipe
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    admitted = {rule[1:] for rule in rules if rule.startswith("!")}
    assert (rules[0], admitted) == ("*", {*packages, "pyproject.toml", "constraints.txt", project["project"]["readme"]})


@contextmanager
def running(command, environment):
    with subprocess.Popen(command, env=environment, start_new_session=True) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_run_as_processes_the_services_become_healthy_and_only_real_input_reaches_the_ledger(
    services, broker, tmp_path
):
    """Only addresses, the prefix and the feed's speed are changed."""
    with ExitStack() as stack:
        database = stack.enter_context(postgres.PostgresServer()).new_database()
        swaps = {
            "kafka:19092": broker.address,
            "postgres:5432/basepoint": database.partition("@")[2],
            "0.0.0.0": "127.0.0.1",
            "6066": str(free_port()),
            **{port: str(free_port()) for port in ("6067", "6069", "8080", "8081")},
            "/tmp/day": str(tmp_path / "day"),
            "--speed=1": "--speed=300",
        }
        search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

        def local(texts):
            return [re.sub("|".join(map(re.escape, swaps)), lambda match: swaps[match[0]], text) for text in texts]

        def start(service):
            environment = dict(zip(service["environment"], local(service["environment"].values()), strict=True))
            environment |= {
                "PATH": search_path,
                "BASEPOINT_PREFIX": broker.prefix + environment.get("BASEPOINT_PREFIX", ""),
            }
            command = local([*service.get("entrypoint", ["basepoint"]), *service["command"]])
            probe = local(service.get("healthcheck", {}).get("test", ())[1:])
            process = stack.enter_context(running(command, environment))
            return (
                process,
                lambda: not probe or not subprocess.run(probe, env=environment, capture_output=True).returncode,
            )

        processes, probes = zip(*(start(services[name]) for name in OURS), strict=True)
        for healthy in probes:
            eventually(healthy, pause=1)

        def api(port, route):
            headers = {"Authorization": f"Bearer {SECRETS['BASEPOINT_TOKEN']}"}
            request = urllib.request.Request(f"http://127.0.0.1:{swaps[port]}/api/v1/{route}", headers=headers)
            with urllib.request.urlopen(request, timeout=30) as response:
                return json.load(response)

        eventually(lambda: api("8081", "fleet")["net_cents"], pause=0.5)
        (real := Deployment(broker, tmp_path)).send(hours(0, 1, ["REAL"]))
        expected = real.expected()
        eventually(lambda: (standing(database), total(database)) == expected, pause=0.5)
        assert {each["line"]["resource"] for each in api("8080", "postings?limit=1000")["postings"]} == {"REAL"}
        assert [process.poll() for process in processes] == [None] * len(OURS)
