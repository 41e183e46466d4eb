"""How long each of the console's views takes to load in Chromium, with a month of the reference fleet in a ledger.

The ledger is built once, and kept in --cache. The fleet's first day is settled by `basepoint settle --ledger`. Its
postings, running totals and kept input are then copied to each following day, with their times moved. Half-way, an
invoice is closed, and a correction to that period is posted. So the ledger has a real month's size, but every day
has the same amounts.
"""

import argparse
import asyncio
import shutil
import sqlite3
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlencode
from urllib.request import urlopen

import fleet
from harness import BASEPOINT, ROOT, figure, row, spread
from ledger import cost_of, repeat_day, write_fleet
from playwright.async_api import async_playwright

from basepoint import Ledger
from basepoint.billing.ledger.input_packing import pack_input, unpack_input
from basepoint.billing.ledger.inputs import POSTED
from processors.settlement.engine.hour_window import BY_RESOURCE, MARKET
from schemas import tables
from schemas.lines import line_id
from schemas.market_time import DAY, eastern
from schemas.tables import StringDictionary

_SCHEMAS = {schema.name: schema for schema in (*BY_RESOURCE, *MARKET, tables.BIDS, POSTED)}
_ROUNDS = 3


def _repeat_input(path: Path, days: int) -> None:
    with closing(sqlite3.connect(path)) as connection:
        # The first day's last samples reach into the second, and are replaced there.
        query = "SELECT hour_ms, name, packed FROM inputs WHERE hour_ms >= ? AND hour_ms < ?"
        kept = connection.execute(query, [fleet.START, fleet.START + DAY])
        for hour, name, packed in kept.fetchall():
            table = unpack_input(_SCHEMAS[name], packed, StringDictionary())
            for shift in range(DAY, days * DAY, DAY):
                times = {column: table[column] + shift for column in ("time", "start") if column in table.columns}
                moved = (hour + shift, name, pack_input(table.replace(**times)))
                connection.execute("REPLACE INTO inputs (hour_ms, name, packed) VALUES (?, ?, ?)", moved)
        connection.commit()


def _correct_an_invoiced_hour(path: Path) -> None:
    with Ledger(path) as ledger:
        lines = list(ledger.latest(start=eastern(fleet.START), end=eastern(fleet.START + DAY // 24)))
        ledger.post(line.model_copy(update={"revision": 2, "amount_cents": line.amount_cents + 1}) for line in lines)


def build_month(path: Path, days: int, resources: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as folder:
        case, ledger = Path(folder, "day"), Path(folder, "ledger.db")
        write_fleet(case, 1, resources, resources * fleet.REGULATING // fleet.RESOURCES)
        cost_of("settle", case, "--ledger", ledger)
        repeat_day(ledger, days)
        _repeat_input(ledger, days)
        cost_of("invoice", "close", "--until", eastern(fleet.START + days // 2 * DAY).date(), "--ledger", ledger)
        _correct_an_invoiced_hour(ledger)
        ledger.rename(path)


def _views(days: int, number: int) -> dict[str, str]:
    """Each round looks at another day, resource and participant, and a span that starts on another day."""
    start = fleet.START + (days - 1 - number) % days * DAY
    day, name = {"day": eastern(start).date()}, fleet.NAMES[number]
    month = {"from": eastern(fleet.START - number * DAY).date(), "to": eastern(fleet.START + (days - 1) * DAY).date()}
    views: dict[str, tuple[str, Mapping[str, object]]] = {
        "Fleet, a day": ("/", day),
        "Fleet, the month": ("/", month),
        "One participant, the month": ("/", month | {"participant": f"COMPANY_{number:02d}"}),
        "Money lost, the month": ("/losses", month),
        "Needs attention, the month": ("/attention", month),
        "Since the last invoice": ("/changes", {}),
        "A regulating resource, a day": ("/resource", day | {"name": name}),
        "A regulating resource, three hours": ("/resource", day | {"name": name, "hours": 3}),
        "A resource, the month": ("/resource", month | {"name": name}),
        "The largest lines, a day": ("/lines", day),
        "Lines, the month": ("/lines", month),
        "A line": ("/line", {"id": line_id(name, "da_energy", start)}),
    }
    return {view: f"{path}?{urlencode(query)}" for view, (path, query) in views.items()}


async def _measure(address: str, days: int) -> None:
    times: dict[str, list[float]] = {}
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = await browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        began = time.perf_counter()
        await page.goto(address)
        await page.locator("main:not([aria-busy])").wait_for()
        first = time.perf_counter() - began
        figure("The first page, with an empty browser cache and the chart library", f"{first:.2f} s")
        for number in range(_ROUNDS):
            for view, path in _views(days, number).items():
                times.setdefault(view, []).append(await page.evaluate(_FOLLOW_LINK, path))
                if await page.locator("#refusal, #banner:not([hidden])").count():
                    sys.exit(f"{path} was not shown: {await page.locator('body').inner_text()}")
        month = f"{address}/api/v1/losses?from={eastern(fleet.START).date()}"
        while (losses := await (await page.request.get(month)).json())["updating"]:
            await asyncio.sleep(1)
        if losses["failed_days"]:
            sys.exit("the money lost could not be worked out for the whole month")
        # The hour that was corrected by hand no longer comes from the kept input, so it is left out.
        left_out = f"{losses['uncovered_hours']:,} resource-hours left out"
        figure("Until the whole month's money lost is worked out", f"{time.perf_counter() - began:.0f} s", left_out)
        await browser.close()
    for view, seconds in times.items():
        row(view, f"{spread(seconds, '.2f')} s", "", "", "1 s", statistics.median(seconds) <= 1)


_FOLLOW_LINK = """async (path) => {
  const { go } = await import("/static/links.js");
  const began = performance.now();
  go(path);
  do await new Promise(requestAnimationFrame); while (document.querySelector("main[aria-busy]"));
  await new Promise(requestAnimationFrame);
  return (performance.now() - began) / 1000;
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--resources", type=int, default=fleet.RESOURCES)
    parser.add_argument("--cache", type=Path, default=ROOT / "build", help="The month takes about 2.5 GB.")
    parser.add_argument("--port", type=int, default=18080)
    parser.add_argument("--build-only", action="store_true")
    options = parser.parse_args()
    if not (path := options.cache / f"console-{options.resources}-resources-{options.days}-days.db").exists():
        build_month(path, options.days, options.resources)
    if options.build_only:
        return
    address = f"http://127.0.0.1:{options.port}"
    with subprocess.Popen(
        [*BASEPOINT, "console", f"--ledger={path}", "--no-broker", f"--port={options.port}"]
    ) as server:
        try:
            while server.poll() is None:
                with suppress(OSError), urlopen(f"{address}/readyz"):
                    break
                time.sleep(0.1)
            print("| Measure | Basepoint | Baseline | Result | Target | |\n|---|---|---|---|---|---|")
            asyncio.run(_measure(address, options.days))
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
