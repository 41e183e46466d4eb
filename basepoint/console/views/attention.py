"""What stays on the list until someone mends it: failing bids, doubts, waiting lines and held changes."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator

from basepoint.billing.ledger.open_items import WAITING_IN, OpenItem, OpenKind, read_all_that_may_be_open
from basepoint.console.state import ConsoleState
from basepoint.console.views.alerts import Alert, counted
from basepoint.console.views.query import ViewChoice
from basepoint.doubts import doubt_text
from schemas.doubts import Doubt
from schemas.market_time import HOUR, eastern, instant_of
from schemas.mitigation_screens import BidScreen, ConductVerdict

_MARKETS = {"day_ahead": "day-ahead ", "real_time": "real-time ", None: ""}


def _may_see_bid(state: ConsoleState, participant: str | None, screen: BidScreen) -> bool:
    """The registration decides, where there is one: the screen's own folder may be out of date."""
    hour = instant_of(screen.hour_start)
    if participant is None or state.signals.registered_spans(screen.resource, None, hour, hour + 1):
        return state.signals.may_see(participant, screen.resource, hour)
    return screen.participant == participant


def _failing_bids(state: ConsoleState, choice: ViewChoice) -> Iterator[Alert]:
    """A span that reaches today also has the bids for later hours, which can still be changed."""
    reaches_today = choice.first <= state.today <= choice.last
    # The hours in which a bid fails in the same way, as runs of consecutive hours.
    runs = defaultdict[tuple[str, str, str], list[list[int]]](list)
    for screen in sorted(set(state.failing_bids.values()), key=lambda each: (each.hour_start, each.resource)):
        hour = instant_of(screen.hour_start)
        # Before any price has come, today is only the wall clock's day, and a replay's bids are from another.
        begun = hour >= choice.start or (reaches_today and not state.clock)
        if begun and (hour < choice.end or reaches_today) and _may_see_bid(state, choice.participant, screen):
            failed = ". ".join(test.sentence() for test in screen.tests if test.verdict is ConductVerdict.FAIL)
            own = runs[screen.resource, _MARKETS[screen.market], failed]
            if not own or own[-1][-1] < hour - HOUR:
                own.append([])
            own[-1].append(hour)
    for (resource, market, failed), own in runs.items():
        for first, *later in own:
            more = f" and the next {counted(len(later), 'hour')}" if later else ""
            text = f"has a failing {market}bid for {eastern(first):%b %d, %H:%M %Z}{more}. {failed}"
            yield Alert("bid", "alarm", text, resource)


def _doubts(state: ConsoleState, choice: ViewChoice) -> Iterator[Alert]:
    def bounds(doubt: Doubt) -> tuple[int, int]:
        if doubt.start and doubt.end:
            return instant_of(doubt.start), instant_of(doubt.end)
        return choice.start, choice.end

    of_workers = (doubt for checkpoint in state.checkpoints for doubt in checkpoint.doubts)
    for doubt in dict.fromkeys((*state.doubts, *of_workers)):
        start, end = bounds(doubt)
        if end < choice.start or start >= choice.end or start < end == choice.start:
            continue
        if choice.participant is None:
            yield Alert(
                "doubt",
                "warning",
                f"{'has the doubt' if doubt.resource else 'Doubt:'} {doubt_text(doubt)}",
                doubt.resource or None,
            )
        elif state.signals.registered_spans(doubt.resource, choice.participant, start, max(end, start + 1)):
            # Its files and its evidence may name other participants' resources, or hours when it was theirs.
            text = f"has the doubt {doubt.name}, so its amounts may be wrong. The fleet's view has the evidence"
            yield Alert("doubt", "warning", text, doubt.resource)
    unlisted = sum(max(sum(each.doubt_counts.values()) - len(each.doubts), 0) for each in state.checkpoints)
    if unlisted and choice.participant is None:
        yield Alert("doubt", "warning", f"The workers have {counted(unlisted, 'more doubt')}, which they do not list")


def _open_items(state: ConsoleState, choice: ViewChoice, items: Iterable[OpenItem]) -> Iterator[Alert]:
    groups = defaultdict[tuple[str, OpenKind, str], list[OpenItem]](list)
    # Today's live alerts tell what the workers wait for, from their checkpoints.
    told = choice.first == choice.last and state.is_now(choice.last)
    for item in items:
        owned = item.participant == choice.participant or (
            not item.participant and state.signals.may_see(choice.participant, item.resource, item.hour_ms)
        )
        if (owned or choice.participant is None) and not (told and item.kind.startswith(WAITING_IN)):
            groups[item.resource, next(filter(item.is_of, OpenKind)), item.cause].append(item)
    for (resource, kind, cause), each in sorted(groups.items(), key=lambda group: not group[1][0].is_unbilled):
        count, hours = sum(item.lines for item in each), [item.hour_ms for item in each]
        when = f"between {eastern(min(hours)):%b %d, %H:%M} and {eastern(max(hours) + HOUR):%b %d, %H:%M}"
        has = "has" if resource else "The workers have"
        if kind is OpenKind.WAITING:
            text = f"{has} {counted(count, 'line')} not settled {when}, waiting for {cause}"
            yield Alert("waiting", "warning", text, resource or None)
        elif kind is OpenKind.HELD:
            text = f"{has} {counted(count, 'change')} held back {when}, because a later run lacked {cause}"
            yield Alert("held", "warning", text, resource or None)
        else:
            text = f"{has} {counted(count, 'interval')} on a substitute for {cause}, {when}"
            yield Alert("estimated", "note", text, resource or None)


async def standing_alerts(state: ConsoleState, choice: ViewChoice) -> list[Alert]:
    def read() -> list[OpenItem]:
        with state.history.ledger.database.reading() as connection:
            return read_all_that_may_be_open(connection, choice.start, choice.end)

    items = await asyncio.to_thread(read)
    alerts = [*_failing_bids(state, choice), *_doubts(state, choice), *_open_items(state, choice, items)]
    if choice.participant is None:
        alerts += (Alert("input", "note", warning) for warning in state.warnings)
    return alerts
