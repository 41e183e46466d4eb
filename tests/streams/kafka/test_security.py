import asyncio
import json
import re
import shutil
import subprocess

import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from schemas.errors import InputError
from streams.kafka.broker import Broker, BrokerError
from streams.kafka.security import client_options
from tests.support.kafka import KafkaNode
from tests.support.market import Market
from tests.support.recovery import Deployment, hours
from tests.support.system import ROOT, eventually, free_port, require, run
from tests.support.worker import WorkerProcess, command_with, flags, revisions, send, settled

PASSWORD = "correct-horse-battery"


def named(**settings):
    return {f"BASEPOINT_KAFKA_{name}": str(value) for name, value in settings.items()}


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """An authority, the broker's and a client's certificates from it, and an authority that signed neither."""
    require("openssl")
    folder = tmp_path_factory.mktemp("certificates")

    def make(name, *options):
        new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        command = ["openssl", "req", "-x509", *new_key, "-days", "2", "-subj", f"/CN={name}", "-out", f"{name}.pem"]
        subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "stranger"):
        make(authority, "-nodes", "-addext", "keyUsage=keyCertSign")
    make("broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", "-passout", f"pass:{PASSWORD}", *signed)
    # As plain `openssl req -x509` makes it: the broker's authority again, with no keyUsage.
    plain = ["openssl", "req", "-x509", "-key", "ca.key", "-days", "2", "-subj", "/CN=ca", "-out", "plain-ca.pem"]
    subprocess.run(plain, cwd=folder, check=True, capture_output=True)
    (folder / "store.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.pem").read_text())
    return folder


@pytest.fixture(scope="module")
def secured(certificates, tmp_path_factory):
    """A real broker. Its own port takes SASL over TLS, and `mutual_port` takes a client's certificate.

    The user `billing` signs in with SCRAM, and has no right until a test grants it.
    """
    port, mutual, controller = free_port(), free_port(), free_port()
    login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    settings = {
        "listeners": f"CLIENT://127.0.0.1:{port},MUTUAL://127.0.0.1:{mutual},CONTROLLER://127.0.0.1:{controller}",
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "listener.security.protocol.map": "CLIENT:SASL_SSL,MUTUAL:SSL,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.client.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:worker;User:CN=client;User:ANONYMOUS",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "listener.name.client.plain.sasl.jaas.config": (
            f'{login} username="worker" password="{PASSWORD}" user_worker="{PASSWORD}";'
        ),
        "listener.name.mutual.ssl.client.auth": "required",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "store.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.pem",
    }
    options = ["--light", f"--format=--add-scram=SCRAM-SHA-512=[name=billing,password={PASSWORD}]"]
    given = [f"{name}={value}" for name, value in settings.items()]
    with KafkaNode(tmp_path_factory.mktemp("kafka"), given, port, options) as node:
        node.mutual_port = mutual
        yield node


@pytest.fixture
def credentials(certificates, monkeypatch):
    for name, value in named(CA_FILE=certificates / "ca.pem", USERNAME="worker", PASSWORD=PASSWORD).items():
        monkeypatch.setenv(name, value)


@pytest.mark.usefixtures("credentials")
def test_a_worker_settles_through_sasl_over_tls_and_is_not_ready_while_the_broker_is_away(secured, prefix, capfd):
    broker = Broker(secured.address, prefix)
    with WorkerProcess(broker) as worker:
        eventually(lambda: worker.get("/readyz"))
        send(broker, Market().resource().price().base_point(110).telemetry(108).messages())
        settled(broker)
        assert [line.amount_cents for line in revisions(broker)] == [36_000]
        secured.kill()
        try:
            eventually(lambda: "basepoint_kafka_up 0.0" in worker.get("/metrics"))
            assert (worker.get("/healthz"), worker.get("/readyz")) == ("ok\n", None)
        finally:
            secured.start()
        eventually(lambda: worker.get("/readyz"))
    log = capfd.readouterr().err
    entries = [json.loads(line) for line in log.splitlines()]
    assert any(entry["logger"].startswith("aiokafka") for entry in entries)
    assert any(entry["message"].endswith("does not answer") for entry in entries)
    assert PASSWORD not in log


@pytest.mark.usefixtures("credentials")
@pytest.mark.parametrize(
    ("host", "change", "cause"),
    [
        ("127.0.0.1", {"PASSWORD": "not-the-password"}, "Invalid username or password"),
        ("127.0.0.1", {"CA_FILE": "stranger.pem"}, "certificate verify failed"),
        ("localhost", {}, "not valid for 'localhost'"),
        ("127.0.0.1", {"USERNAME": "", "PASSWORD": ""}, "are the TLS and SASL settings right"),
    ],
)
def test_a_refusal_names_its_cause_and_no_password(secured, certificates, prefix, host, change, cause):
    result = run("worker", *flags(Broker(f"{host}:{secured.port}", prefix)), env=named(**change), cwd=certificates)
    assert result.returncode == 2
    assert cause in result.stderr
    assert not any(password in result.stderr for password in (PASSWORD, "not-the-password"))


async def test_a_client_certificate_with_an_encrypted_key_is_enough(secured, certificates, prefix, monkeypatch):
    monkeypatch.chdir(certificates)
    for name, v in named(
        CA_FILE="ca.pem", CERT_FILE="client.pem", KEY_FILE="client.key", KEY_PASSWORD=PASSWORD
    ).items():
        monkeypatch.setenv(name, v)
    assert await Broker(f"127.0.0.1:{secured.mutual_port}", prefix).create_topics(3) == 3


async def grant_documented_rights(broker, but=()):
    """Grants `billing` what the table in docs/kafka.md lists, and nothing else."""
    kinds = {"topic": 2, "group": 3, "transactional id": 5}
    operations = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Alter": 7, "Describe": 8, "DescribeConfigs": 10}
    prefixed, allowed = 4, 3
    table = (ROOT / "docs/kafka.md").read_text().partition("| Resource | Right |")[2].partition("\n\n")[0]
    async with broker.admin() as admin:
        for _, resource, rights, *_ in (row.split("|") for row in table.splitlines()[2:]):
            (kind,) = (code for words, code in kinds.items() if words in resource.lower())
            for name in re.findall(r"`(.+?)`", resource) or [""]:
                for right in set(re.findall(r"\w+", rights)).difference(but):
                    rule = ("User:billing", "*", operations[right], allowed)
                    request = CreateAclsRequest(kind, broker.prefix + name, prefixed, *rule)
                    assert (await admin._send_request(request)).creation_responses[0][0] == 0


@pytest.mark.usefixtures("credentials")
def test_scram_with_only_the_documented_rights_settles_posts_rebuilds_and_audits(
    secured, prefix, tmp_path, monkeypatch
):
    asyncio.run(grant_documented_rights(administrator := Broker(secured.address, prefix), but=["Alter"]))
    for name, value in named(USERNAME="billing", SASL_MECHANISM="SCRAM-SHA-512").items():
        monkeypatch.setenv(name, value)
    refused = run("worker", *flags(Broker(secured.address, "others.")), "--metrics-port=0")
    assert (refused.returncode, "Kafka denies this client" in refused.stderr) == (2, True), refused.stderr

    stack = Deployment(Broker(secured.address, prefix), tmp_path)
    trimming = command_with(streams__settlement__checkpoint__SLACK_RECORDS=1)
    with WorkerProcess(stack.broker, "--horizon-hours=2", command=trimming, log=tmp_path / "log") as worker:
        stack.settle(hours(0, 3), hours(3, 4))
        assert worker.metric('topic_at_risk{risk="rights",topic="state"}') == 0
    assert "denies" not in (tmp_path / "log").read_text()
    stack.post()
    refused = stack.run("rebuild", "--partitions=3")
    assert (refused.status, f"the Alter right on the topic {prefix}settlements," in refused.err) == (2, True)
    asyncio.run(grant_documented_rights(administrator))
    rebuilt = stack.run("rebuild", "--partitions=3")
    assert (rebuilt.status, "denies" in rebuilt.err) == (0, False), rebuilt.err
    with stack.worker():
        stack.settle(hours(4, 5))
    stack.assert_right()


@pytest.mark.usefixtures("credentials")
def test_an_authority_made_by_plain_openssl_is_explained_under_strict_checking(secured, certificates, prefix):
    def audit(strict):
        settings = named(CA_FILE=certificates / "plain-ca.pem", STRICT_CERTIFICATES=strict)
        return run(
            "audit", "--start=2024-04-13", "--end=2024-04-14", *flags(Broker(secured.address, prefix)), env=settings
        )

    refusal = audit("yes").stderr
    assert "CA cert does not include key usage extension" in refusal
    assert "set BASEPOINT_KAFKA_STRICT_CERTIFICATES=no" in refusal
    assert "has no topics with the prefix" in audit("no").stderr


async def test_certificates_are_replaced_under_a_client_that_stays_open(secured, certificates, tmp_path, monkeypatch):
    def put(**sources):
        for name, source in sources.items():
            shutil.copy(certificates / source, tmp_path / name)

    async def connects_again(admin):
        for connection in list(admin._client._conns.values()):
            connection.close()
        return await admin._client.ready(1)

    put(CA_FILE="ca.pem", CERT_FILE="client.pem", KEY_FILE="client.key")
    for name, v in named(**{file.name: file for file in tmp_path.iterdir()}, KEY_PASSWORD=PASSWORD).items():
        monkeypatch.setenv(name, v)
    async with (broker := Broker(f"127.0.0.1:{secured.mutual_port}")).admin() as admin:
        put(CERT_FILE="stranger.pem")
        assert await connects_again(admin), "a certificate whose key has not come yet is not taken up"
        put(KEY_FILE="stranger.key")
        assert not await connects_again(admin)
        put(CERT_FILE="client.pem", KEY_FILE="client.key", CA_FILE="stranger.pem")
        with pytest.raises(BrokerError):
            await broker.create_topics()
        put(CA_FILE="ca.pem")
        assert await connects_again(admin)


def test_a_password_can_come_from_a_file_and_a_username_implies_tls(tmp_path):
    (tmp_path / "password").write_text(f" {PASSWORD}\n")
    options = client_options(named(USERNAME="u", PASSWORD_FILE=tmp_path / "password", SASL_MECHANISM="scram-sha-512"))
    assert (options["security_protocol"], options["sasl_mechanism"]) == ("SASL_SSL", "SCRAM-SHA-512")
    assert options["sasl_plain_password"] == f" {PASSWORD}"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"SECURITY": "SASL_PLAINTEXT"}, "must be one of PLAINTEXT, SSL, SASL_SSL"),
        ({"SECURITY": "PLAINTEXT", "USERNAME": "u", "PASSWORD": PASSWORD}, "SASL needs"),
        ({"SECURITY": "PLAINTEXT", "CA_FILE": "ca.pem"}, "would not be used"),
        ({"USERNAME": "u"}, "SASL needs"),
        ({"PASSWORD": PASSWORD}, "SASL needs"),
        ({"USERNAME": "u", "PASSWORD": "p", "SASL_MECHANISM": PASSWORD}, "must be one of PLAIN"),
        ({"USERNAME": "u", "PASSWORD_FILE": PASSWORD}, "PASSWORD_FILE: No such file"),
        ({"USERNAME": "u", "PASSWORD": PASSWORD, "PASSWORD_FILE": "ca.pem"}, "not both"),
        ({"CA_FILE": "ca.key"}, "cannot load BASEPOINT_KAFKA_CA_FILE"),
        ({"CERT_FILE": "client.pem", "KEY_FILE": "client.key"}, "KEY_PASSWORD"),
        ({"CA_FILE": "ca.pem", "STRICT_CERTIFICATES": "perhaps"}, "must be one of YES, NO"),
        ({"KEY_FILE": "client.key"}, "needs BASEPOINT_KAFKA_CERT_FILE"),
    ],
)
def test_settings_that_cannot_work_are_refused_without_their_values(settings, cause, certificates, monkeypatch):
    monkeypatch.chdir(certificates)
    with pytest.raises(InputError, match=cause) as refusal:
        client_options(named(**settings))
    assert PASSWORD not in str(refusal.value)
