"""Settlement for New York's wholesale power market. The names here are the public Python API: see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from basepoint.name_clashes import check_for_clashes

if TYPE_CHECKING:
    from basepoint.billing.ledger.errors import LedgerError as LedgerError
    from basepoint.billing.ledger.posting import Posting as Posting
    from basepoint.billing.ledger.store import Ledger as Ledger
    from basepoint.billing.resettlement.changes import Changes as Changes
    from basepoint.doubts import DoubtError as DoubtError
    from basepoint.io.lines_arrow import to_arrow as to_arrow
    from basepoint.settlement import Settlement as Settlement
    from basepoint.settlement import settle as settle
    from schemas.doubts import Doubt as Doubt
    from schemas.errors import BasepointError as BasepointError
    from schemas.errors import InputError as InputError
    from schemas.lines import Line as Line

# The module of each public name. It is imported on first use, so that the command starts quickly.
_MODULES = {
    "settle": "basepoint.settlement",
    "Settlement": "basepoint.settlement",
    "to_arrow": "basepoint.io.lines_arrow",
    "Ledger": "basepoint.billing.ledger.store",
    "Changes": "basepoint.billing.resettlement.changes",
    "Posting": "basepoint.billing.ledger.posting",
    "LedgerError": "basepoint.billing.ledger.errors",
    "Line": "schemas.lines",
    "Doubt": "schemas.doubts",
    "DoubtError": "basepoint.doubts",
    "BasepointError": "schemas.errors",
    "InputError": "schemas.errors",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    check_for_clashes()
    globals()[name] = getattr(import_module(_MODULES[name]), name)
    return globals()[name]
