"""The HTTP routes of a long-running app, on Faust's web server: metrics, health and readiness."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import faust
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from schemas.errors import BasepointError

log = logging.getLogger(__name__)


def web_settings(port: int) -> dict[str, Any]:
    """Faust's settings for a server on loopback with none of Faust's own pages. Port 0: no server."""
    hidden = dict.fromkeys(("tables", "router", "graph", "stats"), False)
    return {"web_enabled": bool(port), "web_port": port or 1} | {
        f"web_{page}_enabled": on for page, on in hidden.items()
    }


def add_routes(app: faust.App, registry: CollectorRegistry, ready: Callable[[], bool]) -> None:
    @app.page("/metrics")
    async def metrics(view: Any, request: Any) -> Any:
        return view.bytes(generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    @app.page("/healthz")
    async def health(view: Any, request: Any) -> Any:
        return view.text("ok\n")

    @app.page("/readyz")
    async def readiness(view: Any, request: Any) -> Any:
        return view.text("ready\n") if ready() else view.text("not ready\n", status=503)


@asynccontextmanager
async def started(app: faust.App) -> AsyncIterator[None]:
    try:
        try:
            await app.start()
        except OSError as error:
            address = f"{app.conf.web_bind}:{app.conf.web_port}"
            raise BasepointError(f"cannot serve on {address} ({error.strerror}); choose another port") from None
        if app.conf.web_enabled:
            log.info("Serving http://%s:%d/metrics", app.conf.web_bind, app.conf.web_port)
        yield
    finally:
        await app.stop()
