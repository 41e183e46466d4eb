"""Commands for the ledger, invoices, reconciliation and resettlement."""
