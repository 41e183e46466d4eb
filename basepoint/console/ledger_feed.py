"""Feeds the console with no broker: from a ledger, or from a case folder that is settled into a temporary one."""

import asyncio
import logging
from datetime import date
from pathlib import Path

from sqlalchemy import Connection, func, select

from basepoint.billing.ledger.entries import read_entries
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.posting import last_cursor
from basepoint.billing.ledger.tables import postings
from basepoint.billing.ledger.totals import names_in
from basepoint.billing.resettlement.from_folders import post_differences
from basepoint.billing.resettlement.input_update import Instructions
from basepoint.console.day import DAY_AHEAD, span_of
from basepoint.console.state import ConsoleState
from basepoint.console.views.kept_input import kept_registrations
from basepoint.doubts import doubts_of
from basepoint.io.case.folder import read_run
from basepoint.mitigation.screening import failing_bids
from processors.settlement.charges import ENGINE_RULES
from schemas import tables
from schemas.doubts import DOUBT_FAMILIES
from schemas.errors import InputError
from schemas.lines import Line
from schemas.market_time import ALWAYS, FOREVER, eastern, instant_of

_POLL_SECONDS = 1
_REAL_TIME = [str(charge) for charge in ENGINE_RULES if charge not in DAY_AHEAD]

log = logging.getLogger(__name__)


def settle_into(state: ConsoleState, folder: Path) -> None:
    """Nothing is billed from the temporary ledger, so doubts do not hold the lines back. They are listed instead."""
    with read_run([folder]) as given:
        state.doubts, state.warnings = doubts_of(given), list(given.warnings)
        post_differences(state.history.ledger.database, given, Instructions(accept=list(DOUBT_FAMILIES)))
        has_bids = bool(given.files.get(tables.BIDS))
    if has_bids and (days := state.history.snapshot().days(ALWAYS, FOREVER)):
        try:
            for screen in failing_bids(folder, days[0], days[-1]):
                state.take_screen(screen)
        except InputError as error:
            state.warnings.append(f"The bids were not screened: {error}")


def _newest_line(connection: Connection) -> int:
    """The end of the newest real-time line. If there is none, just after the start of the newest of any kind."""
    c = postings.c
    for entry in read_entries(
        connection, select().where(c.charge.in_(_REAL_TIME)).order_by(c.start_ms.desc()).limit(1)
    ):
        return instant_of(Line.model_validate_json(entry.line).end)
    newest: int | None = connection.scalar(select(func.max(c.start_ms)))
    return ALWAYS if newest is None else newest + 1


class LedgerFeed:
    """Keeps the console's state up to date with a ledger that other processes may post to."""

    def __init__(self, state: ConsoleState) -> None:
        self._state, self._ledger = state, state.history.ledger
        self._cursor: int | None = None

    def _read(self) -> set[date] | None:
        """The days that have postings since the last read, or None if there are none."""
        state, c = self._state, postings.c
        with self._ledger.database.reading() as connection:
            if (cursor := last_cursor(connection)) == self._cursor:
                return None
            since = cursor if self._cursor is None else self._cursor
            # Adding 0 keeps the planner off the index of starts, which covers the ledger's whole history.
            starts = connection.scalars(select(c.start_ms + 0).where(c.cursor > since).distinct())
            changed = {eastern(start).date() for start in starts}
            state.newest_line, state.billed = _newest_line(connection), names_in(connection, "participant")
        state.signals, self._cursor = kept_registrations(self._ledger), cursor
        return changed

    async def refresh(self) -> None:
        if (changed := await asyncio.to_thread(self._read)) is not None:
            await self._state.forget(changed)
        self._state.ready = True

    async def run(self) -> None:
        """Starts on the newest month's money lost, which is what people open first, and then watches the ledger."""
        state = self._state
        month = span_of(state.today.replace(day=1))[0], span_of(state.today)[1]
        await state.losses.ask(await asyncio.to_thread(state.history.snapshot().days, *month))
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                await self.refresh()
                state.problems.pop("ledger", None)
            except LedgerError as error:
                if "ledger" not in state.problems:
                    log.warning("%s", error)
                state.problems["ledger"] = "The ledger cannot be read. These figures may be out of date."
