"""The page, in Chromium."""

import re
import time

from playwright.async_api import expect

from tests.support.console import figure, interval, running_console, two_units
from tests.support.market import Market


async def test_from_the_fleet_to_a_resource_to_a_line_as_an_interval_and_a_revision_arrive(console, page):
    await page.goto(console.url)
    await expect(figure(page, "net")).to_have_text("$840.00")
    await expect(page.locator("#clock")).to_have_text("Sat, Apr 13, 2024 10:10 EDT")

    await console.send(interval(2, alpha=60))
    await expect(figure(page, "net")).to_have_text("$1,130.00")
    await expect(page.locator("#resources tbody tr").first).to_contain_text("30.0 MW under schedule")

    await page.locator("#signal").get_by_role("link", name="ALPHA").click()
    await expect(page.locator("#chart .bars .point")).to_have_count(4)
    await expect(page.locator("#chart .xtick").last).to_have_text("10:15")
    await console.send(interval(3))
    await expect(page.locator("#chart .bars .point")).to_have_count(5)
    assert await page.evaluate("chart.data.find(trace => trace.name === 'Actual').y") == [90, 60, 90, 90, None]

    await page.locator("#lines").get_by_role("link", name="\N{MINUS SIGN}$30.00").click()
    await expect(page.locator("#amount")).to_contain_text("$30.00 charged to North")
    await expect(page.locator("#working")).to_contain_text("= 90 - 60")

    await console.send(Market().telemetry(70, name="ALPHA", start=600))
    await expect(figure(page, "amount")).to_have_text("\N{MINUS SIGN}$20.00")
    await expect(page.locator("#revisions tbody tr")).to_have_count(2)
    await expect(page.locator("#revisions tbody tr").first).to_contain_text("+$10.00")

    await page.reload()
    await expect(page.locator("#amount h2")).to_have_text("Revision 2, complete")
    await page.go_back()
    await page.locator("#chart .bars .point").first.click(force=True)
    await expect(figure(page, "amount")).to_have_text("+$300.00")


async def test_the_net_of_a_whole_states_fleet_fits_its_tile(console, page):
    await page.goto(console.url)
    await expect(figure(page, "net")).to_have_text("$840.00")
    await console.send(Market().day_ahead("ALPHA", energy_mw=900_000).price(0, 3600, 500, market="day_ahead"))
    await expect(figure(page, "net")).to_have_text(re.compile(r"\$4\d\d,"))
    assert await figure(page, "net").evaluate("figure => figure.scrollWidth <= figure.clientWidth")


async def test_stale_data_and_a_lost_connection_are_announced_and_mend_without_a_reload(console, page):
    await page.goto(console.url)
    await expect(page.locator("#connection")).to_contain_text("Live")
    await page.evaluate("window.sameDocument = true")
    console.state.last_price_at = time.time() - 1200
    await expect(page.get_by_role("alert")).to_contain_text("No new interval for 20 min")

    await console.stop()
    await expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    await console.send(interval(2))
    await console.start()
    await expect(figure(page, "net")).to_have_text("$1,260.00")
    await expect(page.get_by_role("alert")).to_be_hidden()
    assert await page.evaluate("window.sameDocument")


async def test_the_keyboard_finds_a_resource_whose_name_is_markup_and_it_stays_text(console, page):
    name = '<img src=x onerror="document.title=1"> ../a&b#%'
    odd = Market().resource(name, participant="<b>P</b>").base_point(30, name).telemetry(30, name=name)
    await console.send(odd)
    await page.goto(console.url)
    await expect(page.locator("#resources tbody tr")).to_have_count(3)
    await page.keyboard.press("/")
    await page.keyboard.type("IMG")
    await expect(page.locator("#resources tbody th")).to_have_text([name])
    for _ in ("the table's CSV button", "the first row"):
        await page.keyboard.press("Tab")
    await console.send(interval(2))
    await expect(figure(page, "net")).to_have_text("$1,360.00")
    await page.keyboard.press("Enter")
    await expect(page.locator("h1")).to_have_text(name)
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Lines as CSV").press("Enter")
    assert "<b>P</b>,energy_imbalance" in (await (await download.value).path()).read_text()
    await page.locator("#lines").get_by_role("link", name="$100.00").press("Enter")
    await expect(page.locator("#amount")).to_contain_text("paid to <b>P</b>")
    assert await page.locator("img").count() == 0


async def test_a_shared_address_opens_after_signing_in_and_shows_only_that_participant(page):
    token = "north/token+0123456789=="
    async with running_console({token: "North"}) as console:
        await console.send(two_units(), interval(0), interval(1))
        await page.goto(f"{console.url}/lines?charge=energy_imbalance")
        await page.get_by_label("Access token").fill("wrong")
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("alert")).to_have_text("That token is not valid.")
        await page.get_by_label("Access token").fill(token)
        await page.keyboard.press("Enter")
        await expect(page.locator("#lines tbody th")).to_have_text(["ALPHA", "ALPHA"])
        await console.send(interval(2))
        await expect(page.locator("#lines tbody th")).to_have_text(["ALPHA"] * 3)
        assert await page.evaluate("document.cookie") == ""
        await page.get_by_role("button", name="Sign out").click()
        await expect(page.get_by_label("Access token")).to_be_visible()


async def test_novembers_two_one_oclocks_are_told_apart(page):
    first = (203 * 24 + 15) * 3600
    market = Market().resource()
    for start in (first, first + 3600):
        market.price(start, start + 300).base_point(90, end=start + 300).telemetry(90, start=start)
    async with running_console() as console:
        await console.send(market)
        await page.goto(f"{console.url}/resource?name=G")
        periods = [f"01:00 {zone}\N{EN DASH}01:05" for zone in ("EST", "EDT")]
        await expect(page.locator("#lines tbody th")).to_have_text(periods)
        await expect(page.locator("#chart .xtick").filter(has_text="01:00")).to_have_count(2)


async def test_there_is_no_all_clear_without_data_or_without_a_server(console, page):
    await page.goto(f"{console.url}/?participant=Nobody")
    await expect(figure(page, "signal")).to_have_text("No data")
    await expect(page.locator("#attention")).to_contain_text("Unknown")
    await page.goto(console.url)
    await expect(page.locator("#signal")).to_contain_text("All are following")
    await console.stop()
    await expect(figure(page, "signal")).to_have_text("Unknown")
    await expect(page.locator("#attention")).to_contain_text("Unknown")
