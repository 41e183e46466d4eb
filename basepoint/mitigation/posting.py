"""Posts a screening's penalties to a ledger."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from basepoint.billing.resettlement.from_lines import Lacks, PostedRun, SystemRun, post_lines
from basepoint.io.mitigation.folder import ScreenFolder
from processors.mitigation.market_days import day_end
from processors.mitigation.penalties import PENALTY_CHARGES
from processors.settlement.drafting import Draft
from schemas.market_time import FOREVER, midnight


def _lacks_the_file(_lines: Sequence[Mapping[str, Any]], _resources: Collection[str]) -> Lacks:
    return lambda *_: ("penalties.csv",)


def post_penalties(ledger: str, folder: ScreenFolder, days: Sequence[date], drafts: Sequence[Draft]) -> PostedRun:
    """Revises the penalties of the folder's resources on these days. A folder with no penalties.csv withdraws none."""
    inputs, end = folder.inputs, day_end(days[-1])
    units = inputs.resources.subjects
    newest = inputs.resources.at_or_before(units, FOREVER).get("participant", 0)
    owners = inputs.resources.at_or_before(units, end - 1).get("participant", newest)
    participants = {
        inputs.names[unit]: inputs.names[owner] for unit, owner in np.column_stack([units, owners]).tolist()
    }
    lacking = None if folder.has_penalties else _lacks_the_file
    run = SystemRun("mitigation", PENALTY_CHARGES, [(midnight(days[0]), end)], participants, drafts, lacking)
    return post_lines(ledger, run)
