"""Runs the migrations inside the transaction that holds the ledger's write lock."""

from alembic import context

from basepoint.billing.ledger.tables import version

context.configure(connection=context.config.attributes["connection"], version_table=version.name)
context.run_migrations()
