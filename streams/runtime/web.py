"""The HTTP routes of a long-running app, on Faust's web server: metrics, health and readiness."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import faust
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from schemas.errors import BasepointError
from streams.runtime.tokens import Tokens, bearer

log = logging.getLogger(__name__)


def web_settings(port: int, host: str = "127.0.0.1") -> dict[str, Any]:
    """Faust's settings for a server with none of Faust's own pages. With port 0 there is no server."""
    if port:
        Tokens.from_environment().allow_binding(host)
    hidden = {f"web_{page}_enabled": False for page in ("tables", "router", "graph", "stats", "metrics")}
    return {"web_enabled": bool(port), "web_port": port or 1, "web_bind": host} | hidden


def _add_routes(app: faust.App, registry: CollectorRegistry, ready: Callable[[], bool]) -> None:
    """Metrics need a token, because they hold the fleet's dollars. Health and readiness need none."""
    tokens = Tokens.from_environment()

    @app.page("/metrics")
    async def metrics(view: Any, request: Any) -> Any:
        if not tokens.allows_host(request.host):
            return view.text("with no token set, only a loopback name is served\n", status=403)
        if (grant := tokens.check(bearer(request.headers.get("Authorization")))) is None:
            return view.text("a token is needed\n", status=401, headers={"WWW-Authenticate": "Bearer"})
        if grant.participant is not None:
            return view.text("metrics cover the whole fleet, and this token one participant\n", status=403)
        return view.bytes(generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    @app.page("/healthz")
    async def health(view: Any, request: Any) -> Any:
        return view.text("ok\n")

    @app.page("/readyz")
    async def readiness(view: Any, request: Any) -> Any:
        return view.text("ready\n") if ready() else view.text("not ready\n", status=503)


@asynccontextmanager
async def serving(app: faust.App, registry: CollectorRegistry, ready: Callable[[], bool]) -> AsyncIterator[None]:
    """Runs the app as a service, with /metrics, /healthz and /readyz."""
    _add_routes(app, registry, ready)
    async with started(app):
        yield


@asynccontextmanager
async def started(app: faust.App) -> AsyncIterator[None]:
    """Runs the app's agents, and its web server if it has one."""
    host = app.conf.web_bind
    address = f"{f'[{host}]' if ':' in host else host}:{app.conf.web_port}"
    try:
        try:
            await app.start()
        except OSError as error:
            cause = f"cannot serve on {address} ({error.strerror})"
            raise BasepointError(f"{cause}; choose another port or address") from None
        if app.conf.web_enabled:
            log.info("Serving http://%s/metrics", address)
        yield
    finally:
        await app.stop()
