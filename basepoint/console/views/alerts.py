"""What needs an operator's attention, most urgent first."""

import time
from base64 import b64decode
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Literal, NamedTuple

from basepoint.console.day import ResourceSummary, sums
from basepoint.console.state import KEPT_REJECTS, SILENCE, ConsoleState
from basepoint.io.text import dollars
from schemas.lines import Reject
from schemas.market_time import eastern

_MOST_OF_A_KIND = 5
_REJECT_SECONDS = 3600
_LEDGER_SLACK_LINES = 20_000


class Alert(NamedTuple):
    """One entry of the console's list of what needs attention, with the resource or line that it links to."""

    kind: Literal[
        "penalty", "silent", "waiting", "rejects", "late", "ledger", "estimated", "bid", "doubt", "held", "input"
    ]
    severity: Literal["alarm", "warning", "note"]
    text: str
    resource: str | None = None
    line: str | None = None


def counted(number: int, noun: str, at_least: bool = False) -> str:
    return f"{'At least ' if at_least else ''}{number:,} {noun}{'' if number == 1 else 's'}"


def _first_few(items: list[Alert], rest: str) -> list[Alert]:
    if len(items) <= _MOST_OF_A_KIND + 1:
        return items
    text = f"{len(items) - _MOST_OF_A_KIND:,} more {rest}"
    return [*items[:_MOST_OF_A_KIND], Alert(items[0].kind, items[0].severity, text)]


def _penalties(summaries: Mapping[str, ResourceSummary]) -> Iterator[Alert]:
    for resource, summary in summaries.items():
        if summary.off_signal:
            how = summary.off_signal if summary.off_line else f"performing at {summary.factor:.2f}"
            cost = dollars(-sums(summary.cents)["penalty_cents"])
            line = summary.off_line.id if summary.off_line else None
            yield Alert("penalty", "alarm", f"is {how}: ${cost} in penalties today", resource, line)


def _estimates(summaries: Mapping[str, ResourceSummary]) -> Iterator[Alert]:
    for resource, summary in summaries.items():
        if summary.estimated:
            first = min(summary.estimated, key=lambda line: line.start)
            text = f"has {counted(len(summary.estimated), 'estimated line')}, from {eastern(first.start):%H:%M}"
            yield Alert("estimated", "warning", text, resource, first.id)


def _waiting(state: ConsoleState, participant: str | None) -> Iterator[Alert]:
    """A checkpoint counts the whole fleet's lines but names only a few, so a participant gets a lower bound."""
    needs = Counter(
        line.needs
        for checkpoint in state.checkpoints
        for line in checkpoint.waiting_examples
        if state.signals.may_see(participant, line.resource, round(line.start.timestamp() * 1000))
    )
    if needs:
        count = needs.total() if participant else sum(checkpoint.waiting_lines for checkpoint in state.checkpoints)
        lines = counted(count, "line", at_least=bool(participant))
        yield Alert("waiting", "warning", f"{lines} not settled, waiting for: {', '.join(sorted(needs))}")


def _rejects(state: ConsoleState, participant: str | None) -> Iterator[Alert]:
    def visible(reject: Reject) -> bool:
        key = b64decode(reject.key_base64 or "").decode(errors="replace")
        return state.signals.may_see(participant, key, state.clock)

    since = time.time() - _REJECT_SECONDS
    if recent := [reject for reject in state.rejects if reject.time.timestamp() > since and visible(reject)]:
        count, last = counted(len(recent), "message", at_least=len(recent) == KEPT_REJECTS), recent[-1]
        # The detail quotes the message, which may be another participant's, sent under the wrong key.
        why = last.reason if participant else last.detail[:160]
        yield Alert("rejects", "warning", f"{count} rejected in the last hour. The last, on {last.topic}: {why}")


def _pipeline(state: ConsoleState) -> Iterator[Alert]:
    newest = max((checkpoint.newest_telemetry for checkpoint in state.checkpoints), default=0)
    if newest and newest <= state.clock - 2 * SILENCE:
        yield Alert("silent", "alarm", f"No telemetry from any resource since {eastern(newest):%b %d, %H:%M}")
    if state.ledger_problem:
        yield Alert("ledger", "warning", state.ledger_problem)
    elif (unposted := state.history.unposted) > _LEDGER_SLACK_LINES:
        yield Alert("ledger", "warning", f"The ledger is {unposted:,} lines behind the topic")
    if late := sum(checkpoint.late_rows for checkpoint in state.checkpoints):
        yield Alert("late", "note", f"{counted(late, 'row')} came after the horizon; `basepoint resettle` settles them")


def current_alerts(
    state: ConsoleState,
    participant: str | None,
    summaries: Mapping[str, ResourceSummary],
    silent: Mapping[str, int],
    today: bool,
) -> list[Alert]:
    """Lists the alerts, most urgent first. `summaries` and `silent` must hold only what the participant may see."""
    items = _first_few(list(_estimates(summaries)), "resources have estimated lines")
    if today:
        quiet = [
            Alert("silent", "warning", f"has sent no telemetry since {eastern(since):%H:%M}", resource)
            for resource, since in silent.items()
        ]
        items[:0] = chain(
            _pipeline(state) if participant is None else (),
            _first_few(list(_penalties(summaries)), "resources are off their signal"),
            _first_few(quiet, "resources are silent"),
            _waiting(state, participant),
            _rejects(state, participant),
        )
    return by_urgency(items)


def by_urgency(items: Iterable[Alert]) -> list[Alert]:
    return sorted(items, key=lambda item: ("alarm", "warning", "note").index(item.severity))
