"""What needs an operator's attention, most urgent first."""

import time
from base64 import b64decode
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Literal, NamedTuple

from basepoint.console.day import Standing, sums
from basepoint.console.state import KEPT_REJECTS, SILENCE, ConsoleState
from basepoint.io.text import dollars
from schemas.lines import Reject
from schemas.market_time import eastern

_MOST_OF_A_KIND = 5
_REJECT_SECONDS = 3600
_LEDGER_SLACK_LINES = 20_000


class Alert(NamedTuple):
    kind: Literal["penalty", "silent", "waiting", "rejects", "late", "ledger", "estimated"]
    severity: Literal["alarm", "warning", "note"]
    text: str
    resource: str | None = None
    line: str | None = None


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _first_few(items: list[Alert], rest: str) -> list[Alert]:
    if len(items) <= _MOST_OF_A_KIND + 1:
        return items
    text = f"{len(items) - _MOST_OF_A_KIND:,} more {rest}"
    return [*items[:_MOST_OF_A_KIND], Alert(items[0].kind, items[0].severity, text)]


def _penalties(standings: Mapping[str, Standing]) -> Iterator[Alert]:
    for resource, standing in standings.items():
        if standing.off_signal:
            how = standing.off_signal if standing.off_line else f"performing at {standing.factor:.2f}"
            cost = dollars(-sums(standing.cents)["penalty_cents"])
            line = standing.off_line.id if standing.off_line else None
            yield Alert("penalty", "alarm", f"is {how}: ${cost} in penalties today", resource, line)


def _estimates(standings: Mapping[str, Standing]) -> Iterator[Alert]:
    for resource, standing in standings.items():
        if standing.estimated:
            first = min(standing.estimated, key=lambda line: line.start)
            text = f"has {_count(len(standing.estimated), 'estimated line')}, from {eastern(first.start):%H:%M}"
            yield Alert("estimated", "warning", text, resource, first.id)


def _waiting(floor: ConsoleState, participant: str | None) -> Iterator[Alert]:
    """A checkpoint counts the whole fleet's lines but names only a few, so a participant gets a lower bound."""
    needs = Counter(
        line.needs
        for engine in floor.engines
        for line in engine.waiting_examples
        if floor.signals.may_see(participant, line.resource, round(line.start.timestamp() * 1000))
    )
    if needs:
        count = needs.total() if participant else sum(engine.waiting_lines for engine in floor.engines)
        lines = f"{'At least ' * bool(participant)}{_count(count, 'line')}"
        yield Alert("waiting", "warning", f"{lines} not settled, waiting for: {', '.join(sorted(needs))}")


def _rejects(floor: ConsoleState, participant: str | None) -> Iterator[Alert]:
    def visible(reject: Reject) -> bool:
        key = b64decode(reject.key_base64 or "").decode(errors="replace")
        return floor.signals.may_see(participant, key, floor.clock)

    since = time.time() - _REJECT_SECONDS
    if recent := [reject for reject in floor.rejects if reject.time.timestamp() > since and visible(reject)]:
        count, last = f"{'At least ' * (len(recent) == KEPT_REJECTS)}{_count(len(recent), 'message')}", recent[-1]
        # The detail quotes the message, which may be another's sent under the wrong key.
        why = last.reason if participant else last.detail[:160]
        yield Alert("rejects", "warning", f"{count} rejected in the last hour. The last, on {last.topic}: {why}")


def _pipeline(floor: ConsoleState) -> Iterator[Alert]:
    newest = max((engine.newest_telemetry for engine in floor.engines), default=0)
    if newest and newest <= floor.clock - 2 * SILENCE:
        yield Alert("silent", "alarm", f"No telemetry from any resource since {eastern(newest):%b %d, %H:%M}")
    if floor.ledger_problem:
        yield Alert("ledger", "warning", floor.ledger_problem)
    elif (unposted := floor.history.unposted) > _LEDGER_SLACK_LINES:
        yield Alert("ledger", "warning", f"The ledger is {unposted:,} lines behind the topic")
    if late := sum(engine.late_rows for engine in floor.engines):
        yield Alert("late", "note", f"{_count(late, 'row')} came after the horizon; `basepoint resettle` settles them")


def attention(
    floor: ConsoleState,
    participant: str | None,
    standings: Mapping[str, Standing],
    silent: Mapping[str, int],
    today: bool,
) -> list[Alert]:
    """`standings` and `silent` hold only what the participant may see."""
    items = _first_few(list(_estimates(standings)), "resources have estimated lines")
    if today:
        quiet = [
            Alert("silent", "warning", f"has sent no telemetry since {eastern(since):%H:%M}", resource)
            for resource, since in silent.items()
        ]
        items[:0] = chain(
            _pipeline(floor) if participant is None else (),
            _first_few(list(_penalties(standings)), "resources are off their signal"),
            _first_few(quiet, "resources are silent"),
            _waiting(floor, participant),
            _rejects(floor, participant),
        )
    return sorted(items, key=lambda item: ("alarm", "warning", "note").index(item.severity))
