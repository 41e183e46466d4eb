import subprocess

from basepoint.billing.ledger.open_items import OpenItem, OpenKind, read_all_that_may_be_open, replace_open_items
from basepoint.billing.sink.worker_waits import WorkerWaits
from basepoint.io.case.write import write_case
from schemas.lines import Waiting
from schemas.market_time import HOUR, instant_of
from streams.kafka.broker import Broker
from streams.settlement.checkpoint import Checkpoint
from tests.support.ledger import command, line
from tests.support.market import START, Market
from tests.support.system import BASEPOINT, eventually, run
from tests.support.worker import PARTITIONS, WorkerProcess, flags, settled

TEN = instant_of(START)
WAIT = Waiting(resource="G", charge="da_energy", start=START, needs="a price")


def checkpoint(count=0, listed=0, floor=TEN - HOUR):
    return [Checkpoint(partitions=1, floor=floor, waiting_lines=count, waiting_examples=[WAIT] * listed)]


def waits_of(ledger, prefix="a"):
    return WorkerWaits(ledger, Broker("127.0.0.1:1", prefix), 1)


def still_open(ledger, *span):
    with ledger.database.reading() as connection:
        return sorted((item.resource, item.lines) for item in read_all_that_may_be_open(connection, *span))


def test_waits_come_and_go_and_leave_those_of_folders_and_other_topics(ledger):
    with ledger.database.writing() as connection:
        replace_open_items(connection, TEN, ["G"], [OpenItem(TEN, "G", OpenKind.WAITING, "a price", "P", 2)])
    waits_of(ledger, "b").record(checkpoint(7))
    waits_of(ledger).record(checkpoint(30, 2))
    assert still_open(ledger) == [("", 7), ("", 28), ("G", 2)]
    assert still_open(ledger, TEN + HOUR) == [("", 7), ("", 28)]
    assert still_open(ledger, 0, TEN - HOUR) == []
    waits_of(ledger).record(checkpoint())
    assert still_open(ledger) == [("", 7), ("G", 2)]


def test_a_line_that_passes_the_horizon_unbilled_stays_open_until_its_hour_is_posted(ledger):
    waits = waits_of(ledger)
    ledger.post([line(5)])
    waits.record(checkpoint(1, 1))
    waits.record(checkpoint(floor=TEN + HOUR))
    assert still_open(ledger) == [("G", 1)]
    ledger.post([line(5, charge="da_energy", length=60)])
    waits.record(checkpoint(floor=TEN + HOUR))
    assert still_open(ledger) == []


def test_a_ledger_that_follows_kafka_knows_what_waits_until_the_price_comes(tmp_path, broker):
    def replay(name):
        market = Market().resource().hour_of_prices().day_ahead(energy_mw=10)
        write_case(tmp_path / name, market.take())
        if name == "unpriced":
            for path in (tmp_path / name).glob("*damlbmp*"):
                path.unlink()
        result = run("replay", tmp_path / name, *flags(broker), f"--partitions={PARTITIONS}")
        assert result.returncode == 0, result.stderr
        settled(broker)

    ledger = f"--ledger={tmp_path / 'ledger.db'}"
    with WorkerProcess(broker):
        replay("unpriced")
        result = run("ledger", *flags(broker), ledger, "--to-end")
        assert (result.returncode, "Made a new ledger" in result.stderr) == (0, True)
        assert "1 line waits for the day-ahead LBMP" in command("statement", ledger).err
        replay("priced")
        with subprocess.Popen([*BASEPOINT, "ledger", *flags(broker), ledger]) as follower:
            try:
                eventually(lambda: command("statement", ledger).status == 0)
            finally:
                follower.terminate()
        assert follower.returncode == 0
