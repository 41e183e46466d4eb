import csv
import io
import time

import pytest

from basepoint.console.signals import Signals
from streams.kafka.writer import OutgoingMessage
from tests.support.console import interval, next_update
from tests.support.market import START, Market

FIRST = "ALPHA:energy_imbalance:20240413T140000Z"
T0 = int(START.timestamp()) * 1000


def nets(fleet):
    return [(row["resource"], row["net_cents"]) for row in fleet["resources"]]


async def test_today_is_the_day_of_the_data_with_its_net_and_price(console):
    fleet = await console.api("fleet")
    assert (fleet["day"], fleet["today"], fleet["net_cents"]) == ("2024-04-13", True, 84_000)
    assert fleet["charges"] == [{"charge": "energy_imbalance", "amount_cents": 84_000}]
    assert [fleet["price"][name] for name in ("end", "lbmp", "low", "high")] == [
        "2024-04-13T10:10:00-04:00",
        32,
        24,
        40,
    ]
    assert (nets(fleet), fleet["attention"]) == ([("BRAVO", 24_000), ("ALPHA", 60_000)], [])


async def test_a_unit_under_its_schedule_comes_first_until_it_recovers(console):
    await console.send(interval(2, alpha=60))
    fleet = await console.api("fleet")
    worst = fleet["resources"][0]
    # 30 MW for a twelfth of an hour at $12.
    assert (worst["resource"], worst["off_signal"], worst["penalty_cents"]) == (
        "ALPHA",
        "30.0 MW under schedule",
        -3000,
    )
    assert [item["line"] for item in fleet["attention"]] == ["ALPHA:undergeneration:20240413T141000Z"]
    await console.send(interval(3), interval(4))
    fleet = await console.api("fleet")
    assert (fleet["resources"][0]["off_signal"], fleet["attention"], fleet["penalty_cents"]) == (None, [], -3000)


@pytest.mark.parametrize(("index", "state"), [(0.95, None), (0.5, "Not following AGC")])
async def test_a_regulating_unit_shows_its_performance_factor(console, index, state):
    market = interval(2).resource("ALPHA", participant="North", regulation_rate=2).agc(90, name="ALPHA", start=600)
    await console.send(market.base_point(90, "ALPHA", 900, regulation_mw=10, movement_mw=4, performance_index=index))
    worst = (await console.api("fleet"))["resources"][0]
    assert (worst["resource"], worst["performance_factor"], worst["off_signal"]) == ("ALPHA", index, state)


async def test_a_silent_feed_and_its_estimates_are_flagged_until_the_telemetry_comes(console):
    await console.api("fleet")
    await console.send(interval(2, alpha=None), interval(3, alpha=None))
    assert [item["text"] for item in (await console.api("fleet"))["attention"]] == [
        "has sent no telemetry since 10:10",
        "has 1 estimated line, from 10:10",
    ]
    await console.send(Market().telemetry(87, 90, name="ALPHA", start=600))
    fleet = await console.api("fleet")
    assert (fleet["attention"], dict(nets(fleet))["ALPHA"]) == ([], 3 * 30_000 + 29_000)


async def test_waiting_lines_and_rejects_need_attention(console):
    unpriced = Market().resource("CHARLIE", price_node="NOWHERE").base_point(5, "CHARLIE").telemetry(5, name="CHARLIE")
    await console.feed.send([*unpriced.messages(), OutgoingMessage("telemetry", b"ALPHA", b"{")])
    texts = {item["kind"]: item["text"] for item in (await console.api("fleet"))["attention"]}
    assert texts["waiting"].startswith("1 line not settled")
    assert texts["rejects"].startswith("1 message rejected in the last hour. The last, on telemetry")


async def test_a_revision_replaces_the_amount_and_the_line_lists_both(console):
    await console.api("fleet")
    await console.send(Market().telemetry(87, name="ALPHA"))
    assert (await console.api("fleet"))["net_cents"] == 83_000
    found = await console.api("line", id=FIRST)
    assert [line["amount_cents"] for line in found["revisions"]] == [30_000, 29_000]
    assert found["explanation"]["outcome"] == "$290.00 paid to North"
    assert (await console.api("line", id=FIRST, revision=1))["line"]["amount_cents"] == 30_000


async def test_the_day_turns_after_the_interval_that_ends_at_midnight(console):
    await console.send(interval(166), interval(167))
    assert (await console.api("fleet"))["day"] == "2024-04-13"
    await console.send(interval(168))
    today, yesterday = await console.api("fleet"), await console.api("fleet", day="2024-04-13")
    assert (today["day"], today["net_cents"]) == ("2024-04-14", 42_000)
    assert (yesterday["today"], yesterday["net_cents"]) == (False, 4 * 42_000)


async def test_a_unit_on_its_day_ahead_schedule_has_traces_but_no_real_time_line(console):
    await console.send(
        Market().day_ahead("CHARLIE", energy_mw=5).price(0, 3600, market="day_ahead").resource("CHARLIE")
    )
    await console.send(Market().base_point(5, "CHARLIE").telemetry(4, 6, name="CHARLIE", step=150))
    found = await console.api("resource", name="CHARLIE")
    assert [line["charge"] for line in found["lines"] if line["end"] < "2024-04-13T10:06"] == []
    assert found["traces"] == {
        "base_point_mw": [[T0, T0 + 300_000, 5]],
        "agc_mw": [],
        "actual_mw": [[T0, T0 + 150_000, 4], [T0 + 150_000, T0 + 300_000, 6]],
        "lbmp": [[T0, T0 + 600_000, 40]],
    }


async def test_without_the_input_traces_come_from_complete_lines_and_never_from_estimates(console):
    await console.send(interval(2, alpha=87), interval(3, alpha=None), interval(4, alpha=None))
    console.state.signals = Signals()
    traces = (await console.api("resource", name="ALPHA"))["traces"]
    assert traces["actual_mw"] == [[T0, T0 + 600_000, 90], [T0 + 600_000, T0 + 900_000, 87]]
    assert traces["lbmp"] == [[T0, T0 + 900_000, 40]]


async def test_a_month_of_wrongly_dated_samples_pushes_no_recent_trace_out(console):
    await console.send(Market().telemetry(*[1] * 30, name="ALPHA", start=200 * 86_400, step=86_400))
    assert (await console.api("resource", name="ALPHA"))["traces"]["actual_mw"] == [[T0, T0 + 600_000, 90]]


async def test_the_lines_behind_a_total_add_up_to_it(console):
    await console.send(interval(2, alpha=60, bravo=40))
    found = await console.api("lines", only="penalties")
    assert (found["amount_cents"], [line["amount_cents"] for line in found["lines"]]) == (-5000, [-3000, -2000])
    assert (await console.api("lines", resource="BRAVO", charge="energy_imbalance"))["amount_cents"] == 32_000


async def test_the_csv_has_the_newest_revisions_and_no_formula(console):
    await console.send(Market().resource("ALPHA", participant="=1+1").telemetry(87, name="ALPHA"))
    _, text = await console.fetch("/api/v1/lines.csv", resource="ALPHA")
    rows = [(row["participant"], row["amount"], row["revision"]) for row in csv.DictReader(io.StringIO(text))]
    assert rows == [("'=1+1", "290.00", "2"), ("'=1+1", "300.00", "2")]
    assert (await console.fetch("/api/v1/lines.csv", day="2020-01-01"))[1].count("\n") == 1


async def test_the_billing_cursor_gives_each_change_once(console):
    first = await console.api("postings", limit=3)
    await console.send(Market().telemetry(87, name="ALPHA"))
    rest = await console.api("postings", after=first["cursor"])
    assert sorted(p["change_cents"] for p in first["postings"] + rest["postings"]) == [
        -1000,
        12000,
        12000,
        30000,
        30000,
    ]
    assert await console.api("postings", after=rest["cursor"]) == {"postings": [], "cursor": 5}


async def test_the_live_feed_brings_new_lines_and_says_when_the_data_is_stale(console):
    async with console.request("/api/v1/live") as feed:
        assert (await next_update(feed))["status"]["stale"] is False
        await console.send(Market().telemetry(87, name="ALPHA"))
        console.state.last_price_at = time.time() - 700
        while not (update := await next_update(feed))["line_count"]:
            pass
    assert [(line["id"], line["revision"]) for line in update["lines"]] == [(FIRST, 2)]
    assert update["status"]["stale"] is True


async def test_a_request_that_cannot_be_answered_is_told_why(console):
    for route, query, code, words in [
        ("fleet", {"day": "yesterday"}, 400, "a date such as"),
        ("fleet", {"day": "9999-12-31"}, 400, "from 1999 to 2099"),
        ("resource", {}, 400, "name is needed"),
        ("resource", {"name": "ALPHA", "hours": "0"}, 400, "from 1 to 25"),
        ("resource", {"name": "' OR 1=1 --"}, 404, "no resource"),
        ("resource", {"name": "A\0"}, 400, "NUL"),
        ("lines", {"charge": "undergen"}, 400, "the nearest is undergeneration"),
        ("line", {"id": "nonsense"}, 404, "no such line"),
        ("line", {"id": "A:b:00010101T000000Z"}, 404, "no such line"),
        ("line", {"id": FIRST, "revision": "9"}, 404, "no such revision"),
        ("postings", {"after": "-1"}, 400, "whole number"),
        ("postings", {"limit": "9" * 5000}, 400, "from 1 to 10000"),
    ]:
        status, text = await console.fetch(f"/api/v1/{route}", **query)
        assert (status, words in text) == (code, True), text
