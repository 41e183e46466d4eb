"""The peer's side of ops/bench/commitment.py. It runs in Egret's own environment, and shares no code with Basepoint.

commitment_egret.py INSTANCE.json GAP OUT.json solves Egret's tight model on one thread, and writes its cost and bound.
"""

import json
import sys
from pathlib import Path

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs


def main(instance: str, gap: float, out: Path) -> None:
    model = create_tight_unit_commitment_model(create_ModelData(instance), network_constraints="copperplate_power_flow")
    solver = Highs()
    solver.config.mip_gap = gap
    solver.highs_options = {"threads": 1}
    result = solver.solve(model)
    summary = {"total_cost": result.best_feasible_objective, "bound": result.best_objective_bound}
    out.write_text(json.dumps(summary), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
