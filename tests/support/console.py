"""A console in this process, on the embedded mode, and the small market that its tests send to it."""

import asyncio
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp
import orjson

from basepoint.console.demo_feed import EmbeddedFeed
from basepoint.console.history import scratch_ledger
from basepoint.console.server import application, serving
from basepoint.console.state import ConsoleState
from streams.runtime.tokens import Tokens
from streams.runtime.web import started
from streams.settlement.app import SettlementApp
from tests.support.market import Market
from tests.support.system import BASEPOINT, free_port


def two_units():
    """ALPHA is North's and BRAVO is South's. Regulation, which prices a shortfall, is $12 day-ahead."""
    market = Market().resource("ALPHA", participant="North").resource("BRAVO", participant="South", price_node="WEST")
    for zone in ("CAPITL", "WEST"):
        market.ancillary(0, 3600, zone, market="day_ahead", regulation_capacity=12)
    return market


def interval(number, alpha=90, bravo=60, market=None):
    """ALPHA is asked for 90 MW at $40, which is $300 an interval, and BRAVO for 60 MW at $24, which is $120."""
    market, start = market or Market(), number * 300
    for name, asked, actual, node, lbmp in (("ALPHA", 90, alpha, "CAPITL", 40), ("BRAVO", 60, bravo, "WEST", 24)):
        market.base_point(asked, name, start + 300).price(start, start + 300, lbmp, node)
        market.ancillary(start, start + 300, node, regulation_capacity=9, regulation_movement=0.2)
        if actual is not None:
            market.telemetry(actual, name=name, start=start)
    return market


class Client:
    def __init__(self, session, port):
        self.session, self.port, self.url = session, port, f"http://127.0.0.1:{port}"

    def request(self, path, token=None, **query):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return self.session.get(self.url + path, params=query, headers=headers)

    async def fetch(self, path, token=None, **query):
        async with self.request(path, token, **query) as response:
            return response.status, await response.text()

    async def api(self, route, token=None, **query):
        status, text = await self.fetch(f"/api/v1/{route}", token, **query)
        assert status == 200, text
        return orjson.loads(text)


async def next_update(feed):
    return orjson.loads((await asyncio.wait_for(feed.content.readuntil(b"\n\n"), 30)).partition(b"data: ")[2])


class Console(Client):
    def __init__(self, session, state, app, tokens):
        super().__init__(session, free_port())
        self.state, self.feed, self._app, self._tokens = state, EmbeddedFeed(state, app), app, tokens
        self._server = AsyncExitStack()

    async def send(self, *markets):
        for market in markets:
            await self.feed.send(market.messages())

    async def start(self):
        served = application(self.state, self._tokens, registry=self._app.metrics.registry)
        await self._server.enter_async_context(serving(served, "127.0.0.1", self.port))

    async def stop(self):
        await self._server.aclose()


@asynccontextmanager
async def running_console(tokens=None):
    async with started(app := SettlementApp()), aiohttp.ClientSession() as session:
        with scratch_ledger() as ledger:
            console = Console(session, ConsoleState(ledger), app, Tokens(tokens))
            await console.start()
            try:
                yield console
            finally:
                await console.stop()


async def until(client, route, holds, **query):
    async with asyncio.timeout(120):
        while not holds(answer := await client.api(route, **query)):
            await asyncio.sleep(0.1)
    return answer


@asynccontextmanager
async def served(*arguments):
    async with aiohttp.ClientSession() as session:
        client = Client(session, free_port())
        process = subprocess.Popen([*BASEPOINT, *arguments, f"--port={client.port}"])
        try:
            while process.poll() is None:
                with suppress(aiohttp.ClientError):
                    if (await client.fetch("/readyz"))[0] == 200:
                        break
                await asyncio.sleep(0.1)
            yield client
            process.terminate()
            assert await asyncio.to_thread(process.wait, 30) == 0
        finally:
            process.kill()


def figure(page, tile):
    return page.locator(f"#{tile} .figure")
