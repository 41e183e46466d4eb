import json

import pytest

from schemas.errors import InputError
from streams.kafka.writer import OutgoingMessage
from streams.settlement.rejects import read_mended
from tests.support.ledger import command
from tests.support.market import Market, at
from tests.support.worker import WorkerProcess, flags, revisions, send, settled

SAMPLE = {"resource": " G ", "start": at(0), "step_seconds": 300, "mw": [12]}


def row(topic="telemetry", message=SAMPLE, **more):
    return json.dumps({"topic": topic, "message": message} | more)


def test_a_rejected_sample_is_listed_mended_sent_again_and_settled(broker, tmp_path):
    market = Market().resource().price().base_point(12).send("clock", through=at(300))
    not_a_number = json.dumps(SAMPLE | {"mw": [float("nan")]}, indent=1).encode()
    send(broker, [OutgoingMessage("telemetry", b"G", not_a_number), OutgoingMessage("telemetry", b"G", b"\xff\x1b[2J")])
    send(broker, market.messages())
    file = tmp_path / "rejects.jsonl"
    with WorkerProcess(broker):
        settled(broker)
        listed = command("rejects", *flags(broker))
        assert [("telemetry partition" in each, "not_json" in each) for each in listed.out.splitlines()] == [(1, 1)] * 2
        assert command("rejects", *flags(broker), "--since", listed.err.split()[-1]).err == "No rejects.\n"

        command("rejects", *flags(broker), "--out", file)
        mended, garbage = file.read_text().replace("NaN", "9").splitlines()
        assert json.loads(garbage)["message"] == "\\xff\x1b[2J"
        file.write_text(f"{mended}\n{garbage}\n")
        refused = command("resend", file, *flags(broker))
        assert (refused.status, "row 2" in refused.err, "row 1" in refused.err) == (2, True, False)
        file.write_text(mended)
        assert "not sent" in command("resend", file, *flags(broker), "--check").out
        settled(broker)
        assert [(line.status, line.amount_cents) for line in revisions(broker)] == [("estimated", 4000)]

        assert command("resend", file, *flags(broker)).out == "Sent: 1 for telemetry.\n"
        settled(broker)
    imbalance = [line for line in revisions(broker) if line.charge == "energy_imbalance"][-1]
    assert (imbalance.status, imbalance.amount_cents) == ("complete", 3000)


def test_a_prefix_with_no_topics_is_refused(broker):
    result = command("rejects", *flags(broker))
    assert (result.status, "has no topics" in result.err) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_message_is_an_object_or_text_and_is_keyed_by_its_resource(encoding):
    rows = [row(), "", row(message=json.dumps(SAMPLE)), row("clock", {"through": at(0)})]
    messages = read_mended("\r\n".join(rows).encode(encoding), "f")
    assert [each[:2] for each in messages] == [("telemetry", b"G"), ("telemetry", b"G"), ("clock", None)]
    assert json.loads(messages[0].value) == json.loads(messages[1].value) == SAMPLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (row(message=SAMPLE | {"mw": [float("nan")]}), "not JSON at column .*NaN"),
        (row(message=SAMPLE | {"mw": [1e12]}), "mw"),
        (row(message=SAMPLE | {"start": "2099-01-01T00:00:00Z"}), "days ahead"),
        (row("settlements"), "unknown topic"),
        (row("dispatch-trips"), "no such field"),
        (row(schema_version=2), "this release reads 1"),
        ("[]", "a row is a JSON object"),
    ],
)
def test_a_row_that_would_be_rejected_again_is_named(text, cause):
    with pytest.raises(InputError, match=f"^f, row 2: .*{cause}"):
        read_mended(f"{row()}\n{text}".encode(), "f")
