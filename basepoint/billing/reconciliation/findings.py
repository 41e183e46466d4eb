"""The differences over a tolerance, largest first, each with the command that explains it."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from basepoint.billing.invoices.printing import csv_bytes, in_dollars
from basepoint.billing.ledger.open_items import OpenItem, OpenKind
from basepoint.billing.ledger.open_summary import summary
from basepoint.billing.reconciliation.comparison import Comparison, Sum
from basepoint.billing.reconciliation.iso_statement import next_day
from basepoint.io.text import aligned, dollars, some_of
from schemas.market_time import HOUR, SECOND, hour_of, iso

_MOST_ROWS = 4
_COLUMNS = (
    *("resource", "period", "time", "codes", "charges", "ours", "iso", "difference"),
    *("statement_rows", "note", "explain", "breakdown"),
)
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
class Findings:
    comparison: Comparison
    tolerance_cents: int
    total_tolerance_cents: int
    """For the sum of the differences that are each within the tolerance."""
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
    def _small_ones_add_up(self) -> bool:
        return abs(self._small.total()) > self.total_tolerance_cents

    @property
    def reconciled(self) -> bool:
        """Nothing differs, and nothing of ours is still to be billed."""
        unbilled = any(item.is_unbilled for item in self.comparison.open_items)
        return not (self.differences or self._small_ones_add_up or unbilled)

    def _open_notes(self, both: Sum, at_end: bool) -> list[str]:
        """What is open for the resource in the sum's hours, unless the sum's own lines already say it."""
        first = hour_of(both.stamp - 1 if at_end else both.stamp)
        hours = range(first, next_day(first) if both.group.period == "day" else first + HOUR, HOUR)
        items = [item for hour in hours for item in self._open.get((both.resource, hour), ())]
        states = {line.state for line in both.lines}
        return sorted(
            {
                f"{words} {item.cause}"
                for kind, words in _OPEN_NOTES.items()
                for item in items
                if item.is_of(kind) and f"waits for {item.cause}" not in states
            }
        )

    def _small_ones(self) -> list[str]:
        if not self._small_ones_add_up:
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

    def _finding(self, both: Sum) -> _Finding:
        period, charges = both.group.period, both.group.charges
        at_end = period == "interval" and self.by_end
        notes = sorted({line.state for line in both.lines} - {""})
        notes += ["not on the statement"] * (not both.rows) + ["no line of ours"] * (not both.lines)
        notes += self._open_notes(both, at_end)
        only = [f"--charge={charges[0]}"] if len(charges) == 1 else []
        # An estimate or a wait is the likeliest cause, and after that the largest line.
        suspect = max(both.lines, key=lambda line: (bool(line.state), abs(line.cents)), default=None)
        moment = suspect.start if suspect else both.stamp - SECOND * at_end
        explain = self._command("explain", both.resource, f"--at={iso(moment)}", *only * bool(suspect))
        breakdown = ""
        if period == "day" and both.lines:
            span = (f"--start={iso(both.stamp)}", f"--end={iso(next_day(both.stamp))}")
            breakdown = self._command("statement", both.resource, *only, *span, "--by=hour,charge")
        return _Finding(
            "day" if period == "day" else f"{period} {'ending' if at_end else 'starting'}",
            iso(both.stamp)[:10] if period == "day" else iso(both.stamp),
            "; ".join(notes),
            "" if both.resource in self.comparison.strangers else explain,
            breakdown,
        )

    def csv(self) -> bytes:
        rows: list[Sequence[object]] = [_COLUMNS]
        for both in self.differences:
            period, time, *advice = self._finding(both)
            amounts = map(in_dollars, (both.our_cents, both.their_cents, both.difference_cents))
            names = map(";".join, (both.group.codes, both.group.charges))
            rows.append((both.resource, period, time, *names, *amounts, ";".join(both.rows), *advice))
        return csv_bytes(rows)

    def text(self, most: int) -> str:
        sums, differences = self.comparison.sums, self.differences
        shown = [(both, self._finding(both)) for both in differences[:most]]
        rows = [("Resource", "Charge", "Period", "Ours ($)", "ISO ($)", "Ours - ISO ($)")] + [
            (
                *(both.resource, " + ".join(both.group.charges), f"{finding.period} {finding.time}"),
                *map(dollars, (both.our_cents, both.their_cents, both.difference_cents)),
            )
            for both, finding in shown
        ]
        header, *body = aligned(rows, right=(3, 4, 5))
        text = [header, "-" * len(header)] if shown else []
        for row, (both, finding) in zip(body, shown, strict=True):
            places = ", ".join(both.rows[:_MOST_ROWS]) + ", ..." * (len(both.rows) > _MOST_ROWS)
            where = f"statement {'row' if len(both.rows) == 1 else 'rows'} {places}" if both.rows else ""
            about = "; ".join(filter(None, [f"code {', '.join(both.group.codes)}", where, finding.note]))
            text += [row, *(f"    {part}" for part in (about, finding.explain, finding.breakdown) if part)]
        if len(differences) > most:
            text.append(f"and {len(differences) - most:,} more; --top shows more, and --out writes them all")
        ours, theirs = sum(each.our_cents for each in sums), sum(each.their_cents for each in sums)
        listed = sum(each.difference_cents for each in differences)
        return "\n".join(
            [
                *text,
                *[""] * bool(text),
                f"Amounts that differ by more than {dollars(self.tolerance_cents)}: {len(differences):,} of "
                f"{len(sums):,}, by {dollars(listed)} in all. The others differ by {dollars(ours - theirs - listed)}.",
                f"Ours total {dollars(ours)} and the ISO's {dollars(theirs)}. Positive is paid to the participant.",
                *self._small_ones(),
                *summary(self.comparison.open_items),
            ]
        )
