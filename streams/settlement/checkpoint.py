"""A book's state, as a log on one partition of the state topic.

Each transaction appends what was added to each sheet, then a checkpoint. To keep the log short, the sheets that
began longest ago are written again whole, and the records before the oldest one still needed are deleted.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import orjson
from aiokafka import ConsumerRecord
from pydantic import BaseModel

from processors.settlement.engine.market_clock import MarketClock
from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import waiting_lines
from schemas.lines import Waiting
from schemas.market_time import ALWAYS
from streams.kafka.broker import TopicsError
from streams.kafka.writer import Record

VERSION = 1
CHECKPOINT_KEY = b"checkpoint"
RECORD_BYTES = 800_000
SLACK_BYTES = 16 << 20
SLACK_RECORDS = 10_000
_REWRITE_BYTES = 1 << 20
_WAITING_EXAMPLES = 20

_SheetName: TypeAlias = tuple[int | None, str]


class Checkpoint(BaseModel):
    """Where a book stands. Times are instants."""

    version: Literal[1] = 1
    partitions: int
    offsets: dict[str, int] = {}
    """The next offset to read on each input topic."""
    newest_sent: dict[str, int] = {}
    clock: MarketClock = MarketClock()
    floor: int = ALWAYS
    unfinished_hours: list[int] = []
    caught_up: bool = False
    newest_telemetry: int = ALWAYS
    late_rows: int = 0
    """How many rows have come for hours before the floor."""
    waiting_lines: int = 0
    waiting_examples: list[Waiting] = []


def checkpoint_of(engine: SettlementEngine, **reading: Any) -> Checkpoint:
    """`reading` has the fields that tell of the book's input."""
    waiting = engine.waiting()
    return Checkpoint(
        clock=replace(engine.clock),
        floor=engine.retention_start,
        unfinished_hours=[start for start, window in engine.windows.items() if window.unfinished],
        waiting_lines=len(waiting),
        waiting_examples=waiting_lines(waiting.take(slice(-_WAITING_EXAMPLES, None))),
        **reading,
    )


def parse_checkpoint(value: bytes) -> Checkpoint:
    fields = orjson.loads(value)
    if fields["version"] != VERSION:
        raise TopicsError(
            f"the state topic has format {fields['version']}, from a later release; this one has {VERSION}"
        )
    return Checkpoint.model_validate(fields)


class LogPosition(NamedTuple):
    """A place in the log."""

    offset: int
    bytes_before: int


class StateLog:
    def __init__(self, engine: SettlementEngine) -> None:
        self._engine = engine
        self._starts: dict[_SheetName, LogPosition] = {}
        """Where the records that each sheet still needs begin."""
        self._beginning: list[_SheetName] = []
        self._saved: dict[_SheetName, list[bytes]] = {}
        self._pieces: list[bytes] = []
        self._last: bytes | None = None
        self._end = self._newest = self._trimmed = LogPosition(0, 0)

    def read(self, record: ConsumerRecord) -> None:
        """Takes the log's records in order; `restore` follows the last."""
        here = LogPosition(record.offset, self._end.bytes_before)
        self._end = LogPosition(record.offset + 1, here.bytes_before + len(record.value))
        if record.key == CHECKPOINT_KEY:
            self._last, self._newest = record.value, here
            return
        hour, table, whole, pieces_left = orjson.loads(record.key)
        if not self._pieces and (whole or (hour, table) not in self._saved):
            self._starts[hour, table], self._saved[hour, table] = here, []
        self._pieces.append(record.value)
        if not pieces_left:
            self._saved[hour, table].append(b"".join(self._pieces))
            self._pieces = []

    def restore(self) -> Checkpoint | None:
        if self._last is None:
            return None
        engine, checkpoint = self._engine, parse_checkpoint(self._last)
        engine.clock, engine.retention_start = replace(checkpoint.clock), checkpoint.floor
        for start in {hour for hour, _ in self._saved if hour is not None and hour >= engine.retention_start}:
            engine.window(start)
        for hour, state_table in engine.state_tables():
            state_table.saved = self._saved.get((hour, state_table.schema.name), [])
        for hour in checkpoint.unfinished_hours:
            engine.window(hour).touch(None)
        self._saved = {}
        return checkpoint

    def records(self, checkpoint: Checkpoint) -> list[Record]:
        """What the next transaction appends. `appended` must follow."""
        state_tables = {(hour, s.schema.name): s for hour, s in self._engine.state_tables() if s.saved or s.unsaved}
        self._starts = {name: mark for name, mark in self._starts.items() if name in state_tables}
        changes = {
            name: (False, state_table.save()) for name, state_table in state_tables.items() if state_table.unsaved
        }
        live_bytes = sum(sum(map(len, state_table.saved)) for state_table in state_tables.values())
        most_bytes = live_bytes * 3 // 2 + SLACK_BYTES
        most_records = 2 * (len(state_tables) + live_bytes // RECORD_BYTES) + SLACK_RECORDS
        budget = _REWRITE_BYTES + 2 * sum(len(packed) for _, packed in changes.values())
        for name, start in sorted(self._starts.items(), key=lambda entry: entry[1]):
            short = self._end.offset - start.offset <= most_records
            if budget <= 0 or (short and self._end.bytes_before - start.bytes_before <= most_bytes):
                break
            changes[name] = (True, state_tables[name].save_whole())
            budget -= len(changes[name][1])
        self._beginning = [name for name, (whole, _) in changes.items() if whole or name not in self._starts]
        records = [record for name, change in changes.items() for record in _pieces(name, *change)]
        return [*records, (CHECKPOINT_KEY, checkpoint.model_dump_json().encode(), [])]

    def appended(self, first_offset: int, records: list[Record]) -> None:
        self._newest = LogPosition(first_offset, self._end.bytes_before)
        self._starts |= dict.fromkeys(self._beginning, self._newest)
        self._end = LogPosition(first_offset + len(records), self._end.bytes_before + sum(len(r[1]) for r in records))

    def deletable_before(self) -> int | None:
        """An offset before which nothing is needed, whenever that has come to be a good deal."""
        tail = min(self._starts.values(), default=self._newest)
        gained = LogPosition(tail.offset - self._trimmed.offset, tail.bytes_before - self._trimmed.bytes_before)
        if gained.offset < SLACK_RECORDS // 10 and gained.bytes_before < SLACK_BYTES // 4:
            return None
        self._trimmed = tail
        return tail.offset


def _pieces(name: _SheetName, whole: bool, packed: bytes) -> Iterator[Record]:
    starts = range(0, len(packed), RECORD_BYTES)
    for piece, start in enumerate(starts, 1):
        yield orjson.dumps([*name, whole, len(starts) - piece]), packed[start : start + RECORD_BYTES], []
