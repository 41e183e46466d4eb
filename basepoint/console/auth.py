"""Authentication for every route: tokens, the sign-in page, and the headers that keep answers private."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path

import orjson
from aiohttp import web

from streams.runtime.tokens import Grant, Tokens, bearer

STATIC = Path(__file__).with_name("static")
PAGES = ("/", "/resource", "/lines", "/line", "/totals", "/losses", "/attention", "/changes")
TOKENS = web.AppKey("tokens", Tokens)
_COOKIE = "basepoint_token"
_RECHECK_SECONDS = 1.0
_PUBLIC_PATHS = ("/healthz", "/readyz")
_HEADERS = {
    # Plotly writes its own style sheets.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def refusal(kind: type[web.HTTPError], message: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": message}).decode(), content_type="application/json")


def request_token(request: web.Request) -> str | None:
    return bearer(request.headers.get("Authorization")) or request.cookies.get(_COOKIE)


def token_participant(request: web.Request) -> str | None:
    """The only participant whose data the request's token may read, or None if it may read the whole fleet's."""
    if (grant := request.app[TOKENS].check(request_token(request))) is None:
        error = refusal(web.HTTPUnauthorized, "send a valid token as Authorization: Bearer TOKEN")
        error.headers["WWW-Authenticate"] = "Bearer"
        raise error
    return grant.participant


def visible_participant(request: web.Request) -> str | None:
    """The participant that the answer is limited to, by the token or by the query."""
    own, asked = token_participant(request), request.query.get("participant") or None
    if own is not None and asked not in (None, own):
        raise refusal(web.HTTPForbidden, "this token is for another participant")
    return own or asked


def _sign_in_page(message: str = "") -> web.Response:
    page = (STATIC / "sign-in.html").read_text("utf-8").replace("<!-- refusal -->", message)
    return web.Response(text=page, content_type="text/html", status=401, headers={"WWW-Authenticate": "Bearer"})


async def _sign_in(request: web.Request) -> web.Response:
    """A page posts its token to its own address, so a shared link opens where it points."""
    token = str((await request.post()).get("token", "")).strip()
    if not request.app[TOKENS] or request.app[TOKENS].check(token) is None:
        return _sign_in_page("That token is not valid.")
    response = web.Response(status=303, headers={"Location": str(request.rel_url)})
    secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
    response.set_cookie(_COOKIE, token, httponly=True, samesite="Lax", secure=secure)
    return response


@web.middleware
async def authenticate(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    tokens = request.app[TOKENS]
    if request.path in _PUBLIC_PATHS:
        return await handler(request)
    if not tokens.allows_host(request.host):
        raise refusal(web.HTTPForbidden, "with no token set, only a loopback name is served")
    if request.method == "POST" and request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        raise refusal(web.HTTPForbidden, "only the console's own page may post to it")
    if request.method == "POST" and request.path == "/sign-out":
        response = web.Response(status=303, headers={"Location": "/"})
        response.del_cookie(_COOKIE)
        return response
    if request.path in PAGES:
        if request.method == "POST":
            return await _sign_in(request)
        if tokens.check(request_token(request)) is None:
            return _sign_in_page()
    token_participant(request)
    watch = asyncio.create_task(_hang_up_when_revoked(request, tokens.check(request_token(request))))
    try:
        return await handler(request)
    finally:
        watch.cancel()


async def _hang_up_when_revoked(request: web.Request, grant: Grant | None) -> None:
    """The stream of live lines stays open for days, and must not outlast its token's rights."""
    while True:
        await asyncio.sleep(_RECHECK_SECONDS)
        if request.app[TOKENS].check(request_token(request)) != grant and request.transport:
            request.transport.abort()
            return


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
