"""The differences over a tolerance, largest first, each with the command that explains it."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from basepoint.billing.invoices.printing import csv_bytes, in_dollars
from basepoint.billing.ledger.open_items import OpenItem, OpenKind
from basepoint.billing.ledger.open_summary import summary
from basepoint.billing.reconciliation.comparison import ComparedSum, Comparison
from basepoint.billing.reconciliation.iso_statement import period_end
from basepoint.io.text import aligned, dollars, some_of
from schemas.market_time import HOUR, SECOND, hour_of, iso

_MOST_ROWS = 4
_COLUMNS = (
    *("resource", "period", "time", "codes", "charges", "ours", "iso", "difference"),
    *("statement_rows", "note", "explain", "breakdown"),
)
_PARTS = {"day": "hour", "month": "day"}
"""What the sum of a long period is broken into."""
_TIME_LENGTHS = {"day": len("2024-07-01"), "month": len("2024-07")}
_OPEN_NOTES = {
    OpenKind.WAITING: "the resource then waits for",
    OpenKind.HELD: "a change is held back for lack of",
    OpenKind.SUBSTITUTED: "the resource then has a substitute for",
}


class _Finding(NamedTuple):
    period: str
    time: str
    note: str
    explain: str
    breakdown: str


@dataclass
class ReconciliationFindings:
    """The differences that a comparison shows at given tolerances, as text or CSV."""

    comparison: Comparison
    tolerance_cents: int
    total_tolerance_cents: int
    """The tolerance for the sum of the differences that are each within the tolerance."""
    by_end: bool
    """Intervals are named by their end."""
    source: Sequence[str]
    """The arguments that name our case folder, file of lines or ledger."""
    has_working: bool
    """False for a file of lines: the user must then name the case folder that it came from."""

    def __post_init__(self) -> None:
        over = (each for each in self.comparison.sums if abs(each.difference_cents) > self.tolerance_cents)
        self.differences = sorted(over, key=lambda each: (-abs(each.difference_cents), each.resource, each.stamp))
        self._small = Counter[str]()
        for each in self.comparison.sums:
            if abs(each.difference_cents) <= self.tolerance_cents:
                self._small[f"{each.resource} {' + '.join(each.group.charges)}"] += each.difference_cents
        self._open: defaultdict[tuple[str, int], list[OpenItem]] = defaultdict(list)
        for item in self.comparison.open_items:
            self._open[item.resource, item.hour_ms].append(item)

    @property
    def _small_differences_add_up(self) -> bool:
        return abs(self._small.total()) > self.total_tolerance_cents

    @property
    def reconciled(self) -> bool:
        """Nothing differs, and nothing of ours is still to be billed."""
        unbilled = any(item.is_unbilled for item in self.comparison.open_items)
        return not (self.differences or self._small_differences_add_up or unbilled)

    def _open_notes(self, compared: ComparedSum, at_end: bool) -> list[str]:
        """What is open for the resource in the sum's hours, unless the sum's own lines already say it."""
        first = hour_of(compared.stamp - 1 if at_end else compared.stamp)
        hours = range(first, period_end(first, compared.group.period), HOUR)
        items = [item for hour in hours for item in self._open.get((compared.resource, hour), ())]
        states = {line.state for line in compared.lines}
        return sorted(
            {
                f"{words} {item.cause}"
                for kind, words in _OPEN_NOTES.items()
                for item in items
                if item.is_of(kind) and f"waits for {item.cause}" not in states
            }
        )

    def _small_differences_text(self) -> list[str]:
        if not self._small_differences_add_up:
            return []
        largest = sorted(self._small.items(), key=lambda entry: (-abs(entry[1]), entry[0]))
        names = some_of([f"{name} ({dollars(cents)})" for name, cents in largest if cents])
        return [
            f"The small differences add up to {dollars(self._small.total())}, which is more than the total tolerance "
            f"of {dollars(self.total_tolerance_cents)}: {names}. --tolerance 0 lists them."
        ]

    def _command(self, command: str, resource: str, *options: str) -> str:
        source = self.source if self.has_working or command != "explain" else ["CASE"]
        return shlex.join(["basepoint", command, *source, f"--resource={resource}", *options])

    def _finding(self, compared: ComparedSum) -> _Finding:
        period, charges = compared.group.period, compared.group.charges
        at_end = period == "interval" and self.by_end
        notes = sorted({line.state for line in compared.lines} - {""})
        if not compared.rows:
            notes.append("not on the statement")
        if not compared.lines:
            notes.append("no line of ours")
        notes += self._open_notes(compared, at_end)
        only = [f"--charge={charges[0]}"] if len(charges) == 1 else []
        # An estimate or a wait is the likeliest cause, and after that the largest line.
        suspect = max(compared.lines, key=lambda line: (bool(line.state), abs(line.cents)), default=None)
        moment = suspect.start if suspect else compared.stamp - (SECOND if at_end else 0)
        explain = self._command("explain", compared.resource, f"--at={iso(moment)}", *(only if suspect else ()))
        breakdown = ""
        if (period == "day" and compared.lines) or (period == "month" and len(compared.lines) > 1):
            span = (f"--start={iso(compared.stamp)}", f"--end={iso(period_end(compared.stamp, period))}")
            breakdown = self._command("statement", compared.resource, *only, *span, f"--by={_PARTS[period]},charge")
        return _Finding(
            period if period in _PARTS else f"{period} {'ending' if at_end else 'starting'}",
            iso(compared.stamp)[: _TIME_LENGTHS.get(period)],
            "; ".join(notes),
            "" if compared.resource in self.comparison.unknown_resources else explain,
            breakdown,
        )

    def csv(self) -> bytes:
        rows: list[Sequence[object]] = [_COLUMNS]
        for compared in self.differences:
            period, time, *advice = self._finding(compared)
            amounts = map(in_dollars, (compared.our_cents, compared.their_cents, compared.difference_cents))
            names = map(";".join, (compared.group.codes, compared.group.charges))
            rows.append((compared.resource, period, time, *names, *amounts, ";".join(compared.rows), *advice))
        return csv_bytes(rows)

    def text(self, most: int) -> str:
        sums, differences = self.comparison.sums, self.differences
        shown = [(compared, self._finding(compared)) for compared in differences[:most]]
        rows = [("Resource", "Charge", "Period", "Ours ($)", "ISO ($)", "Ours - ISO ($)")] + [
            (
                *(compared.resource, " + ".join(compared.group.charges), f"{finding.period} {finding.time}"),
                *map(dollars, (compared.our_cents, compared.their_cents, compared.difference_cents)),
            )
            for compared, finding in shown
        ]
        header, *body = aligned(rows, right=(3, 4, 5))
        text = [header, "-" * len(header)] if shown else []
        for row, (compared, finding) in zip(body, shown, strict=True):
            places = ", ".join(compared.rows[:_MOST_ROWS]) + (", ..." if len(compared.rows) > _MOST_ROWS else "")
            where = f"statement {'row' if len(compared.rows) == 1 else 'rows'} {places}" if compared.rows else ""
            about = "; ".join(filter(None, [f"code {', '.join(compared.group.codes)}", where, finding.note]))
            text += [row, *(f"    {part}" for part in (about, finding.explain, finding.breakdown) if part)]
        if len(differences) > most:
            text.append(f"and {len(differences) - most:,} more; --top shows more, and --out writes them all")
        ours, theirs = sum(each.our_cents for each in sums), sum(each.their_cents for each in sums)
        listed = sum(each.difference_cents for each in differences)
        return "\n".join(
            [
                *([*text, ""] if text else []),
                f"Amounts that differ by more than {dollars(self.tolerance_cents)}: {len(differences):,} of "
                f"{len(sums):,}, by {dollars(listed)} in all. The others differ by {dollars(ours - theirs - listed)}.",
                f"Ours total {dollars(ours)} and the ISO's {dollars(theirs)}. Positive is paid to the participant.",
                *self._small_differences_text(),
                *summary(self.comparison.open_items),
            ]
        )
