"""Postings with packed lines, the shapes that the lines share, and running totals.

The postings are copied in the transaction of the migration, so a migration that is stopped leaves the old ledger.
"""

import logging
from typing import Any

import sqlalchemy as sa
from alembic import op

from basepoint.billing.ledger.entries import Entry, PostingRow, append_postings
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.line_packing import pack_line, unpack_line
from basepoint.billing.ledger.totals import TotalChanges

revision = "0003"
down_revision = "0002"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_REVISION = ("start_ms", "resource", "charge", "revision", "reversal")
_TOTALS = ("hour_totals", "day_totals")
_ROWS_AT_ONCE = 10_000


def _create(table: str, key: tuple[str, ...], /, *more: Any, **types: sa.types.TypeEngine[Any]) -> None:
    columns = (sa.Column(name, kind, nullable=False, autoincrement=False) for name, kind in types.items())
    primary = sa.PrimaryKeyConstraint(*key, name=f"{table}_key")
    op.create_table(table, *columns, primary, *more, sqlite_with_rowid=len(key) == 1)


def _create_tables(on_sqlite: bool) -> None:
    big, small = sa.BigInteger(), sa.Integer()
    names = dict.fromkeys(("resource", "charge", "participant"), _NAME)
    _create(
        "postings",
        ("cursor",),
        cursor=_KEY,
        posted_ms=big,
        start_ms=big,
        change_cents=big,
        amount_cents=big,
        revision=small,
        shape=small,
        reversal=sa.Boolean(),
        **names,
        packed=sa.LargeBinary(),
    )
    # On SQLite a trigger keeps revisions unique, so a shorter index will do.
    op.create_index("postings_by_start", "postings", _REVISION[:2] if on_sqlite else _REVISION, unique=not on_sqlite)
    op.create_index("postings_by_participant", "postings", ["participant", "cursor"])
    _create("line_shapes", ("number",), number=_KEY, checksum=big, shape=sa.Text())
    op.create_index("line_shapes_by_checksum", "line_shapes", ["checksum"])
    # SQLite turns a sum that overflows into a float, without a word.
    whole = "typeof(paid_cents) = 'integer' AND typeof(charged_cents) = 'integer'"
    for table in _TOTALS:
        _create(
            table,
            ("start_ms", *names),
            *([sa.CheckConstraint(whole, name="cents_fit_in_64_bits")] if on_sqlite else []),
            start_ms=big,
            **names,
            millionths=sa.Double(),
            **dict.fromkeys(("paid_cents", "charged_cents"), big),
            **dict.fromkeys(("lines", "estimated_lines", "postings"), small),
        )


def _copy_postings(connection: sa.Connection) -> None:
    fields = ", ".join(f"p.{name}" for name in (*PostingRow._fields[:-1], *Entry._fields))
    query = sa.text(
        f"SELECT {fields}, b.participant, b.amount_cents, b.line FROM whole_postings p LEFT JOIN whole_postings b "
        "ON p.revision > 1 AND b.start_ms = p.start_ms AND b.resource = p.resource AND b.charge = p.charge "
        "AND b.revision = p.revision - 1 AND NOT b.reversal "
        f"WHERE p.cursor > :after ORDER BY p.cursor LIMIT {_ROWS_AT_ONCE}"
    )
    after = 0
    while found := connection.execute(query, {"after": after}).all():
        rows, totals = [], TotalChanges()
        for row in found:
            entry = Entry._make(row[4:11])
            if unpack_line(*entry[:6], *pack_line(*entry)) != entry.line:
                raise LedgerError(f"{entry.name} cannot be packed, so the ledger is left as it was")
            rows.append(PostingRow(row[0], row[1], row[2], bool(row[3]), entry))
            if not rows[-1].reversal:
                totals.replace(None if row[11] is None else Entry._make((*entry[:4], *row[11:])), entry)
        append_postings(connection, rows)
        totals.save(connection)
        after = rows[-1].cursor


def _guard_on_sqlite(table: str, *keys: tuple[str, ...]) -> None:
    refuse = "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
    for action in ("update", "delete"):
        op.execute(f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} {refuse}")
    matches = (" AND ".join(f"{column} = NEW.{column}" for column in key) for key in keys)
    taken = " OR ".join(f"EXISTS (SELECT 1 FROM {table} WHERE {match})" for match in matches)
    op.execute(f"CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table} WHEN {taken} {refuse}")


def _copy_grants(connection: sa.Connection) -> None:
    """A role that could read the postings, or add to them, can do so in the tables that came since."""
    grants = connection.exec_driver_sql(
        "SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege_type "
        "FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) WHERE oid = 'whole_postings'::regclass"
    )
    changing = ", ".join((*_TOTALS, "inputs", "open_items", "topic_lines"))
    driver: Any = connection.connection.driver_connection
    for role, privilege in grants.all():
        driver.execute(f"GRANT {privilege} ON postings, line_shapes, {changing} TO {role}")
        if privilege == "INSERT":
            driver.execute(f"GRANT UPDATE, DELETE ON {changing} TO {role}")


def upgrade() -> None:
    connection = op.get_bind()
    on_sqlite = connection.dialect.name == "sqlite"
    if count := connection.scalar(sa.text("SELECT max(cursor) FROM postings")):
        logging.getLogger("basepoint.billing.ledger").info("Packing the ledger's %d postings, once", count)
    op.drop_index("postings_by_resource")
    op.drop_index("postings_by_participant")
    if on_sqlite:
        # Otherwise SQLite would point a user's own views at the table that is about to go.
        op.execute("PRAGMA legacy_alter_table = ON")
    op.rename_table("postings", "whole_postings")
    if on_sqlite:
        op.execute("PRAGMA legacy_alter_table = OFF")
    _create_tables(on_sqlite)
    _copy_postings(connection)
    if not on_sqlite:
        _copy_grants(connection)
    op.drop_table("whole_postings")
    if on_sqlite:
        _guard_on_sqlite("postings", ("cursor",), _REVISION)
        _guard_on_sqlite("line_shapes", ("number",))
        return
    for table in ("postings", "line_shapes"):
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
