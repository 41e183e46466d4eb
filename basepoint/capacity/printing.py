"""A capacity run as text for the terminal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from basepoint.billing.resettlement.changes import HeldBack
from basepoint.io.capacity.results import figure
from basepoint.io.text import aligned, some_of
from processors.capacity.month import SettledMonth


def auction_text(months: Sequence[SettledMonth]) -> str:
    rows = [
        (
            *(month.market.name, name, figure(each.requirement_mw, 1, ","), figure(each.ucap_mw, 1, ",")),
            *(figure(each.price, 2, ","), "NYISO" if month.market.is_posted else f"the {each.set_by} curve"),
        )
        for month in months
        for name, each in month.clearings.items()
    ]
    header = ("Month", "Locality", "Required (MW)", "Sold (MW)", "$/kW-month", "Price from")
    return "\n".join(aligned([header, *rows], right=(2, 3, 4)))


def held_months_text(held_back: Sequence[HeldBack]) -> Iterator[str]:
    groups: defaultdict[tuple[str, ...], list[HeldBack]] = defaultdict(list)
    for each in held_back:
        groups[each.lacks].append(each)
    yield "Held back, because the ledger's lines rest on input that this run lacks:"
    for lacks, held in groups.items():
        who, when = some_of({each.resource for each in held}), some_of({f"{each.start:%Y-%m}" for each in held})
        count = sum(each.lines for each in held)
        yield f"  {count:,} {'change' if count == 1 else 'changes'} for lack of {'; '.join(lacks)}: {who}; in {when}"
    yield "Add that input to the folder. To do without it, add --replace; if a resource is gone, --withdraw RESOURCE."
