"""Input as columns: the one form in which files, Kafka and the simulator hand rows to the settlement engine."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from schemas import messages
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import ALWAYS, INTERVAL, hour_of

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Column:
    """How a table stores one of its columns."""

    dtype: type[np.generic]
    default: float | str | None = None
    """None if the column must be given."""
    text: bool = False
    width: int = 0
    """Above 0, each row holds this many values."""


def text(default: str | None = None) -> Column:
    return Column(np.int32, default, text=True)


INSTANT = Column(np.int64)
NUMBER = Column(np.float64)
MW = Column(np.float64, 0.0)
OPTIONAL = Column(np.float64, np.nan)


@dataclass(frozen=True, eq=False)
class TableSchema:
    """A table's columns. A row is identified by its key and its `time`: a later row with both replaces it."""

    name: str
    key_column: str
    columns: Mapping[str, Column]
    model: type[messages.Message] = messages.Message
    """The message that a table of input holds. Other tables leave this and `time_field` at their defaults."""
    time_field: str = "time"
    """The message's field that is the table's `time`."""

    def __repr__(self) -> str:
        return self.name


def define_table(name: str, key_column: str, /, **columns: Column) -> TableSchema:
    """Adds the key, `time` and `sent`. Of rows with one key and time, the last sent wins, and then the last added."""
    return TableSchema(name, key_column, {key_column: text(), "time": INSTANT, "sent": Column(np.int64, 0)} | columns)


def _column(name: str, spec: FieldSpec) -> Column:
    if spec.content == "number":
        default = np.nan if spec.default is None else float(spec.default)
        return Column(np.float64, None if spec.required and not spec.width else default, width=spec.width)
    if spec.content == "flag" or spec.width:
        raise TypeError(f"a table cannot hold the field {name}; make it a number, a time, a name or a choice")
    if spec.content in ("time", "day"):
        return INSTANT if spec.required else Column(np.int64, ALWAYS)
    return text(None if spec.required else spec.as_text(spec.default))


def input_table(name: str, model: type[messages.Message], key_column: str, time_field: str) -> TableSchema:
    """A column for each field of the message. `market` has none, because each market has a table of its own."""
    columns = {
        "time" if field == time_field else field: _column(field, spec)
        for field, spec in field_specs(model).items()
        if field not in (key_column, "market")
    }
    return TableSchema(name, key_column, define_table(name, key_column, **columns).columns, model, time_field)


def _samples_table(name: str) -> TableSchema:
    """A row for each sample, where a message may hold many. The sample holds for `hold_ms` from `time`."""
    columns = define_table(name, "resource", hold_ms=Column(np.int32), mw=NUMBER).columns
    return TableSchema(name, "resource", columns, messages.Samples, "start")


RESOURCES = input_table("resources", messages.Resource, "resource", "valid_from")
DAY_AHEAD = input_table("day_ahead", messages.DayAhead, "resource", "hour_start")
BASE_POINTS = input_table("base_points", messages.BasePoint, "resource", "interval_end")
BIDS = input_table("bids", messages.Bid, "resource", "hour_start")
"""A row is a whole curve: its steps in rising order, padded with NaN."""
TELEMETRY = _samples_table("telemetry")
AGC = _samples_table("agc")
METER = input_table("meter", messages.Meter, "resource", "hour_start")
REAL_TIME_PRICES = input_table("real_time_prices", messages.Price, "node", "end")
DAY_AHEAD_PRICES = input_table("day_ahead_prices", messages.Price, "node", "end")
REAL_TIME_ANCILLARY = input_table("real_time_ancillary", messages.AncillaryPrice, "zone", "end")
DAY_AHEAD_ANCILLARY = input_table("day_ahead_ancillary", messages.AncillaryPrice, "zone", "end")
EVENTS = input_table("events", messages.Event, "kind", "start")
PARAMETERS = input_table("parameters", messages.ParameterValue, "name", "valid_from")
"""`value` is held as JSON."""
CLOCK = input_table("clock", messages.Clock, "source", "through")


class StringDictionary(list[str]):
    """Texts, each with a number: its position. Text columns hold those numbers."""

    def __init__(self) -> None:
        super().__init__()
        self._codes: dict[str, int] = {}

    def encode(self, texts: Sequence[str]) -> NDArray[np.int32]:
        codes = self._codes
        for new in [name for name in dict.fromkeys(texts) if name not in codes]:
            codes[new] = len(self)
            self.append(str(new))
        return np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))


@dataclass(frozen=True, eq=False)
class Table:
    """Rows held as a numpy array for each column. A text column holds positions in `names`."""

    schema: TableSchema
    columns: Mapping[str, Array]
    names: Sequence[str]

    @classmethod
    def of(cls, schema: TableSchema, /, **values: ArrayLike | Sequence[str]) -> Self:
        """From plain values, with text as strings. A single value fills its column; an absent one is the default."""
        names = StringDictionary()
        columns = {}
        for name, value in values.items():
            if not schema.columns[name].text:
                columns[name] = np.asarray(value)
            elif isinstance(value, str):
                columns[name] = names.encode([value])[0]
            else:
                columns[name] = names.encode(value)  # type: ignore[arg-type]
        return cls.coded(schema, names, **columns)

    @classmethod
    def coded(cls, schema: TableSchema, names: Sequence[str], /, **values: ArrayLike) -> Self:
        """The same as `of`, for text columns that already hold positions in `names`."""
        size = max((np.shape(value)[0] for value in values.values() if np.ndim(value)), default=1)
        columns = {}
        for name, column in schema.columns.items():
            value = values.pop(name) if name in values else column.default
            if value is None:
                raise TypeError(f"{schema.name} needs the column {name}")
            if isinstance(value, str):
                names = names if value in names else [*names, value]
                value = names.index(value)
            array = np.asarray(value, column.dtype)
            shape = (size, column.width) if column.width else (size,)
            columns[name] = array if array.shape == shape else np.broadcast_to(array, shape)
        if values:
            raise TypeError(f"{schema.name} has no column {', '.join(values)}")
        return cls(schema, columns, names)

    @classmethod
    def empty(cls, schema: TableSchema, names: Sequence[str] = ()) -> Self:
        shapes = {name: (0, column.width) if column.width else 0 for name, column in schema.columns.items()}
        return cls(schema, {name: np.empty(shapes[name], c.dtype) for name, c in schema.columns.items()}, names)

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    @property
    def subjects(self) -> Array:
        """The key column: the resource, node or zone that each row is about."""
        return self.columns[self.schema.key_column]

    @property
    def needed_from(self) -> NDArray[np.int64]:
        """The earliest instant whose settlement each row can change."""
        if self.schema is BASE_POINTS:
            return self["time"] - INTERVAL
        return self.columns.get("start", self["time"])

    def texts(self, column: str) -> list[str]:
        return [self.names[code] for code in self[column].tolist()]

    def take(self, rows: Array | slice) -> "Table":
        if isinstance(rows, slice):
            return Table(self.schema, {name: values[rows] for name, values in self.columns.items()}, self.names)
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Table(self.schema, {name: _taken(values, index) for name, values in self.columns.items()}, self.names)

    def of_subjects(self, subjects: Collection[str], *, keep: bool = True) -> "Table":
        """The rows of these subjects, or without `keep` the rows of all others."""
        chosen = np.array([(name in subjects) == keep for name in self.names], bool)[self.subjects]
        return self if chosen.all() else self.take(chosen)

    def replace(self, **columns: Array) -> "Table":
        return Table(self.schema, {**self.columns, **columns}, self.names)

    def renamed(self, names: StringDictionary) -> "Table":
        """The same rows, with text columns that hold positions in `names`."""
        if names is self.names:
            return self
        codes = names.encode(self.names)
        recoded = {name: codes[self[name]] for name, column in self.schema.columns.items() if column.text}
        return Table(self.schema, {**self.columns, **recoded}, names)

    def split(self, labels: Array) -> Iterator[tuple[int, "Table"]]:
        """The rows of each label, in rising order of label. Rows keep their order."""
        if not len(labels):
            return
        if (lowest := labels.min()) == labels.max():
            yield int(lowest), self
            return
        order = np.argsort(labels, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            yield int(labels[rows[0]]), self.take(rows)


def _taken(values: Array, index: Array) -> Array:
    """`take` is faster than indexing, but would first copy a column that is one value broadcast."""
    return values.take(index, axis=0) if values.flags.c_contiguous else values[index]


Batch: TypeAlias = Sequence[Table]


def concatenate(tables: Sequence[Table]) -> Table:
    """Tables of one schema as one, in the order given."""
    first = tables[0]
    if len(tables) == 1:
        return first
    if any(table.names is not first.names for table in tables):
        names = StringDictionary()
        tables = [table.renamed(names) for table in tables]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in first.schema.columns}
    return Table(first.schema, columns, tables[0].names)


def by_hour(tables: Iterable[Table]) -> list[tuple[int, list[Table]]]:
    """Rows grouped by the hour that first needs them, in time order."""
    hours: dict[int, list[Table]] = {}
    for table in tables:
        for hour, rows in table.split(hour_of(table.needed_from)):
            hours.setdefault(hour, []).append(rows)
    return sorted(hours.items())
