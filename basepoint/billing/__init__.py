"""The ledger, what fills it, its invoices, and reconciliation with the ISO's statement."""
