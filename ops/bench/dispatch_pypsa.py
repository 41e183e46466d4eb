"""The peer's side of ops/bench/dispatch.py. It runs in PyPSA's own environment, and shares no code with Basepoint.

prices CASE.m OUT.json      each bus's price, from the case as this script reads it
speed SYSTEM.json OUT.json  seconds to build and solve the system's time points, for energy alone
"""

import json
import logging
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

UNLIMITED_MW = 1e6


def read_case(path: Path) -> dict[str, Any]:
    """For the PGLib cases: linear costs, on a base of 100 MVA."""
    text = re.sub("%.*", "", path.read_text(encoding="utf-8"))

    def table(name: str) -> Any:
        body = re.findall(rf"mpc\.{name} = \[(.*?)\]", text, re.DOTALL)[0]
        return np.array([row.split() for row in body.split(";") if row.strip()], float)

    bus, gen, branch, cost = map(table, ("bus", "gen", "branch", "gencost"))
    assert re.search(r"baseMVA = 100\b", text)
    assert (cost[:, [0, 3, 4]] == [2, 3, 0]).all()
    return {
        "buses": [f"{number:.0f}" for number in bus[:, 0]],
        "load": [(bus[:, 2] + bus[:, 4]).tolist()],
        "branches": [
            {"bus0": f"{b[0]:.0f}", "bus1": f"{b[1]:.0f}", "x": b[3] * (b[8] or 1), "shift": b[9], "limit": b[5]}
            for b in branch
            if b[10]
        ],
        "links": [],
        "units": [
            {"bus": f"{g[0]:.0f}", "low": g[9], "high": g[8], "price": c[5]}
            for g, c in zip(gen, cost, strict=True)
            if g[7]
        ],
    }


def add_ranges(network: pypsa.Network, component: str, rows: pd.DataFrame, **columns: pd.Series) -> None:
    size = np.maximum(rows[["low", "high"]].abs().max(axis=1), 1)
    network.add(component, rows.index, p_nom=size, p_min_pu=rows.low / size, p_max_pu=rows.high / size, **columns)


def solve(system: dict[str, Any]) -> pypsa.Network:
    network = pypsa.Network()
    network.set_snapshots(range(len(system["load"])))
    buses = pd.Index(system["buses"])
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(system["load"], columns=buses))
    units, links, branches = (pd.DataFrame(system[name]).rename(index=str) for name in ("units", "links", "branches"))
    add_ranges(network, "Generator", units, bus=units.bus, marginal_cost=units.price)
    if len(links):
        add_ranges(network, "Link", links, bus0=links.bus0, bus1=links.bus1)
    branches["limit"] = branches.limit.where(branches.limit > 0, UNLIMITED_MW)
    lines, shifters = branches[branches["shift"] == 0], branches[branches["shift"] != 0]
    # Per unit on 1 MVA for a line at 1 kV, and on its own rating for a transformer.
    network.add("Line", lines.index, bus0=lines.bus0, bus1=lines.bus1, x=lines.x / 100, s_nom=lines.limit)
    if len(shifters):
        ends = {"bus0": shifters.bus0, "bus1": shifters.bus1, "s_nom": shifters.limit}
        network.add(
            "Transformer", shifters.index, x=shifters.x * shifters.limit / 100, phase_shift=shifters["shift"], **ends
        )
    status = network.optimize(solver_name="highs", io_api="direct", solver_options={"output_flag": False})
    assert status == ("ok", "optimal"), status
    return network


def main(job: str, source: Path, out: Path) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    if job == "prices":
        result = solve(read_case(source)).buses_t.marginal_price.iloc[0].to_dict()
    else:
        system, result = json.loads(source.read_text(encoding="utf-8")), []
        for _ in range(system["repeats"]):
            began = time.perf_counter()
            solve(system)
            result.append(time.perf_counter() - began)
    out.write_text(json.dumps(result), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
