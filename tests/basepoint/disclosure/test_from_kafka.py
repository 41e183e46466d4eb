from tests.support.capacity import read_rows
from tests.support.disclosure import (
    DAY,
    HOUR,
    MIDNIGHT,
    assert_settles_to_the_ledger,
    disclose,
    found_in,
    two_participants,
)
from tests.support.market import Market, at
from tests.support.recovery import Deployment
from tests.support.worker import flags


def test_the_topics_give_the_newest_input_with_the_bids_of_both_markets(broker, tmp_path, out):
    deployment = Deployment(broker, tmp_path)
    correction = Market().telemetry(90, start=MIDNIGHT + HOUR).bid((200, 22))
    for name, price in (("G", 35), ("SECRET_UNIT", 61.23)):
        steps = [{"to_mw": 200, "price": price}]
        correction.send("bids", resource=name, hour_start=at(MIDNIGHT), market="day_ahead", steps=steps)
    with deployment.worker():
        deployment.settle(two_participants().send("clock", through=at(MIDNIGHT + 2 * HOUR)))
        deployment.post()
        deployment.settle(correction)

    behind = disclose(*flags(broker), out=tmp_path / "behind", ledger=deployment.ledger)
    assert (behind.status, f"newest lines for G on {DAY}" in behind.err) == (1, True)
    deployment.post()
    result = disclose(*flags(broker), out=out, ledger=deployment.ledger)
    assert (result.status, found_in(out)) == (0, []), result.err
    assert_settles_to_the_ledger(out, deployment.ledger)
    assert [(row["market"], row["price"]) for row in read_rows(out / "bids.csv")] == [
        ("", "22.0"),
        ("day_ahead", "35.0"),
    ]
    assert {row["revision"] for row in read_rows(out / "revisions.csv")} == {"1", "2"}

    deployment.delete_records("telemetry")
    cut = disclose(*flags(broker), out=tmp_path / "cut", ledger=deployment.ledger)
    assert (cut.status, f"deleted from {broker.prefix}telemetry" in cut.err) == (1, True)
