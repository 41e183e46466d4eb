"""The record of each disclosure, which is append-only."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _guard_on_sqlite() -> None:
    taken = "WHEN EXISTS (SELECT 1 FROM disclosures WHERE number = NEW.number)"
    for name, action, when in (("update", "UPDATE", ""), ("delete", "DELETE", ""), ("replace", "INSERT", taken)):
        op.execute(
            f"CREATE TRIGGER disclosures_no_{name} BEFORE {action} ON disclosures {when} "
            "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
        )


def _guard_on_postgresql(connection: sa.Connection) -> None:
    """A role that can read the postings, or add to them, can do the same with the disclosures."""
    op.execute(
        "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON disclosures "
        "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()"
    )
    grants = connection.exec_driver_sql(
        "SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege_type "
        "FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) "
        "WHERE oid = 'postings'::regclass AND privilege_type IN ('SELECT', 'INSERT')"
    )
    driver: Any = connection.connection.driver_connection
    for role, privilege in grants.all():
        driver.execute(f"GRANT {privilege} ON disclosures TO {role}")


def upgrade() -> None:
    texts = ("disclosed_by", "recipient", "reason", "participant", "resources", "manifest_sha256")
    op.create_table(
        "disclosures",
        sa.Column("number", sa.BigInteger(), primary_key=True, autoincrement=False),
        *(sa.Column(name, sa.BigInteger(), nullable=False) for name in ("disclosed_ms", "start_ms", "end_ms")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in texts),
    )
    if (connection := op.get_bind()).dialect.name == "sqlite":
        _guard_on_sqlite()
    else:
        _guard_on_postgresql(connection)
