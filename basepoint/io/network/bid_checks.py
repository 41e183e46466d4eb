"""Checks that the energy bids of a dispatch folder agree with each other, and with its units and loads."""

from collections.abc import Iterable

from basepoint.io.tabular.problems import ProblemReport
from processors.dispatch.market import Market
from processors.dispatch.results import load_resource
from schemas.commitment import EnergyBid
from schemas.dispatch import Load


def check_energy_bids(rows: Iterable[tuple[str, int, EnergyBid]], market: Market, report: ProblemReport) -> None:
    """The market must already have taken every row."""
    loads, nodes = market.loads, market.loads.nodes
    owners = dict(zip(nodes.names, nodes.participants, strict=True))
    taken = {*market.resources, *map(load_resource, owners)}
    first: dict[str, tuple[int, tuple[str, str, str]]] = {}
    for file, number, bid in rows:
        node = loads.node(bid.node)
        first_number, identity = first.setdefault(bid.resource, (number, (bid.participant, bid.kind, node)))
        cause = ""
        if identity != (bid.participant, bid.kind, node):
            cause = f"{bid.resource} has another participant, kind or node in row {first_number}; use two names"
        elif bid.kind != "load":
            if bid.resource in taken or bid.resource.startswith(load_resource("")):
                cause = f"{bid.resource} is the name of a unit or a load; rename the virtual bid"
        elif bid.resource != load_resource(node):
            cause = f"the load at {node} must be named {load_resource(node)}, not {bid.resource}"
        elif bid.resource in market.resources:
            cause = f"{bid.resource} is the name of a unit; rename the unit"
        elif owners.get(node, bid.participant) not in (bid.participant, Load.model_fields["participant"].default):
            cause = f"{bid.resource} is bid by {bid.participant}, but its forecast belongs to {owners[node]}"
        elif node not in owners and number == first_number and nodes.shares[loads.buses(node)].nnz:
            report.warn(f"{file}, row {number}: {node} has no forecast of its own, so its bid adds to the load there")
        if cause:
            report.refuse_row(file, "energy bids", number, cause)
