"""Postings, closed periods and their invoices, all append-only; and how far the topic has been read."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
# In SQLite only INTEGER makes a key the row's id. It has 64 bits there.
_KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_KEYS: dict[str, list[tuple[str, ...]]] = {
    "postings": [("cursor",), ("start_ms", "resource", "charge", "revision", "reversal")],
    "periods": [("number",)],
    "invoice_items": [("period", "participant", "for_period", "resource", "charge")],
}


def _create(table: str, keys: list[tuple[str, ...]], /, **types: sa.types.TypeEngine[Any]) -> None:
    primary, *others = keys
    op.create_table(
        table,
        *(sa.Column(name, kind, nullable=False, autoincrement=False) for name, kind in types.items()),
        sa.PrimaryKeyConstraint(*primary),
        *(sa.UniqueConstraint(*key) for key in others),
    )


def _guard_on_sqlite(table: str) -> None:
    refuse = "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
    for action in ("update", "delete"):
        op.execute(f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} {refuse}")
    # INSERT OR REPLACE deletes a row without firing the trigger for that.
    matches = (" AND ".join(f"{column} = NEW.{column}" for column in key) for key in _KEYS[table])
    taken = " OR ".join(f"EXISTS (SELECT 1 FROM {table} WHERE {match})" for match in matches)
    op.execute(f"CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table} WHEN {taken} {refuse}")


def upgrade() -> None:
    big, small = sa.BigInteger(), sa.Integer()
    _create(
        "postings",
        _KEYS["postings"],
        cursor=_KEY,
        posted_ms=big,
        start_ms=big,
        change_cents=big,
        amount_cents=big,
        revision=small,
        reversal=sa.Boolean(),
        resource=_NAME,
        charge=_NAME,
        participant=_NAME,
        line=sa.Text(),
    )
    op.create_index("postings_by_resource", "postings", ["resource", "start_ms"])
    op.create_index("postings_by_participant", "postings", ["participant", "cursor"])
    _create("periods", _KEYS["periods"], number=_KEY, start_ms=big, end_ms=big, last_cursor=big, closed_ms=big)
    _create(
        "invoice_items",
        _KEYS["invoice_items"],
        period=big,
        participant=_NAME,
        for_period=big,
        resource=_NAME,
        charge=_NAME,
        amount_cents=big,
        postings=big,
    )
    _create("bookmarks", [("topic", "partition")], topic=_NAME, partition=small, last_offset=big, stamp_ms=big)

    if op.get_bind().dialect.name == "sqlite":
        for table in _KEYS:
            _guard_on_sqlite(table)
        return
    op.execute(
        "CREATE FUNCTION ledger_refuse_change() RETURNS trigger LANGUAGE plpgsql "
        "AS $$ BEGIN RAISE EXCEPTION 'the ledger is append-only'; END $$"
    )
    for table in _KEYS:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
        )
