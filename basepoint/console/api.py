"""The JSON API and the live feed. Each answer is limited to the participant that `visible_participant` gives."""

import asyncio
import time
from collections.abc import Collection
from datetime import date
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson
from aiohttp import web

from basepoint.billing.ledger.posting import Posting
from basepoint.billing.ledger.store import Ledger
from basepoint.console.auth import TOKENS, refusal, request_token, token_participant, visible_participant
from basepoint.console.day import span_of
from basepoint.console.history import HistorySnapshot
from basepoint.console.state import Listener
from basepoint.console.views.amounts import posted_lines_view
from basepoint.console.views.changes import changes_view
from basepoint.console.views.fleet import fleet_view, lines_view
from basepoint.console.views.losses import events_csv, losses_view
from basepoint.console.views.overview import attention_view, overview_view, totals_view
from basepoint.console.views.query import (
    STATE,
    ViewChoice,
    charges_of,
    choice_of,
    date_of,
    instant_in,
    number_of,
    text_of,
)
from basepoint.console.views.resource import resource_view
from basepoint.reports.explanation import explain
from basepoint.settlement import Settlement
from processors.settlement.line_json import lines_table
from schemas.market_time import EASTERN

BILLING = web.AppKey("billing", bool)
CLOSING = web.AppKey("closing", asyncio.Event)
MOST_POSTINGS = 10_000
_UPDATE_SECONDS, _HEARTBEAT_SECONDS = 0.5, 2

routes = web.RouteTableDef()


def _json(answer: object) -> web.Response:
    return web.Response(body=orjson.dumps(answer), content_type="application/json")


def _download(body: bytes, name: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="basepoint-{name}.csv"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


def _status(request: web.Request, participant: str | None) -> dict[str, Any]:
    state, grant = request.app[STATE], request.app[TOKENS].check(request_token(request))
    may_pause = state.source == "demo" and grant is not None and grant.participant is None
    return state.status(participant) | {"signed_in": bool(request.app[TOKENS]), "may_pause": may_pause}


@routes.get("/api/v1/status")
async def status(request: web.Request) -> web.Response:
    return _json(_status(request, visible_participant(request)))


@routes.get("/api/v1/fleet")
async def fleet(request: web.Request) -> web.Response:
    state, participant = request.app[STATE], visible_participant(request)
    return _json(fleet_view(state, await state.day(date_of(request)), participant))


@routes.get("/api/v1/resource")
async def resource(request: web.Request) -> web.Response:
    state, participant, day = request.app[STATE], visible_participant(request), date_of(request)
    name = text_of(request, "name")
    whole_day = request.query.get("hours", "3" if state.is_now(day) else "day") == "day"
    hours = None if whole_day else number_of(request, "hours", 3, 1, 25)
    view = await resource_view(state, name, ViewChoice(day, day, participant), hours, instant_in(request, "until"))
    if view is None:
        raise refusal(web.HTTPNotFound, f"there is no resource {name[:200]!r} on {day}")
    return _json(view)


@routes.get("/api/v1/lines")
async def lines(request: web.Request) -> web.Response:
    state, participant, day = request.app[STATE], visible_participant(request), date_of(request)
    name, charges = request.query.get("resource") or None, charges_of(request)
    if state.is_live:
        return _json(lines_view(await state.day(day), participant, name, charges))
    choice = ViewChoice(day, day, participant, name, charges)
    return _json(await asyncio.to_thread(posted_lines_view, state.history.ledger, choice))


@routes.get("/api/v1/overview")
async def overview(request: web.Request) -> web.Response:
    return _json(await overview_view(request.app[STATE], choice_of(request)))


@routes.get("/api/v1/totals")
async def totals(request: web.Request) -> web.Response:
    return _json(await totals_view(request.app[STATE], choice_of(request)))


@routes.get("/api/v1/losses")
async def losses(request: web.Request) -> web.Response:
    return _json(await losses_view(request.app[STATE], choice_of(request)))


@routes.get("/api/v1/events.csv")
async def events(request: web.Request) -> web.Response:
    if (body := await events_csv(request.app[STATE], choice := choice_of(request))) is None:
        raise refusal(web.HTTPServiceUnavailable, "the money lost is not worked out yet for every day; ask again")
    return _download(body, f"events-{choice.first}-to-{choice.last}")


@routes.get("/api/v1/attention")
async def attention(request: web.Request) -> web.Response:
    return _json(await attention_view(request.app[STATE], choice_of(request)))


@routes.get("/api/v1/changes")
async def changes(request: web.Request) -> web.Response:
    ledger, participant = request.app[STATE].history.ledger, visible_participant(request)
    return _json(await asyncio.to_thread(changes_view, ledger, participant) | {"lasting": request.app[BILLING]})


@routes.post("/api/v1/demo/{action:pause|play}")
async def pause(request: web.Request) -> web.Response:
    state = request.app[STATE]
    if token_participant(request) is not None:
        raise refusal(web.HTTPForbidden, "pausing stops the demo for everyone, and needs the fleet's token")
    if state.source != "demo":
        raise refusal(web.HTTPNotFound, "only the demo can be paused")
    state.last_price_at = time.time()
    (state.playing.clear if request.match_info["action"] == "pause" else state.playing.set)()
    return _json(_status(request, visible_participant(request)))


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
    participant, day, name = visible_participant(request), date_of(request), request.query.get("resource") or None
    body = await asyncio.to_thread(
        _csv, request.app[STATE].history.snapshot(), day, participant, name, charges_of(request)
    )
    return _download(body, f"lines-{day}")


@routes.get("/api/v1/line")
async def line(request: web.Request) -> web.Response:
    state, participant, line_id = request.app[STATE], visible_participant(request), text_of(request, "id")
    unfiltered = await asyncio.to_thread(state.history.snapshot().revisions, line_id)
    own = {each.revision: each for each in unfiltered if participant in (None, each.participant)}
    if (shown := own.get(number_of(request, "revision", max(own, default=1), 1))) is None:
        what = "revision of the line" if own else "line"
        raise refusal(web.HTTPNotFound, f"there is no such {what} {line_id[:300]!r}")
    day = shown.start.astimezone(EASTERN).date()
    return _json(
        {
            "day": day,
            "today": state.is_now(day),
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
    after, most = number_of(request, "after", 0, 0), number_of(request, "limit", 1000, 1, MOST_POSTINGS)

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
            if (
                listener.count
                or listener.screened_bids
                or state.clock != clock
                or now() - sent_at >= _HEARTBEAT_SECONDS
            ):
                news = {"line_count": listener.count, "lines": [each.shown() for each in listener.lines]}
                news["screened_bids"], listener.screened_bids = listener.screened_bids, 0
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
