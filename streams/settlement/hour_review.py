"""What a worker does with finished hours when no line is waiting on it: it looks for doubts, and packs them tightly."""

import time
from collections import Counter
from typing import Any

import numpy as np

from processors.doubts.finder import DoubtFinder
from processors.doubts.findings import as_doubts
from processors.doubts.summaries import MAIN_COLUMN
from processors.settlement.engine.hour_window import HourWindow
from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import LINES
from schemas import tables
from schemas.market_time import ALWAYS, hour_of
from schemas.topics import TOPIC_OF

MOST_DOUBTS = 20
_CHECKED = (*(schema for schema in MAIN_COLUMN if schema is not tables.BIDS), tables.REAL_TIME_PRICES)
_REFERENCE = (tables.RESOURCES, tables.PARAMETERS, tables.EVENTS)
_TOPIC_NAMES = {schema: [topic.name] for schema, topic in TOPIC_OF.items()}
_MOST_PIECES = 4
_TURN_SECONDS = 0.05


class HourReview:
    """Reads each finished hour from the engine's state, and again after it changes. It changes no amount.

    The state holds each row once, so duplicates, disorder and restarts raise no doubt, and a correction clears one.
    """

    def __init__(self, engine: SettlementEngine) -> None:
        self._engine, self._finder = engine, DoubtFinder(forget_closed_days=True)
        self._additions: dict[int, list[int]] = {}
        """For each reviewed hour, how often each of its tables had been added to."""
        self._reference_additions = dict.fromkeys(engine.reference_data, -1)
        self._substituted: dict[int, int] = {}
        self._concluded_from: int | None = None
        """The engine's retention start when the doubts were last worked out, or None if they are out of date."""

    def take_turn(self) -> dict[str, Any] | None:
        """Works for a short while. When that leaves nothing to review, returns the checkpoint's fields that result."""
        engine, until = self._engine, time.monotonic() + _TURN_SECONDS
        self._review_reference_data()
        for start, window in sorted(engine.windows.items()):
            additions = [state_table.additions for state_table in window.state_tables.values()]
            if window.end <= engine.clock.lateness_cutoff and additions != self._additions.get(start):
                if time.monotonic() > until:
                    return None
                self._review(window)
                self._additions[start], self._concluded_from = additions, None
        return self._conclude() if self._concluded_from != engine.retention_start else None

    def _review_reference_data(self) -> None:
        for schema in _REFERENCE:
            state_table = self._engine.reference_data[schema]
            if state_table.additions != self._reference_additions[schema]:
                self._finder.add([state_table.rows().table])
                self._reference_additions[schema], self._concluded_from = state_table.additions, None

    def _review(self, window: HourWindow) -> None:
        bids = self._engine.reference_data[tables.BIDS].rows().table
        for table in (bids, *(window.state_tables[schema].rows().table for schema in _CHECKED)):
            # A window also holds the base points and prices that reach into it from the hour before.
            own = hour_of(table.needed_from) == window.start
            self._finder.add([table if own.all() else table.take(own)])
        lines = window.state_tables[LINES].rows().table
        self._substituted[window.start] = len(np.unique(lines.subjects[lines["missing"] != 0]))
        for state_table in window.state_tables.values():
            if len(state_table.saved) > _MOST_PIECES and not state_table.unsaved:
                state_table.save_whole()
        window.evict()

    def _conclude(self) -> dict[str, Any]:
        """A doubt about hours beyond the horizon is dropped, because no message could clear it."""
        self._concluded_from = since = self._engine.retention_start
        for start in [start for start in self._additions if start < since]:
            del self._additions[start], self._substituted[start]
        findings = [
            finding
            for finding in self._finder.findings()
            if finding.hours[-1] >= since or finding.hours[0] == ALWAYS or tables.RESOURCES in finding.tables
        ]
        doubts = as_doubts(findings, _TOPIC_NAMES)
        return {
            "doubts": doubts[:MOST_DOUBTS],
            "doubt_counts": dict(Counter(doubt.name for doubt in doubts)),
            "substituted_hours": sum(self._substituted.values()),
        }
