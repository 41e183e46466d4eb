"""Settlement for New York's wholesale power market. The names here are the public Python API: see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from basepoint.billing.ledger.errors import LedgerError as LedgerError
    from basepoint.billing.ledger.posting import Posting as Posting
    from basepoint.billing.ledger.store import Ledger as Ledger
    from basepoint.billing.resettlement.changes import Changes as Changes
    from basepoint.settlement import Settlement as Settlement
    from basepoint.settlement import settle as settle
    from schemas.errors import BasepointError as BasepointError
    from schemas.errors import InputError as InputError
    from schemas.lines import Line as Line

# Imported on first use, so that the command starts at once.
_HOMES = {
    "settle": "basepoint.settlement",
    "Settlement": "basepoint.settlement",
    "Ledger": "basepoint.billing.ledger.store",
    "Changes": "basepoint.billing.resettlement.changes",
    "Posting": "basepoint.billing.ledger.posting",
    "LedgerError": "basepoint.billing.ledger.errors",
    "Line": "schemas.lines",
    "BasepointError": "schemas.errors",
    "InputError": "schemas.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
