"""The ledger: append-only postings in a database, and what fills and reads it."""
