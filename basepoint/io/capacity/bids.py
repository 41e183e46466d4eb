"""Reads bids.csv, which may have millions of rows, block by block."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from basepoint.io.tabular.message_file import checked_column
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import TableReader
from basepoint.io.tabular.sheet import Sheet
from processors.capacity.bid_limits import BidLimits
from schemas.field_specs import field_specs
from schemas.messages import Bid
from schemas.tables import StringDictionary


def read_bid_limits(
    sheets: Sequence[Sheet],
    resources: Sequence[str],
    find: Callable[[str], str],
    days: Collection[date],
    report: ProblemReport,
) -> BidLimits:
    """`find` gives one of `resources`, or refuses the name."""
    fields = {name: checked_column(name, spec) for name, spec in field_specs(Bid).items()}
    fields["resource"] = replace(fields["resource"], clean=find)
    limits, names = BidLimits(resources), StringDictionary()
    # The resources are encoded first, so that each one's code is its position.
    day_ahead, real_time = names.encode([*resources, "day_ahead", "real_time"])[-2:]
    for sheet in sheets:
        with report.gathering():
            reader = TableReader(sheet, fields, report, names, ("resource", "market"), "to_mw", days=days)
            for rows in reader:
                limits.add(
                    rows["resource"].astype(np.int64),
                    rows["hour_start"],
                    rows["to_mw"],
                    day_ahead=rows["market"] == day_ahead,
                    real_time=rows["market"] == real_time,
                )
            reader.doubt_hour_24()
    return limits
