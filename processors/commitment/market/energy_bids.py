"""Bid load and virtual transactions (4.2.1.5, 4.2.1.6, 4.2.1.8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.optimization.loads import Loads
from processors.optimization.prices import zonal_weights
from processors.optimization.problem import DispatchProblem
from processors.optimization.program import ABSENT, Program
from processors.optimization.transmission import SpreadInjections
from schemas.commitment import EnergyBid
from schemas.market_time import HOUR
from schemas.tables import Array


@dataclass(frozen=True)
class BidBlocks:
    """The blocks of a day. `hour` and `node` have an entry for each block."""

    blocks: list[EnergyBid]
    hour: Array
    node: Array
    nodes: list[str]
    shares: Array
    """By hour, node and bus. They are the weights of the zone's price, so a block clears against that price."""

    @classmethod
    def of(cls, bids: Sequence[EnergyBid], loads: Loads, forecast: DispatchProblem) -> Self:
        blocks = [bid for bid in bids if forecast.start <= bid.hour_start < forecast.points[-1]]
        nodes = sorted({bid.node for bid in blocks})
        members = np.zeros((len(nodes), len(forecast.network.buses)))
        for row, node in enumerate(nodes):
            members[row, loads.buses(node)] = 1
        weights = zonal_weights(forecast)[:, None] * members
        hour = np.array([(bid.hour_start - forecast.start) // HOUR for bid in blocks], int)
        node_of = np.array([nodes.index(bid.node) for bid in blocks], int)
        return cls(blocks, hour, node_of, nodes, weights / weights.sum(axis=2, keepdims=True))

    def load_mw(self, cleared_mw: Array) -> Array:
        """What the `load` blocks clear, by hour and node. It is NaN where there is none."""
        is_load = np.array([bid.kind == "load" for bid in self.blocks], bool)
        places = self.hour[is_load], self.node[is_load]
        total = np.full(self.shares.shape[:2], np.nan)
        total[places] = 0
        np.add.at(total, places, cleared_mw[is_load])
        return total


def energy_bids(program: Program, bids: BidBlocks) -> tuple[Array, SpreadInjections]:
    """Adds a variable for each block, and one for the net injection of each node. A purchase is a negative cost."""
    sign = np.array([1 if bid.kind == "virtual_supply" else -1 for bid in bids.blocks], int)
    mw, price = (np.array([getattr(bid, name) for bid in bids.blocks], float) for name in ("mw", "price"))
    cleared = program.variables(np.ones(len(mw), bool), mw * np.isnan(price), mw, sign * np.nan_to_num(price))

    counts, depth = np.zeros(bids.shares.shape[:2], int), np.zeros(len(mw), int)
    for block, place in enumerate(zip(bids.hour.tolist(), bids.node.tolist(), strict=True)):
        depth[block] = counts[place]
        counts[place] += 1
    stacked = np.full((*counts.shape, counts.max(initial=0)), ABSENT, np.int32)
    signs = np.zeros(stacked.shape)
    stacked[bids.hour, bids.node, depth], signs[bids.hour, bids.node, depth] = cleared, sign
    net = program.variables(counts > 0, -np.inf, np.inf)
    program.constrain(counts > 0, 0, [(signs, stacked), (-1, net)], 0)
    return cleared, SpreadInjections(net, bids.shares)
