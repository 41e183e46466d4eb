"""The console's web server: the page and its files, the API, metrics, health and readiness."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.metadata import distribution
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from basepoint.billing.ledger.errors import LedgerError
from basepoint.console import api
from basepoint.console.auth import PAGES, STATIC, TOKENS, add_headers, authenticate, refusal, token_participant
from basepoint.console.state import ConsoleState
from basepoint.console.views.query import STATE
from schemas.errors import BasepointError
from streams.runtime.tokens import Tokens

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}

log = logging.getLogger(__name__)


def _file(path: Path, cache: str = "private, no-cache") -> _Handler:
    async def send(_: web.Request) -> web.StreamResponse:
        headers = {"Cache-Control": cache, "Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
        return web.FileResponse(path, headers=headers)

    return send


@web.middleware
async def _plain_errors(request: web.Request, handler: _Handler) -> web.StreamResponse:
    if any("\0" in value for value in request.query.values()):
        raise refusal(web.HTTPBadRequest, "a parameter has a NUL character")
    try:
        return await handler(request)
    except LedgerError as error:
        # Its text names the database, which a participant should not see.
        log.warning("%s", error)
        raise refusal(web.HTTPServiceUnavailable, "the ledger cannot be read") from None


def application(
    state: ConsoleState, tokens: Tokens, *, billing: bool = True, registry: CollectorRegistry | None = None
) -> web.Application:
    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(text="ready\n") if state.ready else web.Response(text="not ready\n", status=503)

    async def metrics(request: web.Request) -> web.Response:
        if registry is None:
            raise refusal(web.HTTPNotFound, "the workers serve the metrics")
        if token_participant(request) is not None:
            raise refusal(web.HTTPForbidden, "metrics cover the whole fleet, and this token one participant")
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def end_feeds(app: web.Application) -> None:
        app[api.CLOSING].set()
        await state.losses.close()

    app = web.Application(middlewares=[authenticate, _plain_errors], client_max_size=4096)
    app[STATE], app[api.BILLING], app[api.CLOSING], app[TOKENS] = state, billing, asyncio.Event(), tokens
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(end_feeds)
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    assets = [path for path in STATIC.rglob("*") if path.suffix in (".js", ".css")]
    app.add_routes(api.routes)
    app.add_routes([web.get(page, _file(STATIC / "index.html", "no-store")) for page in PAGES])
    app.add_routes([web.get(f"/static/{path.relative_to(STATIC).as_posix()}", _file(path)) for path in assets])
    app.add_routes([web.get("/plotly.js", _file(plotly)), web.get("/metrics", metrics)])
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness)])
    return app


@asynccontextmanager
async def serving(app: web.Application, host: str, port: int) -> AsyncIterator[None]:
    app[TOKENS].allow_binding(host)
    address = f"{f'[{host}]' if ':' in host else host}:{port}"
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise BasepointError(f"cannot serve on {address} ({cause}); choose another port or address") from None
        log.info("The console is at http://%s/", address)
        yield
    finally:
        await runner.cleanup()
