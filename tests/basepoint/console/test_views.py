"""Every view in Chromium, from a folder, a ledger and Kafka, with names that hold HTML and spreadsheet formulas."""

import asyncio
import csv
import io
import re
from contextlib import asynccontextmanager
from urllib.parse import urlencode

import pytest
from axe_playwright_python.async_playwright import Axe
from playwright.async_api import expect

from basepoint.io.case.write import write_case
from tests.support.console import figure, served, until
from tests.support.ledger import command
from tests.support.market import Market, at
from tests.support.recovery import Deployment
from tests.support.worker import ScreenProcess, flags, send

FORMULA, MARKUP = '=HYPERLINK("x")', '<img src=x onerror="document.title=1">'
NORTH, SOUTH = "<b>North</b>", "@South"
DAY, MONTH = {"day": "2024-04-13"}, {"from": "month", "to": "2024-04-13"}
MINUS = "\N{MINUS SIGN}"
SIZES = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 390, "height": 844}}


def market():
    """FORMULA sells 90 MW a day ahead at $30, and trips at 10:30, when the price is $40. MARKUP follows its 60 MW.

    So FORMULA is paid $2,700, and buys back 45 MWh for $1,800. MARKUP is paid $2,400, and its bid is too high.
    """
    made = Market().resource(FORMULA, participant=NORTH).resource(MARKUP, participant=SOUTH).hour_of_prices()
    made.day_ahead(FORMULA, energy_mw=90).bid((200, 999, 30), name=MARKUP)
    for start in range(0, 3600, 300):
        mw = 90 if start < 1800 else 0
        made.base_point(mw, FORMULA, start + 300).telemetry(mw, name=FORMULA, start=start)
        made.base_point(60, MARKUP, start + 300).telemetry(60, name=MARKUP, start=start)
    return made


@pytest.fixture
def case(tmp_path):
    write_case(tmp_path / "case", market().take())
    return tmp_path / "case"


def invoice_then_correct(case, ledger):
    """MARKUP's meter shows 3 MWh less than was invoiced, which is $120."""
    assert command("invoice", "close", "--until=2024-04-14", "--ledger", ledger).status == 0
    (meter := case.with_name("meter.csv")).write_text(
        f'resource,hour_start,mwh\n"{MARKUP.replace(chr(34), 2 * chr(34))}",{at(0)},57\n'
    )
    assert command("settle", meter, "--ledger", ledger).status == 0


@asynccontextmanager
async def from_folder(case, request):
    async with served("console", str(case)) as console:
        yield console


@asynccontextmanager
async def from_ledger(case, request):
    ledger = case.with_name("ledger.db")
    assert command("settle", case, "--ledger", ledger).status == 0
    async with served("console", f"--ledger={ledger}") as console:
        yield console


@asynccontextmanager
async def from_kafka(case, request):
    broker = request.getfixturevalue("broker")
    deployment = await asyncio.to_thread(Deployment, broker, case.parent)
    with deployment.worker(), ScreenProcess(broker, str(case), "--follow"):
        await asyncio.to_thread(deployment.settle, market())
        async with served("console", *flags(broker)) as console:
            await until(console, "attention", lambda found: "bid" in str(found["attention"]), **DAY)
            await until(console, "fleet", lambda fleet: fleet["net_cents"] == 330_000, **DAY)
            yield console


async def open_view(page, console, path, query):
    await page.goto(f"{console.url}{path}?{urlencode(query)}")
    await expect(page.locator("#view")).not_to_have_attribute("aria-busy", "true")


async def downloaded(page, button):
    async with page.expect_download() as download:
        await button.press("Enter")
    return list(csv.reader(io.StringIO((await (await download.value).path()).read_text("utf-8-sig"))))


async def assert_usable(page):
    """On a laptop and a phone: axe finds nothing, the page fits, and each table's last column is in view."""
    for size in SIZES.values():
        await page.set_viewport_size(size)
        await page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        result = await Axe().run(page)
        assert result.violations_count == 0, f"{page.url}: {result.generate_report()}"
        ends = "cells => cells.map(cell => cell.getBoundingClientRect().right)"
        assert max(await page.locator("tbody tr > :last-child").evaluate_all(ends), default=0) <= size["width"]
    await page.set_viewport_size(SIZES["laptop"])
    assert await page.locator("main img, main b:text-is('North')").count() == 0


async def assert_tables_download_as_text(page):
    buttons = await page.locator("main [aria-label$=' as CSV']").all()
    assert len(buttons) == await page.locator("main table").count()
    for button in buttons:
        rows = await downloaded(page, button)
        assert len(rows) > 1
        assert [cell for row in rows for cell in row if cell.startswith(("=", "@", "+"))] == []


@pytest.mark.parametrize("source", [from_folder, from_ledger, from_kafka])
async def test_each_view_shows_its_figures_and_is_usable(source, case, page, request):
    line = f"{FORMULA}:energy_imbalance:20240413T143000Z"
    bid = "Nothing needs attention" if source is from_ledger else "$120.00 is the highest that passes"
    views = [
        ("/", DAY, {"#net .figure": "$3,300.00", "#resources tbody tr >> nth=0": FORMULA, "#events": "$1,800"}),
        ("/", MONTH, {"#participants": f"{SOUTH}$2,400.00{NORTH}$900.00", "#chart": "$/MWh"}),
        ("/", DAY | {"participant": NORTH}, {"#net": f"Paid to {NORTH}+$900.00"}),
        ("/losses", DAY, {"#lost .figure": "$0.00", "#losses tbody tr >> nth=0": "$1,800.00"}),
        ("/attention", DAY, {"#attention": bid}),
        ("/totals", MONTH, {"#charges": f"$2,400.00{MINUS}$1,800.00"}),
        ("/changes", {}, {"#no-invoice": "No period is closed" if source is from_ledger else "without --ledger"}),
        ("/resource", DAY | {"name": FORMULA}, {"h1": FORMULA, "#chart": "Day-ahead", "#net .figure": "+$900.00"}),
        ("/resource", MONTH | {"name": MARKUP}, {"h1": MARKUP, "#net .figure": "+$2,400.00"}),
        ("/lines", DAY | {"resource": MARKUP}, {"#lines h2": "12 lines: $2,400.00 paid"}),
        ("/line", {"id": line}, {"#amount": f"$300.00 charged to {NORTH}"}),
    ]
    async with source(case, request) as console:
        for path, query, texts in views:
            await open_view(page, console, path, query)
            for selector, text in texts.items():
                await expect(page.locator(selector)).to_contain_text(text)
            await assert_usable(page)
            await assert_tables_download_as_text(page)


async def test_a_correction_after_an_invoice_shows_while_the_console_runs(case, page, request):
    async with from_ledger(case, request) as console:
        await asyncio.to_thread(invoice_then_correct, case, case.with_name("ledger.db"))
        await open_view(page, console, "/changes", {})
        await expect(page.locator("#adjustments tbody tr")).to_have_text([f"{MARKUP}Energy imbalance1{MINUS}$120.00"])
        await assert_usable(page)
        rows = await downloaded(page, page.get_by_label("Not yet invoiced as CSV"))
        assert rows[1] == [f"'{SOUTH}", "-120.00", "0.00", "-120.00"]
        await page.get_by_role("link", name="Fleet").first.press("Enter")
        await expect(figure(page, "net")).to_have_text("$3,180.00")


async def test_doubts_waiting_lines_and_failing_bids_are_in_one_list(tmp_path, page):
    made = market().resource("KILO").resource("LATE", price_node="WEST").price(0, 300, 40, "WEST")
    for start in range(0, 3600, 300):
        made.base_point(60, "KILO", start + 300).telemetry(60_000, name="KILO", start=start)
        made.base_point(5, "LATE", start + 300).telemetry(5, name="LATE", start=start)
    write_case(tmp_path / "case", made.take())
    async with served("console", str(tmp_path / "case")) as console:
        await open_view(page, console, "/attention", {})
        rows = page.locator("#attention tbody tr")
        # The bid stands for the rest of the day, in both markets.
        await expect(rows.filter(has_text=MARKUP)).to_have_text([re.compile("10:00 EDT and the next 13 hours")] * 2)
        await expect(rows.filter(has_text="KILO").filter(has_text="Doubt")).to_be_visible()
        await expect(rows.filter(has_text="LATE").filter(has_text="Waiting lines")).to_be_visible()
        await assert_usable(page)


async def test_a_live_bid_that_fails_appears_with_the_price_that_would_pass_and_goes_when_mended(case, page, request):
    async with from_kafka(case, request) as console:
        broker, bids = request.getfixturevalue("broker"), page.locator("#attention tbody tr", has_text="Failing bid")
        await open_view(page, console, "/attention", {})
        await asyncio.to_thread(send, broker, Market().bid((200, 140.01, 40), name=FORMULA, start=7200).messages())
        await expect(bids.filter(has_text=FORMULA)).to_contain_text("$140.00 is the highest that passes")
        await asyncio.to_thread(send, broker, Market().bid((200, 140, 40), name=FORMULA, start=7200).messages())
        await expect(bids).to_have_count(1)
