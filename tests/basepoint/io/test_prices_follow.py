import asyncio
import signal
import threading
from contextlib import suppress

import pytest

from basepoint.io import prices_follow as follow
from basepoint.io.prices_follow import PricePoller
from schemas.messages import AncillaryPrice, Price
from schemas.tables import REAL_TIME_PRICES
from streams.kafka.broker import Broker
from tests.basepoint.io.case.small_case import instant
from tests.basepoint.io.test_prices_fetch import command
from tests.support.worker import records

TODAY = "20250305realtime_zone.csv"


def at(clock):
    return instant(f"2025-03-05T{clock}-05:00")


def west(tables):
    """The end and price of each real-time row."""
    rows = (
        row
        for table in tables
        if table.schema is REAL_TIME_PRICES
        for row in zip(table.texts("node"), table["time"].tolist(), table["lbmp"].tolist(), strict=True)
    )
    return [(end, lbmp) for node, end, lbmp in rows if node == "WEST"]


def with_rows(posted, before, *rows):
    kept, mark, rest = posted.partition(f'"03/05/2025 {before}:00"'.encode())
    return (
        kept + "".join(f"03/05/2025 {clock}:00,WEST,61752,{lbmp},0,0\n" for clock, lbmp in rows).encode() + mark + rest
    )


@pytest.fixture
def follower(site):
    site.post_day("20250305")
    said = []
    follower = PricePoller(1, False, said.append)
    follower.said = said
    return follower


def test_each_binding_price_comes_once_after_its_interval_and_advisory_ones_never(site, follower):
    assert west(follower.poll(at("10:21")))[-1][0] == at("10:20")
    assert [end for end, _ in west(follower.poll(at("13:00")))] == [at("10:25")]
    assert not any(map(len, follower.poll(at("13:01"))))
    site.files[TODAY] = with_rows(site.files[TODAY], "10:45", ("10:35", 77))
    assert [end for end, _ in west(follower.poll(at("13:02")))] == [at("10:30"), at("10:35")]


def test_a_correction_comes_by_itself(site, follower):
    follower.poll(at("10:26"))
    lines = site.files[TODAY].splitlines()
    wrong = next(line for line in lines if line.startswith(b'"03/05/2025 08:00:00","WEST"'))
    site.files[TODAY] = site.files[TODAY].replace(wrong, b"03/05/2025 08:00:00,WEST,61752,12.34,0,0")
    changed = follower.poll(at("10:27"))
    assert (west(changed), sum(map(len, changed))) == ([(at("08:00"), 12.34)], 1)


def test_a_finished_day_is_looked_at_again_every_quarter_of_an_hour(site):
    site.post_day("20240413")
    follower, now = PricePoller(1, False, print), instant("2024-04-14T09:00-04:00")
    assert len(west(follower.poll(now))) == 290
    name = "20240413realtime_zone.csv"
    site.files[name] = site.files[name].replace(b'00:05:00","WEST",61752,', b'00:05:00","WEST",61752,9', 1)
    assert west(follower.poll(now + 14 * 60_000)) == []
    assert [end for end, _ in west(follower.poll(now + 15 * 60_000))] == [instant("2024-04-13T00:05-04:00")]


@pytest.mark.parametrize("fault", [(500, b""), (200, b"")])
def test_an_outage_is_said_once_and_loses_nothing(site, follower, fault):
    follower.poll(at("10:16"))
    follower.said.clear()
    site.faults["/"] = fault
    assert follower.poll(at("10:21")) == follower.poll(at("10:22")) == []
    site.faults.clear()
    assert [end for end, _ in west(follower.poll(at("10:26")))] == [at("10:20"), at("10:25")]
    assert [words.split()[0] for words in follower.said] == ["warning:", "Fetched"]


def test_an_old_file_that_hangs_comes_after_live_prices_is_left_for_longer_and_leaks_no_thread(site, monkeypatch):
    def own_threads():
        return {each for each in threading.enumerate() if "process_request" not in each.name}

    monkeypatch.setattr("basepoint.io.prices_download.PATIENCE_SECONDS", 0.5)
    site.post_day("20250305")
    site.faults["rtasp-20250304"], before = (None, b""), own_threads()
    follower = PricePoller(1, False, print)
    assert west(follower.poll(at("10:21")))[-1][0] == at("10:20")
    daily = [path[-12:-4] for path in site.asked if path.endswith(".csv")]
    assert daily == ["20250305", "20250305", "20250304", "20250304"]
    tried = []
    for minute in range(22, 30):
        site.asked.clear()
        follower.poll(at(f"10:{minute}"))
        tried += [minute] * any("rtasp-20250304" in path for path in site.asked)
    assert (tried, own_threads() - before) == ([22, 24, 28], set())


def test_a_slow_poll_leaves_earlier_days_to_the_next_ones(site, monkeypatch):
    monkeypatch.setattr(follow, "POLL_SECONDS", 0)
    site.post_day("20240413")
    follower, now = PricePoller(1, False, print), instant("2024-04-14T09:00-04:00")
    assert [len(follower.poll(now + number)) for number in range(5)] == [1, 1, 1, 1, 0]


def test_prices_and_a_correction_reach_kafka_as_valid_messages(site, kafka, prefix, monkeypatch):
    site.post_day("20240413")
    monkeypatch.setattr(follow, "_now", lambda: instant("2024-04-13T01:00-04:00"))
    broker, said, name = Broker(kafka, prefix), [], "20240413realtime_zone.csv"

    async def until_published(count):
        while sum(words.startswith("Published") for words in said) < count:
            await asyncio.sleep(0.05)

    async def watch():
        task = asyncio.create_task(follow.follow(PricePoller(1, False, said.append), broker, 1, 0.05))
        await until_published(1)
        site.files[name] = site.files[name].replace(
            b'00:05:00","CAPITL",61757,18.33', b'00:05:00","CAPITL",61757,19.33'
        )
        await until_published(2)
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(asyncio.wait_for(watch(), 90))
    prices = [Price.model_validate_json(record.value) for record in records(broker, "prices", 1)]
    ancillary = [AncillaryPrice.model_validate_json(record.value) for record in records(broker, "ancillary-prices", 1)]
    assert (len(prices), len(ancillary)) == (15 * (12 + 24) + 1, 11 * (12 + 24))
    first = [p.lbmp for p in prices if (p.node, p.end) == ("CAPITL", instant("2024-04-13T00:05-04:00"))]
    assert first == [18.33, 19.33]
    assert any(price.regulation_movement == 0.15 for price in ancillary)


def test_the_command_follows_until_it_is_interrupted(site, kafka, prefix, monkeypatch):
    site.post_day("20240413")
    monkeypatch.setattr(follow, "_now", lambda: instant("2024-04-13T00:06-04:00"))
    said = []

    def interrupt_once_published(words):
        said.append(words)
        if words.startswith("Published"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("basepoint.cli.commands.settle.prices.say", interrupt_once_published)
    assert command(monkeypatch, "--follow", "--broker", kafka, "--prefix", prefix, "--days-back", 1) == 0
    assert said[-1] == f"Published {(15 + 11) * 25} prices, in real time up to 2024-04-13T00:05:00-04:00."
