"""The ledger's database: append-only postings, kept input and open items."""
