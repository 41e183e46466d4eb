"""The errors that the ledger raises."""

from schemas.errors import BasepointError


class LedgerError(BasepointError):
    """The ledger refused, and is unchanged."""


class LedgerUnavailableError(LedgerError):
    """The database cannot be reached, or is busy. Trying again may help."""
