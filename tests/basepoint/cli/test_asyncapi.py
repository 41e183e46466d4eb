import json

import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from basepoint.cli.asyncapi import files
from basepoint.cli.commands.kafka.schemas import app
from basepoint.simulator.demo import demo_rows
from schemas import dispatch_topics
from schemas.errors import InputError
from schemas.tables import by_hour
from schemas.topics import TOPICS
from streams.kafka.writer import OutgoingMessage, encode
from streams.replay.live_order import moments
from streams.runtime.web import started
from streams.settlement.app import SettlementApp
from streams.settlement.embedded import Embedded
from streams.settlement.partition import line_records
from tests.support.random_market import random_market
from tests.support.system import ROOT

FOLDER = ROOT / "docs/schemas"
DOCUMENT = json.loads((FOLDER / "asyncapi.json").read_text())


def validators(topic):
    """By the topic's own file, and by its payload in the AsyncAPI document."""
    (message,) = DOCUMENT["channels"][topic]["messages"].values()
    own = json.loads((FOLDER / f"{topic}.schema.json").read_text())
    return [
        Draft202012Validator(schema) for schema in (own, message["payload"] | {"components": DOCUMENT["components"]})
    ]


def assert_valid(topic, values):
    assert values, topic
    for validator in validators(topic):
        for value in values:
            validator.validate(json.loads(value))


def replayed():
    market = random_market(1, hours=2).send("parameters", name="payment_scaling_factor", value=0.1)
    return [message for _, batch in moments(by_hour(market.take())) for table in batch for message in encode(table)]


def test_the_committed_documents_are_those_of_the_models():
    committed = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert committed == files("basepoint."), "run: basepoint schemas --write docs/schemas"


def test_what_a_replay_publishes_is_valid_on_every_input_topic():
    messages = replayed()
    for topic in TOPICS:
        assert_valid(topic, [message.value for message in messages if message.topic == topic])


async def test_the_lines_and_rejects_that_a_worker_publishes_are_valid():
    async with started(running := SettlementApp()):
        step = await Embedded(running).send(
            [*replayed(), OutgoingMessage("agc", b"G", b"?"), OutgoingMessage("prices", None, b"{}")]
        )
    lines = [value for issued in step.lines for _, value, _ in line_records(issued)[:5]]
    assert {"parts", "missed_checks", "bid_steps"} <= {field for line in lines for field in json.loads(line)}
    assert_valid("settlements", lines)
    assert_valid("rejects", [reject.model_dump_json() for reject in step.decoded.rejects])


@pytest.mark.parametrize("topic", ["dispatch-units", "dispatch-offers", "dispatch-load", "dispatch-requirements"])
def test_the_demos_market_is_valid_on_dispatchs_topics(topic):
    rows = [row for row in demo_rows(1) if type(row) is dispatch_topics.INPUTS[topic]]
    assert_valid(topic, [row.model_dump_json() for row in rows[:20]])


@pytest.mark.parametrize("change", [{"mw": []}, {"mw": ["1"]}, {"step_seconds": 0}, {"resource": ""}, {"MW": [1]}])
def test_a_message_that_the_worker_would_reject_is_not_valid(change):
    good = {"resource": "G", "start": "2024-04-13T10:00:00-04:00", "step_seconds": 6, "mw": [1.5]}
    for validator in validators("telemetry"):
        assert (validator.is_valid(good), validator.is_valid(good | change)) == (True, False)


def test_the_command_prints_the_document_with_the_prefix_or_one_schema():
    document = json.loads(CliRunner().invoke(app, ["--prefix=east."]).stdout)
    assert document["channels"]["base-points"]["address"] == "east.base-points"
    assert CliRunner().invoke(app, ["basepoint.meter"]).stdout == (FOLDER / "meter.schema.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["telemtry"], "the nearest is telemetry"),
        (["meter", "--write=folder"], "takes no topic"),
        ([f"--write={__file__}"], "cannot write"),
    ],
)
def test_the_command_refuses_what_it_cannot_do(arguments, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
