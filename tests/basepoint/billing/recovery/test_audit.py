from basepoint import Ledger
from streams.kafka.writer import owner
from tests.support.ledger import line
from tests.support.market import Market
from tests.support.recovery import SPAN, Deployment, hours


def test_an_audit_names_each_line_that_the_topic_or_the_ledger_has_otherwise_than_the_input(broker, tmp_path):
    stack = Deployment(broker, tmp_path)
    with stack.worker():
        stack.settle(hours(0, 4, ["G0"]))
    stack.assert_right()

    # Day-ahead energy is 50 MW at $30. The first interval's 50 MW more at $40 become 60 MW, too late for the worker.
    stack.send(Market().telemetry(110, name="G0"))
    with Ledger(stack.ledger) as ledger:
        first, second, *_ = ledger.latest(charge="da_energy")
        capacity = line(500, resource="G0", charge="capacity_sale")
        ledger.post([first.model_copy(update={"revision": 2, "amount_cents": 150_001}), line(7, minutes=600), capacity])
    moved = second.model_copy(update={"revision": 2, "participant": "Q"})
    stack.write(moved.model_dump_json().encode(), partition=owner(b"G0", 2))

    result = stack.run("audit", *SPAN)
    rows = {row.split()[0]: " ".join(row.split()[1:]) for row in result.out.splitlines()[1:]}
    assert result.status == 1
    assert {name: row for name, row in rows.items() if "undergeneration" not in name} == {
        "G0:da_energy:20240413T140000Z": "1,500.00 1,500.00 1,500.01",
        "G0:energy_imbalance:20240413T140000Z": "200.00 166.67 166.67",
        "G0:da_energy:20240413T150000Z": "1,500.00 1,500.00 1,500.00 the amounts agree, but not the rest",
        "G:energy_imbalance:20240414T000000Z": "no line no line 0.07",
    }
    assert "1 input messages are not settled yet" in result.err
    assert stack.run("audit", "--start=2024-04-13T12:00", "--end=2024-04-13T13:00").status == 0
