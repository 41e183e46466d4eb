"""What a run changes, or would change: the summary that every posting and every preview prints."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from basepoint.io.text import aligned, dollars, some_of
from processors.settlement.engine.coverage import Verdict
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.lines import is_zero, start_and_charge, substituted_hours, waiting_lines
from schemas.lines import CHARGES, Substitute, Waiting, line_id
from schemas.market_time import eastern
from schemas.tables import Table


class Withdrawal(NamedTuple):
    """A line that is revised to zero, with the amount that it had."""

    line_id: str
    participant: str
    amount_cents: int


class HeldBack(NamedTuple):
    """An hour of a resource whose lines were left as they are, because the run lacks input that they rest on."""

    resource: str
    start: datetime
    lacks: tuple[str, ...]
    lines: int


@dataclass
class Changes:
    """What a run posted, or in a preview would post. The first four fields count lines."""

    new: int = 0
    revised: int = 0
    unchanged: int = 0
    withdrawn: list[Withdrawal] = field(default_factory=list)
    cents: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """The change by participant, resource and charge."""
    lines: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """The number of postings, by the same."""
    held_back: list[HeldBack] = field(default_factory=list)
    waiting: list[Waiting] = field(default_factory=list)
    substituted: list[Substitute] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def change_cents(self) -> int:
        return self.cents.total()


def tally(changes: Changes, hour: SettledHour, verdict: Verdict) -> tuple[list[Waiting], list[Substitute]]:
    """Adds one hour: its revisions, and what was held back there. Returns what it adds of waits and substitutes."""
    issued = hour.issued
    changes.unchanged += int((~is_zero(issued.table)).sum())
    for lines in verdict.lines:
        table = lines.table
        before = issued.at(table.subjects, table["time"])
        owners = before.get("participant", table["participant"])
        stood = before.ok & ((before.get("quantity", 0) != 0) | (table["previous_cents"] != 0))
        changes.unchanged -= int(stood.sum())
        moved = owners != table["participant"]
        _add(changes, table.replace(amount_cents=table["amount_cents"] - table["previous_cents"] * ~moved))
        _add(changes, table.replace(participant=owners, amount_cents=-table["previous_cents"]).take(moved))
        if lines.working:
            changes.new += int((~before.ok).sum())
            changes.revised += int(before.ok.sum())
        else:
            changes.withdrawn += _withdrawals(table)
    changes.held_back += [
        HeldBack(resource, eastern(hour.start), tuple(verdict.lacking[resource].files), count)
        for resource, count in verdict.held.items()
    ]
    # Where the issued lines rest on more input than the run has, the run's gaps are not theirs.
    waiting = waiting_lines(hour.waiting.of_subjects(verdict.lacking.keys() - verdict.held.keys(), keep=False))
    substituted = substituted_hours(
        [table.of_subjects(verdict.lacking, keep=False) for table in hour.substitutes if len(table)]
    )
    changes.waiting += waiting
    changes.substituted += substituted
    return waiting, substituted


def _add(changes: Changes, table: Table) -> None:
    size = len(table.names)
    keys = (table["participant"].astype(np.int64) * size + table.subjects) * len(CHARGES) + start_and_charge(table)[1]
    groups, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    cents = np.zeros(len(groups), np.int64)
    np.add.at(cents, group, table["amount_cents"])
    for key, change, count in zip(groups.tolist(), cents.tolist(), counts.tolist(), strict=True):
        (participant, resource), charge = divmod(key // len(CHARGES), size), CHARGES[key % len(CHARGES)]
        changes.cents[name := (table.names[participant], table.names[resource], charge.value)] += change
        changes.lines[name] += count


def _withdrawals(table: Table) -> Iterable[Withdrawal]:
    starts, charges = (values.tolist() for values in start_and_charge(table))
    ids = map(line_id, table.texts("resource"), (CHARGES[charge] for charge in charges), starts)
    return map(Withdrawal, ids, table.texts("participant"), table["previous_cents"].tolist())


def counts_text(changes: Changes) -> str:
    return (
        f"{changes.new:,} new, {changes.revised:,} revised, {len(changes.withdrawn):,} revised to zero, "
        f"{changes.unchanged:,} unchanged. Net change: {dollars(changes.change_cents)} dollars."
    )


def summary_text(changes: Changes) -> str:
    """The lines that are withdrawn, then the change by participant, resource and charge. Empty if nothing changes."""
    blocks = []
    if changes.withdrawn:
        rows = [(each.line_id, each.participant, dollars(each.amount_cents)) for each in sorted(changes.withdrawn)]
        blocks.append(aligned([("Withdrawn line", "Participant", "Was ($)"), *rows], right=[2]))
    if changes.lines:
        table = [(*key, f"{count:,}", dollars(changes.cents[key])) for key, count in sorted(changes.lines.items())]
        total = ("Total", "", "", f"{changes.lines.total():,}", dollars(changes.change_cents))
        blocks.append(aligned([("Participant", "Resource", "Charge", "Lines", "Change ($)"), *table, total], (3, 4)))
    return "\n\n".join(map("\n".join, blocks))


def held_back_text(changes: Changes) -> Iterator[str]:
    groups: defaultdict[tuple[str, ...], list[HeldBack]] = defaultdict(list)
    for each in changes.held_back:
        groups[each.lacks].append(each)
    total = sum(each.lines for each in changes.held_back)
    yield f"Held back: changes to {total:,} lines, because they rest on input that this run lacks."
    for lacks, hours in groups.items():
        who, since = some_of({each.resource for each in hours}), min(each.start for each in hours)
        yield f"  {len(hours):,} hours for {', '.join(lacks)}, from {since:%Y-%m-%d %H:%M}: {who}"
