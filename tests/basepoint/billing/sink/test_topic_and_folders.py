"""One ledger that follows Kafka and takes folders: the source with less input never undoes the other."""

import pytest

from basepoint import Ledger, settle
from basepoint.billing.ledger.open_items import read_open_items
from basepoint.io.case.write import write_case
from tests.support.ledger import command, content, standing
from tests.support.market import Market, at
from tests.support.worker import WorkerProcess, flags, send, settled


def hour(mw=100, meter=None, telemetry=True):
    """At 100 MW the unit is 10 MW short, and pays a penalty. At 110 MW it pays none."""
    market = Market().resource().hour_of_prices().day_ahead(energy_mw=50)
    for end in range(300, 3601, 300):
        market.base_point(110, end=end)
    if telemetry:
        market.telemetry(*[mw] * 12)
    return market.send("meter", resource="G", hour_start=at(0), mwh=meter) if meter else market


@pytest.fixture
def sources(tmp_path, broker):
    path, folders = tmp_path / "ledger.db", iter(range(100))

    def folder(market):
        write_case(case := tmp_path / str(next(folders)), market.take())
        return case

    class Sources:
        def stream(self, market):
            send(broker, market.send("clock", through=at(3600)).messages())
            settled(broker)
            assert command("ledger", *flags(broker), "--ledger", path, "--to-end").status == 0

        def post(self, market):
            return command("settle", folder(market), "--ledger", path, "--despite-topic").status

        def holds(self, market):
            return standing(path) == content(settle(folder(market)).lines())

        def held(self):
            with Ledger(path) as ledger, ledger.database.reading() as connection:
                return [item.cause for item in read_open_items(connection) if item.kind == "held"]

    with WorkerProcess(broker):
        yield Sources()


def test_a_folder_corrects_the_topics_lines_only_with_as_much_input_and_the_topic_goes_on(sources):
    sources.stream(hour())
    assert (sources.post(hour(telemetry=False)), sources.held(), sources.holds(hour())) == (1, ["telemetry"], True)
    assert (sources.post(hour(meter=110)), sources.held(), sources.holds(hour(meter=110))) == (0, [], True)

    sources.stream(Market().telemetry(*[101] * 12))
    assert (sources.held(), sources.holds(hour(meter=110))) == (["meter values, which the topic's lines lack"], True)
    sources.stream(Market().send("meter", resource="G", hour_start=at(0), mwh=102))
    assert (sources.held(), sources.holds(hour(101, meter=102))) == ([], True)

    # The folder's kept telemetry is older than the topic's, so it does not come back with a meter value alone.
    assert sources.post(hour(meter=102, telemetry=False)) == 1
    assert sources.holds(hour(101, meter=102))


def test_the_topic_replaces_a_folders_estimates_and_withdraws_what_no_longer_applies(sources):
    assert sources.post(hour()) == 0
    sources.stream(hour(telemetry=False))
    assert sources.holds(hour())
    sources.stream(Market().telemetry(*[110] * 12))
    assert (sources.held(), sources.holds(hour(110))) == ([], True)
