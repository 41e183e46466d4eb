"""Describes a capacity run to the ledger."""

from functools import partial

from basepoint.billing.resettlement.from_lines import SystemRun
from basepoint.capacity.coverage import lacking_input
from basepoint.capacity.settlement import CapacitySettlement
from processors.capacity.month import CAPACITY_RULES


def capacity_run(settled: CapacitySettlement) -> SystemRun:
    """It covers the capacity charges of the folder's resources, in the months that localities.csv names."""
    return SystemRun(
        "capacity",
        [rule.charge for rule in CAPACITY_RULES],
        [(month.market.start, month.market.end) for month in settled.months],
        {row.resource: row.participant for row in settled.folder.given.resources},
        settled.drafts,
        partial(lacking_input, settled),
    )
