"""Notices a resource that a run would bill a second time, under another name."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from sqlalchemy import Connection

from basepoint.billing.ledger.entries import newest
from basepoint.billing.ledger.tables import postings
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.lines import start_and_charge
from schemas.lines import CHARGES
from schemas.market_time import HOUR
from schemas.tables import Table

_DESCRIPTION = ("participant", "kind", "price_node", "uol_mw", "lol_mw")
_MOST_COMPARED = 3


def _descriptions(registrations: Table) -> dict[str, tuple[object, ...]]:
    columns = (registrations[name].tolist() for name in _DESCRIPTION)
    return dict(zip(registrations.texts("resource"), zip(*columns, strict=True), strict=True))


class RenameCheck:
    """Compares the resources that are new in an hour with those that the ledger has there and the run does not list."""

    def __init__(self, registered: Table, listed: Table, accepted: Collection[str]) -> None:
        """`registered` is the ledger's list of resources and `listed` the run's. They share their names."""
        self._registered, self._listed, self._accepted = _descriptions(registered), _descriptions(listed), accepted
        self._lines, self._same = Counter[str](), Counter[tuple[str, str]]()
        self._absent: set[str] = set()

    def look(self, connection: Connection, hour: SettledHour, newcomers: Collection[str]) -> None:
        """Before the hour's lines are posted."""
        c, billed = postings.c, defaultdict[tuple[int, str, int], list[str]](list)
        query = newest(c.resource, c.start_ms, c.charge, c.amount_cents, start=hour.start, end=hour.start + HOUR)
        for resource, start, charge, cents in connection.execute(query.where(c.amount_cents != 0)):
            if charge in ENGINE_RULES and resource not in self._listed and resource not in self._accepted:
                billed[start, charge, cents].append(resource)
                self._absent.add(resource)
        for lines in hour.lines if billed else ():
            table = lines.table.of_subjects(newcomers)
            table = table.take(table["amount_cents"] != 0)
            columns = (*start_and_charge(table), table["amount_cents"])
            for new, start, charge, cents in zip(table.texts("resource"), *(c.tolist() for c in columns), strict=True):
                self._lines[new] += 1
                self._same.update(
                    (old, new) for old in billed.get((start, CHARGES[charge], cents), ())[:_MOST_COMPARED]
                )

    def problems(self) -> Iterator[str]:
        evidence = {}
        # A list that has the ledger's other resources too is the whole fleet's, so what it lacks was taken out.
        if self._listed.keys() & self._registered.keys():
            absent = {self._registered[old]: old for old in sorted(self._absent & self._registered.keys())}
            for new in (self._lines.keys() & self._listed.keys()) - self._registered.keys():
                if old := absent.get(self._listed[new]):
                    evidence[new] = old, "has the participant, kind, price node and limits of"
        for (old, new), count in reversed(self._same.most_common()):
            if 2 * count >= self._lines[new]:
                evidence[new] = old, f"has the same amounts, in {count:,} of its {self._lines[new]:,} lines, as"
        for new, (old, words) in sorted(evidence.items()):
            if new not in self._accepted:
                yield (
                    f"{new} {words} {old}, which the ledger bills for these hours and this run does not list. If it "
                    f"was renamed, add --rename '{old}={new}'. If it is another resource, add --new '{new}'"
                )
