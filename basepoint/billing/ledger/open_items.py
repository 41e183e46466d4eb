"""What a ledger knows to be unfinished: lines that wait, substitutes for missing input, and changes held back."""

from collections.abc import Collection, Iterable
from enum import StrEnum, auto
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, select

from basepoint.billing.ledger.database import append, has_table
from basepoint.billing.ledger.tables import open_items
from schemas.market_time import ALWAYS, FOREVER, hour_of

_RESOURCES_AT_ONCE = 2000
WAITING_IN = "waiting in "
"""Begins the kind of the lines that wait in a worker. The rest names its topic and partition."""


class OpenKind(StrEnum):
    """Why an hour of a resource is not finished."""

    WAITING = auto()
    """Lines are not billed, because a price is missing."""
    SUBSTITUTED = auto()
    """Intervals rest on a substitute for missing input, whether or not they have a line."""
    HELD = auto()
    """A run gave other lines from less input, so the ledger's lines were kept."""


class OpenItem(NamedTuple):
    """One unfinished thing in one hour of one resource. The fields are the columns of the table, in its order."""

    hour_ms: int
    resource: str
    """Empty for lines that a worker counted but did not list. They are in this hour or a later one."""
    kind: str
    cause: str
    """What is missing, such as "the day-ahead LBMP" or "telemetry".

    A market system other than the hourly engine adds its name, as in "the clearing price (capacity)".
    """
    participant: str
    """Empty if it is not known."""
    lines: int
    """How many lines, or for substitutes how many intervals."""

    def is_of(self, kind: OpenKind) -> bool:
        return self.kind == kind or (kind is OpenKind.WAITING and self.kind.startswith(WAITING_IN))

    @property
    def is_unbilled(self) -> bool:
        return not self.is_of(OpenKind.SUBSTITUTED)


def replace_open_items(
    connection: Connection,
    hour: int,
    resources: Collection[str],
    items: Iterable[OpenItem],
    kinds: Collection[OpenKind] = tuple(OpenKind),
    *,
    engine_only: bool = False,
) -> None:
    """`items` take the place of all that was open, of these kinds, for these resources in the hour.

    What a worker was seen to wait for there goes too. If it still waits, it is recorded again.
    With `engine_only`, the items of other market systems stay.
    """
    c, names = open_items.c, sorted(resources)
    of_kinds: ColumnElement[bool] = c.kind.in_(list(map(str, kinds)))
    if OpenKind.WAITING in kinds:
        of_kinds |= c.kind.startswith(WAITING_IN)
    if engine_only:
        of_kinds &= ~c.cause.like("% (%)")
    for at in range(0, len(names), _RESOURCES_AT_ONCE):
        chosen = c.resource.in_(names[at : at + _RESOURCES_AT_ONCE])
        connection.execute(delete(open_items).where(c.hour_ms == hour, chosen, of_kinds))
    append(connection, open_items, [item._replace(kind=str(item.kind)) for item in items])


def read_open_items(connection: Connection, start: int = ALWAYS, end: int = FOREVER) -> list[OpenItem]:
    """Those of the hours that overlap [start, end), in time order."""
    if not has_table(connection, open_items):
        return []
    c = open_items.c
    query = select(open_items).where(c.hour_ms >= hour_of(start), c.hour_ms < end)
    return sorted(map(OpenItem._make, connection.execute(query)))


def read_all_that_may_be_open(connection: Connection, start: int = ALWAYS, end: int = FOREVER) -> list[OpenItem]:
    """For a report on [start, end): with the lines whose hour is not known, and each wait only once.

    A folder and a worker may both have recorded the same wait.
    """
    if not has_table(connection, open_items):
        return []
    c = open_items.c
    unlisted = connection.execute(select(open_items).where(c.resource == "", c.hour_ms < hour_of(start)))
    items = [*map(OpenItem._make, unlisted), *read_open_items(connection, start, end)]
    from_folders = {(item.hour_ms, item.resource, item.cause) for item in items if item.kind == OpenKind.WAITING}
    return [
        item
        for item in items
        if not (item.kind.startswith(WAITING_IN) and (item.hour_ms, item.resource, item.cause) in from_folders)
    ]
