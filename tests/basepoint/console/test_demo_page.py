"""The simulated day in Chromium."""

import asyncio

from playwright.async_api import expect

from schemas.market_time import parse_instant
from tests.support.console import figure, served, until


def trace(page, name):
    return page.evaluate("name => chart.data.find(trace => trace.name === name).y.filter(y => y !== null)", name)


async def test_when_the_day_is_over_the_trip_comes_first_and_missed_agc_can_be_seen(page):
    async with served("demo", "--serve", "--speed=inf") as console:
        await until(console, "status", lambda status: status["problem"])
        await until(console, "losses", lambda losses: not losses["updating"])
        costs = [row["cost_cents"] for row in (await console.api("losses"))["resources"]]
        assert costs == sorted(costs, reverse=True)
        await page.goto(f"{console.url}/losses")
        await expect(page.locator("#losses tbody th").first).to_have_text("CC_2")

        await page.goto(console.url)
        await expect(page.locator("#resources tbody tr", has_text="CC_2")).to_contain_text("Tripped 14:20")
        await expect(page.locator("#events tbody tr").first).to_contain_text("CC_2 tripped")
        await page.locator("#events").get_by_role("link", name="CC_2").first.click()
        await expect(figure(page, "event")).to_have_text("$58,311")
        await expect(page.locator("#chart .textpoint").first).to_have_text("1")
        assert min(await trace(page, "Day-ahead")) > 100
        assert min(await trace(page, "Actual")) == 0
        await page.goto(f"{console.url}/resource?name=CC_2&hours=day")
        await expect(page.locator("#chart")).to_contain_text("Actual")
        drawn = await page.evaluate("chart.data.filter(trace => trace.name === 'Actual').map(t => [t.x, t.y])[0]")
        # The whole day is thinned to fit the chart, and the unit must still be off until 16:00.
        assert [mw for at, mw in zip(*drawn, strict=True) if at <= parse_instant("2025-07-15T15:55")][-1] == 0

        await page.goto(f"{console.url}/resource?name=STEAM_1&hours=3&until=2025-07-15T10:00")
        await expect(page.locator("#signals h2")).to_contain_text("failed checks")
        await expect(page.locator("#chart")).to_contain_text("Error MW")
        assert len(await trace(page, "Failed checks")) > 10
        assert max(await trace(page, "AGC band")) > 0


async def test_the_demo_can_be_paused_and_played(page):
    async with served("demo", "--serve", "--speed=600") as console:
        await page.goto(console.url)
        await page.get_by_role("button", name="Pause").press("Enter")
        await expect(page.locator("#connection")).to_have_text("Paused")
        # A step that had begun before the pause may still end. Playing, two seconds would be four intervals.
        await asyncio.sleep(2)
        paused_at = (await console.api("status"))["clock"]
        await asyncio.sleep(2)
        assert (await console.api("status"))["clock"] == paused_at
        await page.get_by_role("button", name="Play").press("Enter")
        await until(console, "status", lambda status: status["clock"] > paused_at)
