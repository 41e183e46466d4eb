"""The input that folders were settled from, what is still open, and the topic's lines where a folder posted too."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _create(table: str, key: tuple[str, ...], /, **types: sa.types.TypeEngine[Any]) -> None:
    columns = (sa.Column(name, kind, nullable=False, autoincrement=False) for name, kind in types.items())
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key))


def upgrade() -> None:
    big = sa.BigInteger()
    _create("inputs", ("hour_ms", "name"), hour_ms=big, name=_NAME, packed=sa.LargeBinary())
    _create(
        "open_items",
        ("hour_ms", "resource", "kind", "cause"),
        hour_ms=big,
        resource=_NAME,
        kind=_NAME,
        cause=_NAME,
        participant=_NAME,
        lines=big,
    )
    _create(
        "topic_lines",
        ("start_ms", "resource", "charge"),
        start_ms=big,
        resource=_NAME,
        charge=_NAME,
        line=sa.Text(),
        held=sa.Boolean(),
    )
