"""What sets the corrective action modes apart (4.4.3.1, 17.1.2.1.3), and the time points of each run."""

from schemas.dispatch import Action, Mode
from schemas.market_time import INTERVAL, MINUTE

RESERVE_PICKUPS = (Mode.LARGE_RESERVE_PICKUP, Mode.SMALL_RESERVE_PICKUP)
PICKUPS = (*RESERVE_PICKUPS, Mode.MAX_GEN_PICKUP)
COMMITTING = (*PICKUPS, Mode.COMMIT_AS_NEEDED)

# 17.1.2.1.1, by the run's place in its quarter hour.
_NORMAL_MINUTES = ((5, 10, 15, 15, 15), (5, 5, 15, 15, 15), (5, 15, 15, 15, 15))
_CORRECTIVE_MINUTES = {
    Mode.LARGE_RESERVE_PICKUP: (10,),
    Mode.SMALL_RESERVE_PICKUP: (10,),
    Mode.MAX_GEN_PICKUP: (5,),
    Mode.BASE_POINTS_ASAP: (5,),
    Mode.COMMIT_AS_NEEDED: (5,),
    Mode.RESEQUENCING: (5, 5),
}


def meters_read_at(start: int, mode: Mode) -> int:
    """A normal run begins five minutes before it posts (17.1.2.1.1). A corrective one is made at once."""
    return start - INTERVAL if mode is Mode.NORMAL else start


def time_points(start: int, mode: Mode) -> list[int]:
    """The instants that a run posted at `start` optimises."""
    points = [start]
    for minutes in _CORRECTIVE_MINUTES.get(mode) or _NORMAL_MINUTES[start // INTERVAL % 3]:
        points.append(points[-1] + minutes * MINUTE)
    return points[1:]


def action_end(action: Action) -> int:
    return time_points(action.start, action.mode)[0] if action.end is None else action.end
