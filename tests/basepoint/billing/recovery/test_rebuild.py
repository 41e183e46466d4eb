"""Each test ends with a ledger that equals `settle`, a clean audit, and no revision repeated or skipped."""

from basepoint import Ledger
from basepoint.billing.recovery import rebuild
from streams.kafka.broker import SETTLEMENTS, STATE, Broker
from streams.kafka.writer import owner
from tests.support.kafka import KafkaNode
from tests.support.ledger import command, standing, total
from tests.support.market import Market
from tests.support.recovery import NAMES, SPAN, Deployment, hours


def corrected(mw, hour=3, names=NAMES):
    market = Market()
    for name in names:
        market.telemetry(*[mw] * 12, name=name, start=hour * 3600)
    return market


def posted(ledger):
    with Ledger(ledger) as opened:
        return len(opened.postings(limit=10**6))


def test_four_partitions_become_twelve_and_a_ledger_that_is_behind_posts_each_line_in_order(broker, tmp_path):
    stack = Deployment(broker, tmp_path, 4)
    with stack.worker():
        stack.settle(hours(0, 4), corrected(101))
        refused = stack.run("rebuild", "--partitions=12", ledger=False)
    assert (refused.status, "stop the workers first" in refused.err) == (2, True)
    stack.post()
    before = stack.revisions(), total(stack.ledger), posted(stack.ledger)

    assert stack.run("rebuild", "--partitions=12", ledger=False).status == 0
    with stack.worker():
        stack.settle()
        stack.post()
        assert (stack.revisions(), total(stack.ledger), posted(stack.ledger)) == before
        stack.settle(corrected(102), corrected(103), corrected(104, hour=2), hours(4, 5))
    stack.assert_right()

    (moved, *_) = (name.encode() for name in NAMES if owner(name.encode(), 12) > 3)
    assert {each.partition for each in stack.records() if each.key == moved} == {owner(moved, 4), owner(moved, 12)}
    stack.ledger = tmp_path / "from the start.db"
    stack.assert_right()
    assert "cannot take any away" in stack.run("rebuild", "--partitions=4").err


def test_a_lost_state_topic_is_rebuilt_with_the_input_that_came_meanwhile_also_after_a_rebuild_was_stopped(
    broker, tmp_path, monkeypatch
):
    stack = Deployment(broker, tmp_path)
    with stack.worker():
        stack.settle(hours(0, 4), corrected(101))
    stack.post()
    before = total(stack.ledger)
    stack.delete_topic(STATE)
    with monkeypatch.context() as patch:
        patch.setattr(rebuild, "checkpoint_of", lambda *_, **__: 1 / 0)
        assert stack.run("rebuild").status == 70
    with stack.worker() as worker:
        assert worker.process.wait(60) == 2
    assert (stack.run("rebuild").status, total(stack.ledger)) == (0, before)

    stack.send(hours(4, 8))
    stack.send(corrected(99, hour=0))
    assert stack.run("rebuild").status == 0
    with stack.worker():
        stack.settle(corrected(105, hour=7))
    stack.assert_right()


def test_a_settlements_topic_that_is_made_anew_gets_its_revisions_back_from_the_ledger(broker, tmp_path):
    stack = Deployment(broker, tmp_path)
    with stack.worker():
        stack.settle(hours(0, 4), corrected(101), corrected(102))
    stack.post()
    before = stack.revisions(), posted(stack.ledger)
    stack.delete_topic(SETTLEMENTS)
    refused = stack.run("ledger", "--to-end")
    assert (refused.status, "basepoint rebuild" in refused.err) == (2, True)

    assert stack.run("rebuild").status == 0
    assert (stack.revisions(), posted(stack.ledger)) == before
    with stack.worker():
        stack.settle(corrected(103))
    stack.assert_right()


def test_a_ledger_that_is_ahead_of_a_log_that_lost_its_tail_goes_on(tmp_path):
    """The power cut is simulated: the node is killed, and its logs of lines and of state are cut back."""
    with KafkaNode(tmp_path / "kafka") as node:
        stack = Deployment(Broker(node.address), tmp_path)
        with stack.worker():
            stack.settle(hours(0, 4))
        logs = [path for name in (SETTLEMENTS, STATE) for path in tmp_path.rglob(f"basepoint.{name}-*/*.log")]
        sizes = {path: path.stat().st_size for path in logs}
        with stack.worker():
            stack.settle(corrected(101), corrected(102), corrected(104, names=NAMES[:2]))
        stack.post()
        before = total(stack.ledger)
        node.kill()
        for path, size in sizes.items():
            with path.open("r+b") as log:
                log.truncate(size)
        node.start()

        # The worker settles the corrections again in one step, so its revision 2 is not the ledger's.
        with stack.worker():
            stack.settle()
        refused = stack.run("ledger", "--to-end")
        assert (len(sizes), refused.status, "basepoint rebuild" in refused.err) == (4, 2, True)
        assert (stack.run("rebuild").status, total(stack.ledger)) == (0, before)
        with stack.worker():
            stack.settle(corrected(103))
        stack.assert_right()


def test_a_ledger_that_was_given_lines_by_hand_follows_a_topic_that_numbers_them_otherwise(broker, tmp_path):
    """The first release kept no input with a folder's lines, and `Ledger.post` keeps none."""
    stack, folder = Deployment(broker, tmp_path), hours(0, 4)
    folder.sent = [each for each in folder.sent if each[0] != "clock"] + corrected(90).sent
    with Ledger(stack.ledger) as ledger:
        ledger.post(folder.settle().values())
    with stack.worker():
        stack.settle(hours(0, 4))
    refused = stack.run("ledger", "--to-end")
    assert (refused.status, "basepoint rebuild" in refused.err) == (2, True)
    assert stack.run("rebuild").status == 0
    with stack.worker():
        stack.settle()
    stack.assert_right()


def test_a_rebuild_undoes_neither_a_folders_correction_nor_lines_whose_input_is_lost(broker, tmp_path):
    stack = Deployment(broker, tmp_path)
    with stack.worker():
        stack.settle(hours(0, 4))
    stack.post()
    case = stack.case()
    (case / "meter.csv").write_text("resource,hour_start,mwh\nG0,2024-04-13T11:00:00-04:00,103\n")
    assert command("settle", case, "--ledger", stack.ledger, "--despite-topic").status == 0
    before = standing(stack.ledger)
    audit = stack.run("audit", *SPAN)
    rows = audit.out.splitlines()[1:]
    assert (audit.status, {row[:3] for row in rows}) == (1, {"G0:"})
    assert all(row.endswith("a folder has revised this hour") for row in rows)

    stack.delete_topic(SETTLEMENTS)
    stack.delete_topic("telemetry")
    result = stack.run("rebuild")
    assert (result.status, "24 hours for telemetry" in result.err) == (1, True)
    with stack.worker():
        stack.settle()
    stack.post()
    assert standing(stack.ledger) == before


def test_deleted_lines_stop_a_rebuild_without_the_ledger_but_not_the_ledgers_writer(broker, tmp_path):
    stack = Deployment(broker, tmp_path)
    with stack.worker():
        stack.settle(hours(0, 4))
        stack.post()
        stack.delete_records(SETTLEMENTS)
        assert "New postings: 0." in stack.post().err
        stack.settle(hours(4, 5))
    stack.post()
    assert standing(stack.ledger) == stack.expected()[0]
    assert "are not in this export" in stack.run("export", ledger=False).err
    refused = stack.run("rebuild", ledger=False)
    assert (refused.status, "Add --ledger" in refused.err) == (2, True)
    assert stack.run("rebuild").status == 0
    stack.assert_right()


def test_messages_that_are_not_lines_are_named_and_passed_over_by_every_reader(broker, tmp_path):
    stack = Deployment(broker, tmp_path)
    stack.write(None, b"{", b"[1]", b'{"id": 1}')
    with stack.worker():
        stack.settle(hours(0, 4), corrected(99, hour=0))
    readers = [("resettle", "late", *SPAN), ("export",), ("audit", *SPAN), ("rebuild",), ("ledger", "--to-end")]
    for reader in readers:
        result = stack.run(*reader, ledger=reader[0] == "ledger")
        assert result.status == 0, result.err
        assert f"were passed over: 4 ({broker.topic(SETTLEMENTS)} partition 0, offset 0; " in result.err
    stack.assert_right()

    stack.write(stack.records()[-1].value.replace(b'"schema_version":1', b'"schema_version":2'))
    assert [stack.run(*reader, ledger=reader[0] == "ledger").status for reader in readers] == [2] * 5
