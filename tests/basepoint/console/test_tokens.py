from datetime import date

import pytest

from basepoint.billing.invoices.periods import close_period
from basepoint.console import api
from basepoint.console.server import application
from schemas.market_time import midnight
from streams.kafka.writer import OutgoingMessage
from streams.runtime.tokens import Tokens
from tests.support.console import interval, next_update, running_console, two_units, until
from tests.support.market import START, Market, at
from tests.support.system import run

FLEET, NORTH, SOUTH = "fleet-token-0123456789", "north-token-0123456789", "south-token-0123456789"
ALPHA, BRAVO = (f"{name}:energy_imbalance:20240413T140000Z" for name in ("ALPHA", "BRAVO"))
T0 = int(START.timestamp()) * 1000


@pytest.fixture
async def console():
    async with running_console({FLEET: None, NORTH: "North", SOUTH: "South"}) as running:
        await running.send(two_units(), interval(0), interval(1))
        yield running


@pytest.mark.parametrize("token", [None, "wrong-token-0123456789", FLEET[:-1]])
async def test_a_missing_or_wrong_token_gets_nothing_on_any_route(console, token):
    paths = {resource.canonical for resource in application(console.state, Tokens()).router.resources()}
    assert {"/", "/metrics", "/api/v1/live", "/api/v1/postings", "/static/main.js"} < paths
    for path in paths - {"/healthz", "/readyz"}:
        status, text = await console.fetch(path, token, name="ALPHA", id=ALPHA)
        assert (path, status, "ALPHA" in text or "North" in text) == (path, 401, False)
    assert await console.fetch("/healthz", token) == (200, "ok\n")


async def test_a_participant_learns_nothing_of_another_on_any_route(console):
    unpriced = Market().resource("BRAVO2", participant="South", price_node="X").base_point(5, "BRAVO2")
    await console.send(unpriced.telemetry(5, name="BRAVO2"), interval(2, bravo=30))
    await console.feed.send([OutgoingMessage("telemetry", b"BRAVO", b'{"resource": "BRAVO", "mw": "BRAVO"}')])
    await console.send(interval(3, bravo=None), interval(4, bravo=None))
    kinds = {item["kind"] for item in (await console.api("fleet", SOUTH))["attention"]}
    assert kinds == {"silent", "estimated", "waiting", "rejects"}
    await until(console, "losses", lambda losses: not losses["updating"], token=FLEET)
    for route in ("attention", "events.csv", "changes"):
        status, text = await console.fetch(f"/api/v1/{route}", NORTH)
        assert (route, status, "South" in text or "BRAVO" in text) == (route, 200, False)
        assert route == "changes" or "BRAVO" in (await console.fetch(f"/api/v1/{route}", SOUTH))[1]
    for route in ("status", "fleet", "lines", "lines.csv", "postings", "overview", "totals", "losses"):
        assert "South" in (await console.fetch(f"/api/v1/{route}", FLEET))[1]
        status, text = await console.fetch(f"/api/v1/{route}", NORTH)
        assert (route, status, "North" in text, "South" in text or "BRAVO" in text) == (route, 200, True, False)
    fleet = await console.api("fleet", NORTH)
    assert (fleet["net_cents"], fleet["penalty_cents"], fleet["attention"]) == (150_000, 0, [])
    assert (fleet["price"]["nodes"], fleet["price"]["lbmp"]) == (1, 40)
    assert (await console.api("lines", NORTH, resource="BRAVO"))["count"] == 0
    assert (await console.fetch("/api/v1/lines.csv", NORTH, resource="BRAVO"))[1].count("\n") == 1


async def test_anothers_resource_or_line_looks_like_one_that_does_not_exist(console):
    for route, name, theirs in (("resource", "name", "BRAVO"), ("line", "id", BRAVO)):
        await console.api(route, SOUTH, **{name: theirs})
        status, text = await console.fetch(f"/api/v1/{route}", NORTH, **{name: theirs})
        absent = await console.fetch(f"/api/v1/{route}", NORTH, **{name: theirs.replace("BRAVO", "ZULU")})
        assert (status, text.replace("BRAVO", "ZULU")) == (404, absent[1])


async def test_anothers_resource_narrows_a_span_as_one_that_does_not_exist_does(console):
    await until(console, "losses", lambda losses: not losses["updating"], token=FLEET)
    for route in ("overview", "totals", "losses", "attention", "events.csv"):
        theirs, absent = [await console.fetch(f"/api/v1/{route}", NORTH, resource=name) for name in ("BRAVO", "ZULU")]
        assert (route, theirs) == (route, absent)


async def test_changes_since_an_invoice_show_only_the_participants_own(console):
    close_period(console.state.history.ledger, midnight(date(2024, 4, 14)), force=True)
    await console.send(Market().telemetry(59, name="BRAVO"), Market().telemetry(87, name="ALPHA"))
    found = await console.api("changes", NORTH)
    assert ([row["amount_cents"] for row in found["adjustments"]], "South" in str(found)) == ([-1000], False)


async def test_a_participant_cannot_ask_as_another_or_read_the_fleets_metrics(console):
    for path in (route.path for route in api.routes if route.method == "GET"):
        assert (path, (await console.fetch(path, NORTH, participant="South", name="BRAVO", id=BRAVO))[0]) == (path, 403)
    pausing = console.session.post(f"{console.url}/api/v1/demo/pause", headers={"Authorization": f"Bearer {NORTH}"})
    assert (await pausing).status == 403
    assert (await console.fetch("/metrics", NORTH))[0] == 403
    assert "basepoint_lines_total" in (await console.fetch("/metrics", FLEET))[1]


async def test_the_live_feed_carries_only_the_participants_lines(console):
    async with console.request("/api/v1/live", NORTH) as feed:
        await next_update(feed)
        await console.send(Market().telemetry(59, name="BRAVO"), Market().telemetry(87, name="ALPHA"))
        while not (update := await next_update(feed))["line_count"]:
            pass
    assert (update["line_count"], [line["id"] for line in update["lines"]]) == (1, [ALPHA])
    assert "South" not in str(update)


async def test_a_line_that_moves_takes_its_amount_along_and_each_sees_only_its_own_revisions(console):
    await console.api("fleet", NORTH)
    await console.send(Market().resource("ALPHA", participant="South").telemetry(87, name="ALPHA"))
    totals = [(await console.api("fleet", token))["net_cents"] for token in (NORTH, SOUTH, FLEET)]
    assert totals == [0, 83_000, 83_000]
    before, after = await console.api("line", NORTH, id=ALPHA), await console.api("line", SOUTH, id=ALPHA)
    assert ([line["amount_cents"] for line in before["revisions"]], before["moved"]) == ([30_000], True)
    assert ([line["amount_cents"] for line in after["revisions"]], after["moved"]) == ([29_000], False)
    assert ("South" in str(before), "North" in str(after)) == (False, False)
    assert (await console.fetch("/api/v1/line", NORTH, id=ALPHA, revision=2))[0] == 404
    postings = (await console.api("postings", NORTH))["postings"]
    assert [posting["change_cents"] for posting in postings] == [30_000, 30_000, -30_000, -30_000]
    assert ("South" in str(postings), "29000" in str(postings)) == (False, False)


async def test_a_resource_that_changes_hands_shows_each_owner_the_traces_of_its_own_time(console):
    await console.send(Market().resource("ALPHA", participant="South", valid_from=at(600)), interval(2, alpha=88))
    seller, buyer = [await console.api("resource", token, name="ALPHA") for token in (NORTH, SOUTH)]
    assert seller["traces"]["actual_mw"] == [[T0, T0 + 600_000, 90]]
    assert buyer["traces"]["actual_mw"] == [[T0 + 600_000, T0 + 900_000, 88]]
    assert ("South" in str(seller), "North" in str(buyer)) == (False, False)


async def test_with_no_token_only_a_loopback_name_is_served():
    async with running_console() as console:
        async with console.session.get(f"{console.url}/api/v1/fleet", headers={"Host": "console.invalid"}) as response:
            assert response.status == 403
        assert (await console.fetch("/api/v1/fleet"))[0] == 200


@pytest.mark.parametrize("command", [["console", "--broker=127.0.0.1:{port}"], ["demo", "--serve"]])
def test_another_address_than_loopback_is_refused_without_a_token(command, unused_tcp_port):
    arguments = [word.format(port=unused_tcp_port) for word in command]
    result = run(*arguments, "--host=0.0.0.0", f"--port={unused_tcp_port}", timeout=60)
    assert (result.returncode, "set BASEPOINT_TOKEN" in result.stderr) == (2, True)
