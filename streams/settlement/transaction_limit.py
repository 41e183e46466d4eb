"""Bounds the size of a partition's transactions, so that one fits in its time limit under a producer quota."""

from collections.abc import Iterator

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import Lines
from schemas.market_time import HOUR, INTERVAL

MOST_BYTES = 32 << 20
LEAST_BYTES = 32 << 10
_LINE_BYTES = 1000


class TransactionLimit:
    """How many bytes of input, and of lines before compression, one transaction may cover. It outlives a restore."""

    def __init__(self) -> None:
        self.bytes = MOST_BYTES

    @property
    def is_reduced(self) -> bool:
        return self.bytes < MOST_BYTES

    def observe(self, size: int, share_of_time: float) -> None:
        """Takes a transaction's size, and the share of its time limit that it took to commit or fail."""
        if share_of_time > 1 / 3:
            self.bytes = max(min(self.bytes, size) // (4 if share_of_time > 2 / 3 else 2), LEAST_BYTES)
        elif share_of_time < 1 / 30 and size > self.bytes / 2:
            self.bytes = min(self.bytes * 5 // 4, MOST_BYTES)

    def settle(self, engine: SettlementEngine, watermark: int) -> tuple[list[Lines], bool]:
        """Settles until the lines reach the limit. Also returns whether all that is due has been settled.

        It stops between hours or, once the limit is reduced, between intervals.
        """
        issued: list[Lines] = []
        for step in self._steps(engine, watermark):
            for settled in engine.settle_hours(step):
                issued += settled.lines
                if sum(len(lines.table) for lines in issued) * _LINE_BYTES >= self.bytes:
                    return issued, False
        return issued, True

    def _steps(self, engine: SettlementEngine, watermark: int) -> Iterator[int]:
        if self.is_reduced:
            cutoff = min(engine.clock.lateness_cutoff, watermark)
            for start in sorted(start for start, window in engine.windows.items() if window.unfinished):
                yield from range(start + INTERVAL, min(start + HOUR + 1, cutoff), INTERVAL)
        yield watermark
