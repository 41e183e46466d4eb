"""A dispatch run as text, so that its advisory schedule outlasts a restart: numpy's npz format, in base64."""

import json
import logging
from base64 import b64decode, b64encode
from collections import defaultdict
from dataclasses import fields
from io import BytesIO
from typing import Any

import numpy as np

from processors.dispatch.run import Binding, Run, Schedules
from processors.optimization.fleet import Fleet, FleetState
from processors.optimization.limits import Limits
from processors.optimization.network import Network
from processors.optimization.prices import Prices
from processors.optimization.problem import DispatchProblem

log = logging.getLogger(__name__)


def saved_run(run: Run) -> str:
    case = run.case
    parts = {"run": run, "fleet": case.fleet, "state": case.state}
    parts |= {"limits": run.limits, "schedules": run.schedules, "prices": run.prices}
    arrays: dict[str, Any] = {
        f"{name}.{field.name}": value
        for name, part in parts.items()
        for field in fields(part)  # type: ignore[arg-type]
        if isinstance(value := getattr(part, field.name), np.ndarray)
    }
    rest = {"start": case.start, "points": list(case.points), "cost": run.cost, "binding": run.binding}
    arrays |= {"case.load_mw": case.load_mw, "case.rest": json.dumps(rest)}
    np.savez_compressed(file := BytesIO(), **arrays)
    return b64encode(file.getvalue()).decode()


def restored_run(saved: str, network: Network) -> Run | None:
    """The run has no requirements or parameters, which only solving needs. None if its arrays are not today's."""
    parts: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, array in np.load(BytesIO(b64decode(saved))).items():
        part, name = key.split(".")
        parts[part][name] = array
    rest = json.loads(str(parts["case"]["rest"]))
    try:
        fleet, state = Fleet(**parts["fleet"]), FleetState(**parts["state"])
        return Run(
            DispatchProblem(network, rest["start"], rest["points"], fleet, state, parts["case"]["load_mw"], [], {}),
            Limits(**parts["limits"]),
            Schedules(**parts["schedules"]),
            prices=Prices(**parts["prices"]),
            cost=rest["cost"],
            binding=[[Binding(*row) for row in rows] for rows in rest["binding"]],
            watched=[],
            **parts["run"],
        )
    except TypeError:
        log.warning("The saved advisory schedule is from another release, and is not used")
        return None
