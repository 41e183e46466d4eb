"""A settlement engine's state, as a log on one partition of the state topic.

Each transaction appends the rows that were added to each state table, then a checkpoint. To keep the log short, the
tables whose records are oldest are written again whole, and the records before the oldest one still needed are deleted.

A table's record has the key [hour, table, whether it is whole, pieces that follow]. Reference data has no hour.
"""

import logging
import re
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import orjson
from aiokafka import ConsumerRecord
from pydantic import Field

from processors.settlement.engine.market_clock import MarketClock
from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import waiting_lines
from schemas.doubts import Doubt
from schemas.lines import Waiting
from schemas.market_time import ALWAYS
from streams.kafka.errors import REBUILD_ADVICE, TopicsError
from streams.kafka.writer import Record
from streams.runtime.checkpoint import RECORD_BYTES, VersionedCheckpoint, pieces

CHECKPOINT_KEY = b"checkpoint"
_NEEDS_HEADER = "needs-from"
"""On a checkpoint: an offset that a restore needs. If the log starts later, state has expired or been deleted."""
SLACK_BYTES = 16 << 20
SLACK_RECORDS = 10_000
_REWRITE_BYTES = 1 << 20
_WAITING_EXAMPLES = 20
_TABLE_KEY = re.compile(rb'\[(null|-?\d+),"[^"]+",(true|false),\d+\]')

log = logging.getLogger(__name__)

_TableKey: TypeAlias = tuple[int | None, str]


class Checkpoint(VersionedCheckpoint):
    """How far one partition has been read and settled. Times are milliseconds since the epoch."""

    partitions: int
    offsets: dict[str, int] = Field(default_factory=dict)
    """The next offset to read on each input topic."""
    newest_sent: dict[str, int] = Field(default_factory=dict)
    """The newest broker timestamp that was read on each input topic."""
    topic_ids: dict[str, str] = Field(default_factory=dict)
    """The id of each topic that was read or written, by which one that is made anew can be told."""
    clock: MarketClock = MarketClock()
    floor: int = ALWAYS
    """The retention start: the engine has evicted the hours before it."""
    unfinished_hours: list[int] = Field(default_factory=list)
    caught_up: bool = False
    newest_telemetry: int = ALWAYS
    late_rows: int = 0
    """How many rows have come for hours before the retention start."""
    waiting_lines: int = 0
    waiting_examples: list[Waiting] = Field(default_factory=list)
    doubts: list[Doubt] = Field(default_factory=list)
    """The first few of the doubts that the partition's recent input raises."""
    doubt_counts: dict[str, int] = Field(default_factory=dict)
    """How many doubts there are in all, by name."""
    substituted_hours: int = 0
    """How many resources' finished hours in the horizon have a line that rests on a substitute for missing input."""


def checkpoint_of(engine: SettlementEngine, **input_progress: Any) -> Checkpoint:
    """The engine's checkpoint. `input_progress` gives the fields that describe how far input has been read."""
    waiting = engine.waiting()
    return Checkpoint(
        clock=replace(engine.clock),
        floor=engine.retention_start,
        unfinished_hours=[start for start, window in engine.windows.items() if window.unfinished],
        waiting_lines=len(waiting),
        waiting_examples=waiting_lines(waiting.take(slice(-_WAITING_EXAMPLES, None))),
        **input_progress,
    )


class LogPosition(NamedTuple):
    """A place in the state log, as a Kafka offset and as a count of bytes."""

    offset: int
    bytes_before: int


class StateLog:
    """Turns an engine's state into records and back, and tracks which records a restore still needs."""

    def __init__(self, engine: SettlementEngine) -> None:
        self.engine = engine
        self._starts: dict[_TableKey, LogPosition] = {}
        """Where the records that each state table still needs begin."""
        self._restarted_tables: list[_TableKey] = []
        self._saved: dict[_TableKey, list[bytes]] = {}
        self._pieces: list[bytes] = []
        self._last: ConsumerRecord | None = None
        self._first_offset: int | None = None
        self._has_appended = False
        self._end = self._newest = self._trimmed = LogPosition(0, 0)

    def read(self, record: ConsumerRecord) -> None:
        """Takes the log's records in order; `restore` follows the last."""
        if self._first_offset is None:
            self._first_offset = record.offset
        if record.value is None or not (record.key == CHECKPOINT_KEY or _TABLE_KEY.fullmatch(record.key or b"")):
            place = record.topic, record.partition, record.offset
            log.warning("%s partition %d, offset %d is not state, and is passed over", *place)
            return
        here = LogPosition(record.offset, self._end.bytes_before)
        self._end = LogPosition(record.offset + 1, here.bytes_before + len(record.value))
        if record.key == CHECKPOINT_KEY:
            self._last, self._newest = record, here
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
        engine, checkpoint = self.engine, Checkpoint.parse(self._last.value)
        if (needed := dict(self._last.headers).get(_NEEDS_HEADER)) and int(needed) < (self._first_offset or 0):
            raise TopicsError(
                f"{self._last.topic} partition {self._last.partition} starts at offset {self._first_offset}, but its "
                f"state begins at {int(needed)}: part of it has expired or been deleted. {REBUILD_ADVICE}"
            )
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
        """The records for the next transaction. Call `appended` once it has committed."""
        state_tables = {(hour, s.schema.name): s for hour, s in self.engine.state_tables() if s.saved or s.unsaved}
        self._starts = {name: start for name, start in self._starts.items() if name in state_tables}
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
        self._restarted_tables = [name for name, (whole, _) in changes.items() if whole or name not in self._starts]
        records: list[Record] = [
            (orjson.dumps([*name, whole, pieces_left]), piece, [])
            for name, (whole, packed) in changes.items()
            for pieces_left, piece in pieces(packed)
        ]
        kept = [self._starts[name].offset for name in self._starts.keys() - set(self._restarted_tables)]
        headers = [(_NEEDS_HEADER, b"%d" % min(kept))] if kept else []
        return [*records, (CHECKPOINT_KEY, checkpoint.model_dump_json().encode(), headers)]

    def appended(self, first_offset: int, records: list[Record]) -> None:
        self._has_appended = True
        self._newest = LogPosition(first_offset, self._end.bytes_before)
        self._starts |= dict.fromkeys(self._restarted_tables, self._newest)
        self._end = LogPosition(first_offset + len(records), self._end.bytes_before + sum(len(r[1]) for r in records))

    def deletable_before(self) -> int | None:
        """The offset before which a restore needs nothing, or None if too little would be freed to be worth it."""
        if not self._has_appended:
            # The restored checkpoint may say that it needs an earlier offset than its tables do.
            return None
        tail = min(self._starts.values(), default=self._newest)
        gained = LogPosition(tail.offset - self._trimmed.offset, tail.bytes_before - self._trimmed.bytes_before)
        if gained.offset < SLACK_RECORDS // 10 and gained.bytes_before < SLACK_BYTES // 4:
            return None
        self._trimmed = tail
        return tail.offset
