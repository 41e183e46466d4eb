"""The participant's files in a case folder. Their columns come from the messages that they stand for."""

from dataclasses import dataclass, field, replace

from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.message_file import checked_column
from basepoint.io.tabular.names import one_of
from schemas import messages, tables
from schemas.field_specs import field_specs
from schemas.tables import Table, TableSchema

BID_MARKET = Field("text", clean=one_of("market", ("day_ahead", "real_time")))
"""The column `market` of bids.csv. A bid with none counts in both markets."""


@dataclass
class KnownNames:
    """The names in earlier input. Later input may use them without listing them, and in any letter case."""

    resources: set[str] = field(default_factory=set)
    participants: set[str] = field(default_factory=set)
    nodes: set[str] = field(default_factory=set)

    def learn(self, registrations: Table) -> None:
        self.resources.update(registrations.texts("resource"))
        self.participants.update(filter(None, registrations.texts("participant") + registrations.texts("lse")))
        self.nodes.update(registrations.texts("price_node"))


@dataclass(frozen=True)
class FileSchema:
    """A file of a case folder: its columns, and the table that it fills."""

    schema: TableSchema
    time: str
    """The column that is the table's `time`."""
    fields: dict[str, Field]


def _record_file(schema: TableSchema) -> FileSchema:
    fields = {name: checked_column(name, spec) for name, spec in field_specs(schema.model).items()}
    return FileSchema(schema, schema.time_field, fields)


def _sample_file(schema: TableSchema) -> FileSchema:
    """A row is one sample. Without `seconds`, which is then 0, the spacing of the rows tells how long it holds."""
    specs = field_specs(messages.Samples)
    fields = {
        "resource": checked_column("resource", specs["resource"]),
        "time": checked_column("time", specs["start"]),
        "mw": replace(checked_column("mw", specs["mw"]), gaps=True),
        "seconds": replace(checked_column("seconds", specs["step_seconds"]), default=0.0, aliases=("step_seconds",)),
        "quality": Field("text"),
    }
    return FileSchema(schema, "time", fields)


FILE_SCHEMAS = {
    file.schema.name: file
    for file in (
        *map(_record_file, (tables.RESOURCES, tables.DAY_AHEAD, tables.BASE_POINTS, tables.BIDS)),
        *map(_sample_file, (tables.AGC, tables.TELEMETRY)),
        *map(_record_file, (tables.METER, tables.EVENTS)),
    )
}
"""By the name of the file."""
