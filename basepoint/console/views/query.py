"""The parameters of a request, checked."""

from contextlib import suppress
from datetime import date
from typing import NamedTuple

from aiohttp import web

from basepoint.console.auth import refusal, visible_participant
from basepoint.console.day import PENALTIES, span_of
from basepoint.console.state import ConsoleState
from schemas.fields import unknown
from schemas.limits import FIRST_YEAR, LAST_YEAR
from schemas.lines import CHARGES
from schemas.market_time import parse_instant

STATE = web.AppKey("state", ConsoleState)
_MOST_NUMBER = (1 << 63) - 1


class ViewChoice(NamedTuple):
    """The days, the participant, the resource and the charges that a view is about. None chooses all."""

    first: date
    last: date
    participant: str | None = None
    resource: str | None = None
    charges: frozenset[str] = frozenset(CHARGES)

    @property
    def start(self) -> int:
        return span_of(self.first)[0]

    @property
    def end(self) -> int:
        return span_of(self.last)[1]

    @property
    def is_hourly(self) -> bool:
        """Whether a chart of it has a bar for each hour. Otherwise it has one for each day."""
        return (self.last - self.first).days < 3

    def takes(self, participant: str, resource: str) -> bool:
        return self.participant in (None, participant) and self.resource in (None, resource)

    def shown(self) -> dict[str, object]:
        day = self.first if self.first == self.last else None
        return {"from": self.first, "to": self.last, "day": day, "participant": self.participant}


def text_of(request: web.Request, name: str) -> str:
    if not (value := request.query.get(name)):
        raise refusal(web.HTTPBadRequest, f"the parameter {name} is needed")
    return value


def number_of(request: web.Request, name: str, default: int, least: int, most: int = _MOST_NUMBER) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
        raise refusal(web.HTTPBadRequest, f"{name} is {text[:40]!r}; it must be a whole number from {least} to {most}")
    return int(text)


def date_of(request: web.Request, name: str = "day", default: date | None = None) -> date:
    if not (text := request.query.get(name)):
        return default or request.app[STATE].today
    with suppress(ValueError):
        if date(FIRST_YEAR, 1, 1) <= (day := date.fromisoformat(text)) < date(LAST_YEAR, 12, 31):
            return day
    advice = f"it must be a date such as 2025-07-15, from {FIRST_YEAR} to {LAST_YEAR}"
    raise refusal(web.HTTPBadRequest, f"{name} is {text[:40]!r}; {advice}")


def instant_in(request: web.Request, name: str) -> int | None:
    if not (text := request.query.get(name)):
        return None
    try:
        return parse_instant(text)
    except ValueError:
        advice = "it must be a time such as 2025-07-15T14:00:00-04:00"
        raise refusal(web.HTTPBadRequest, f"{name} is {text[:40]!r}; {advice}") from None


def charges_of(request: web.Request) -> frozenset[str]:
    charge, only = request.query.get("charge"), request.query.get("only")
    if charge and charge not in CHARGES:
        raise refusal(web.HTTPBadRequest, unknown("charge", charge, CHARGES))
    if only and only != "penalties":
        raise refusal(web.HTTPBadRequest, f"only is {only[:40]!r}; it must be penalties")
    return frozenset(name for name in (PENALTIES if only else CHARGES) if not charge or name == charge)


def choice_of(request: web.Request) -> ViewChoice:
    """`day` is one day. `from` and `to` are both included; `from=month` is the first of the last day's month."""
    participant, query = visible_participant(request), request.query
    if query.get("day") and (query.get("from") or query.get("to")):
        raise refusal(web.HTTPBadRequest, "give day, or from and to, but not both")
    last = date_of(request, "to", date_of(request))
    first = last.replace(day=1) if query.get("from") == "month" else date_of(request, "from", last)
    if first > last:
        raise refusal(web.HTTPBadRequest, f"from is {first}, which is after the last day, {last}")
    return ViewChoice(first, last, participant, query.get("resource") or None, charges_of(request))
