"""The ledger's writer as a process."""

import asyncio
import time

from basepoint import Ledger
from streams.kafka.broker import SETTLEMENTS
from streams.recovery.partitions import add_partitions
from tests.support.ledger import line
from tests.support.recovery import Deployment, LedgerProcess
from tests.support.system import eventually


def text(cents, revision=1, **fields):
    return line(cents, revision, **fields).model_dump_json().encode()


def test_it_tells_its_lag_and_errors_follows_new_partitions_and_stops_at_a_topic_made_anew(postgres, broker, tmp_path):
    stack, address, began = Deployment(broker, tmp_path), postgres.new_database(), time.time()
    stack.write(text(5), None)

    def metric(name):
        rows = (row.rpartition(" ") for row in (writer.get("/metrics") or "").splitlines())
        return next((float(value) for series, _, value in rows if series == f"basepoint_ledger_{name}"), 0)

    with LedgerProcess(broker, f"--ledger={address}") as writer:
        eventually(lambda: writer.get("/readyz") and metric("last_posting_timestamp_seconds") > began)
        assert (metric("postings_total"), metric("passed_over_messages_total")) == (1, 1)

        postgres.kill()
        try:
            stack.write(text(6, 2), text(7, 3))
            eventually(lambda: metric('lag_messages{partition="0"}') == 2 and metric('errors_total{cause="database"}'))
            assert (writer.get("/healthz"), writer.get("/readyz")) == ("ok\n", None)
        finally:
            postgres.start()
        asyncio.run(add_partitions(broker, 3))
        stack.write(text(9, 4), partition=2)
        eventually(lambda: metric("postings_total") == 4 and not metric('lag_messages{partition="0"}'))

        stack.delete_topic(SETTLEMENTS)
        asyncio.run(broker.create_topics())
        stack.write(*(text(1, minutes=5 + 5 * number) for number in range(9)))
        assert writer.process.wait(60) == 2
    with Ledger(address) as ledger:
        assert [each.change_cents for each in ledger.postings()] == [5, 1, 1, 2]
