"""Fills the ledger from the settlements topic."""
