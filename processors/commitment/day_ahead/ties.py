"""Which of several equally cheap schedules is posted, on a day with nothing to commit and no bids.

Reserve that is bid at 0 can be placed on many units at the same cost, but the choice decides who buys it back in real
time. Dispatch's own program makes the choice where it can, so that such a day settles the same in every release.
"""

import numpy as np

from processors.dispatch.run import Run, run
from processors.optimization.problem import DispatchProblem

_SAME_MW = 0.1
_SAME_PRICE = 0.01


def with_dispatchs_ties(forecast: DispatchProblem, cleared: Run) -> Run:
    """Dispatch's solution of the same hours, if it differs from the market's only in where the reserves are."""
    fleet = forecast.fleet
    if (
        fleet.reserve_bid.any()
        or fleet.min_down_hours.any()
        or fleet.self_managed.any()
        or fleet.fixed_block[fleet.online].any()
    ):
        return cleared
    other = run(forecast)
    same = [
        *(
            (getattr(cleared.schedules, name), getattr(other.schedules, name), _SAME_MW)
            for name in ("energy", "regulation")
        ),
        *(
            (getattr(cleared.prices, name), getattr(other.prices, name), _SAME_PRICE)
            for name in ("lbmp", "reserves", "regulation_capacity", "regulation_movement")
        ),
    ]
    return other if all(np.abs(first - second).max() <= most for first, second, most in same) else cleared
