"""The JSON API and the live feed. Each answer is limited to the participant that `visible_participant` gives."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson
from aiohttp import web

from basepoint.billing.ledger.posting import Posting
from basepoint.billing.ledger.store import Ledger
from basepoint.console.auth import TOKENS, refusal, visible_participant
from basepoint.console.day import PENALTIES, span_of
from basepoint.console.fleet import fleet_view, lines_view
from basepoint.console.history import HistorySnapshot
from basepoint.console.resource import resource_view
from basepoint.console.state import ConsoleState, Listener
from basepoint.reports.explanation import explain
from basepoint.settlement import Settlement
from processors.settlement.line_json import lines_table
from schemas.fields import unknown
from schemas.limits import FIRST_YEAR, LAST_YEAR
from schemas.lines import CHARGES
from schemas.market_time import EASTERN

STATE = web.AppKey("state", ConsoleState)
BILLING = web.AppKey("billing", bool)
CLOSING = web.AppKey("closing", asyncio.Event)
MOST_POSTINGS = 10_000
_MOST_NUMBER = (1 << 63) - 1
_UPDATE_SECONDS, _HEARTBEAT_SECONDS = 0.5, 2

routes = web.RouteTableDef()


def _json(answer: object) -> web.Response:
    return web.Response(body=orjson.dumps(answer), content_type="application/json")


def _text(request: web.Request, name: str) -> str:
    if not (value := request.query.get(name)):
        raise refusal(web.HTTPBadRequest, f"the parameter {name} is needed")
    return value


def _number(request: web.Request, name: str, default: int, least: int, most: int = _MOST_NUMBER) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
        raise refusal(web.HTTPBadRequest, f"{name} is {text[:40]!r}; it must be a whole number from {least} to {most}")
    return int(text)


def _day(request: web.Request) -> date:
    if not (text := request.query.get("day")):
        return request.app[STATE].today
    with suppress(ValueError):
        if date(FIRST_YEAR, 1, 1) <= (day := date.fromisoformat(text)) < date(LAST_YEAR, 12, 31):
            return day
    advice = f"it must be a date such as 2025-07-15, from {FIRST_YEAR} to {LAST_YEAR}"
    raise refusal(web.HTTPBadRequest, f"day is {text[:40]!r}; {advice}")


def _charges(request: web.Request) -> set[str]:
    charge, only = request.query.get("charge"), request.query.get("only")
    if charge and charge not in CHARGES:
        raise refusal(web.HTTPBadRequest, unknown("charge", charge, CHARGES))
    if only and only != "penalties":
        raise refusal(web.HTTPBadRequest, f"only is {only[:40]!r}; it must be penalties")
    return {name for name in (PENALTIES if only else CHARGES) if not charge or name == charge}


def _status(request: web.Request, participant: str | None) -> dict[str, Any]:
    return request.app[STATE].status(participant) | {"signed_in": bool(request.app[TOKENS])}


@routes.get("/api/v1/status")
async def status(request: web.Request) -> web.Response:
    return _json(_status(request, visible_participant(request)))


@routes.get("/api/v1/fleet")
async def fleet(request: web.Request) -> web.Response:
    state, participant = request.app[STATE], visible_participant(request)
    return _json(fleet_view(state, await state.day(_day(request)), participant))


@routes.get("/api/v1/resource")
async def resource(request: web.Request) -> web.Response:
    state, participant, name, day = (
        request.app[STATE],
        visible_participant(request),
        _text(request, "name"),
        _day(request),
    )
    whole_day = request.query.get("hours", "3" if day == state.today else "day") == "day"
    hours = None if whole_day else _number(request, "hours", 3, 1, 25)
    if (view := await resource_view(state, name, day, participant, hours)) is None:
        raise refusal(web.HTTPNotFound, f"there is no resource {name[:200]!r} on {day}")
    return _json(view)


@routes.get("/api/v1/lines")
async def lines(request: web.Request) -> web.Response:
    participant, name, charges = visible_participant(request), request.query.get("resource") or None, _charges(request)
    return _json(lines_view(await request.app[STATE].day(_day(request)), participant, name, charges))


def _csv(
    history: HistorySnapshot, day: date, participant: str | None, name: str | None, charges: Collection[str]
) -> bytes:
    latest = history.latest(*span_of(day), name)
    chosen = (dict(line) for line in latest if participant in (None, line["participant"]) and line["charge"] in charges)
    tables = list(map(lines_table, iter(lambda: list(islice(chosen, 10_000)), [])))
    with TemporaryDirectory(prefix="basepoint-") as folder:
        Settlement(tables).write_csv(path := Path(folder, "lines.csv"))
        return path.read_bytes()


@routes.get("/api/v1/lines.csv")
async def lines_csv(request: web.Request) -> web.Response:
    participant, day, name = visible_participant(request), _day(request), request.query.get("resource") or None
    body = await asyncio.to_thread(
        _csv, request.app[STATE].history.snapshot(), day, participant, name, _charges(request)
    )
    headers = {"Content-Disposition": f'attachment; filename="basepoint-lines-{day}.csv"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


@routes.get("/api/v1/line")
async def line(request: web.Request) -> web.Response:
    state, participant, line_id = request.app[STATE], visible_participant(request), _text(request, "id")
    unfiltered = await asyncio.to_thread(state.history.snapshot().revisions, line_id)
    own = {each.revision: each for each in unfiltered if participant in (None, each.participant)}
    if (shown := own.get(_number(request, "revision", max(own, default=1), 1))) is None:
        what = "revision of the line" if own else "line"
        raise refusal(web.HTTPNotFound, f"there is no such {what} {line_id[:300]!r}")
    day = shown.start.astimezone(EASTERN).date()
    return _json(
        {
            "day": day,
            "today": day == state.today,
            "line": shown.model_dump(mode="json"),
            "explanation": explain(shown).model_dump(mode="json"),
            "revisions": [each.model_dump(mode="json") for each in own.values()],
            "moved": unfiltered[-1].revision not in own,
        }
    )


def _with_own_revision(posting: Posting, ledger: Ledger) -> Posting:
    """Hides another participant's revision.

    When a revision moves a line to another participant, the reversal shows the earlier revision that it takes back.
    """
    if posting.line.participant == posting.participant:
        return posting
    return posting.model_copy(update={"line": ledger.revisions(posting.line.id)[posting.line.revision - 2]})


@routes.get("/api/v1/postings")
async def postings(request: web.Request) -> web.Response:
    participant, ledger = visible_participant(request), request.app[STATE].history.ledger
    if not request.app[BILLING]:
        raise refusal(web.HTTPNotFound, "a cursor needs a lasting ledger: start the console with --ledger")
    after, most = _number(request, "after", 0, 0), _number(request, "limit", 1000, 1, MOST_POSTINGS)

    def read() -> dict[str, Any]:
        found = ledger.postings(after, most, participant)
        if participant is not None:
            found = [_with_own_revision(posting, ledger) for posting in found]
        return {
            "postings": [posting.model_dump(mode="json") for posting in found],
            "cursor": found[-1].cursor if found else after,
        }

    return _json(await asyncio.to_thread(read))


@routes.get("/api/v1/live", allow_head=False)
async def live(request: web.Request) -> web.StreamResponse:
    """Server-sent events. An update goes out when lines come or the clock moves, and else as a heartbeat."""
    state, listener = request.app[STATE], Listener(visible_participant(request))
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
    now, sent_at, clock = asyncio.get_running_loop().time, 0.0, None
    state.listeners.add(listener)
    try:
        await response.prepare(request)
        while not request.app[CLOSING].is_set():
            if listener.count or state.clock != clock or now() - sent_at >= _HEARTBEAT_SECONDS:
                news = {"line_count": listener.count, "lines": [each.shown() for each in listener.lines]}
                listener.lines.clear()
                listener.count, sent_at, clock = 0, now(), state.clock
                update = orjson.dumps({"status": _status(request, listener.participant)} | news)
                await response.write(b"event: update\ndata: %b\n\n" % update)
            await asyncio.sleep(_UPDATE_SECONDS)
    except ConnectionError:
        pass
    finally:
        state.listeners.discard(listener)
    return response
