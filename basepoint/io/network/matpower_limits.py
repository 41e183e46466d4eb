"""A MATPOWER case's angle and interface limits, as limits on branch flows."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from basepoint.io.network.matlab import MatlabRow
from processors.optimization.network import BASE_MVA
from schemas.dispatch import Branch, InterfaceBranch
from schemas.limits import MAX_MW

Rows: TypeAlias = Iterable[tuple[MatlabRow, list[float]]]


def _limits(low_mw: float, high_mw: float) -> dict[str, float]:
    """A bound that no flow can reach is left out."""
    bounds = {"min_mw": max(low_mw, -MAX_MW), "max_mw": min(high_mw, MAX_MW)}
    return {name: mw for name, mw in bounds.items() if mw != (-MAX_MW if name == "min_mw" else MAX_MW)}


def angle_limit(row: MatlabRow, branch: Branch, least: float, most: float) -> Iterator[InterfaceBranch]:
    """The limit on the angle across a branch, in degrees, if it is tighter than the branch's rating.

    In MATPOWER, two zeros mean no limit, and so does 360 degrees or more.
    """
    if not least <= most:
        raise row.refuse(f"the angle limits are {least:g} and {most:g}; angmin must be a number no greater than angmax")
    if least == most == 0:
        return
    degrees = np.array([-np.inf if least <= -360 else least, np.inf if most >= 360 else most])
    low_mw, high_mw = sorted((np.radians(degrees - branch.shift_degrees) * BASE_MVA / (branch.x * branch.tap)).tolist())
    rating_mw = branch.limit_mw or np.inf
    if limits := _limits(low_mw if low_mw > -rating_mw else -np.inf, high_mw if high_mw < rating_mw else np.inf):
        yield row.validated(InterfaceBranch, interface=f"angle of {branch.branch}", branch=branch.branch, **limits)


def interface_limits(members: Rows, bounds: Rows, branches: Mapping[int, Branch | None]) -> Iterator[InterfaceBranch]:
    """From mpc.if.map and mpc.if.lims. `branches` is by row of mpc.branch, with None for one out of service."""
    by_interface: dict[float, list[tuple[str, float]]] = {}
    for row, (interface, signed, *_) in members:
        if abs(signed) not in branches:
            raise row.refuse(f"mpc.if.map names branch {abs(signed):g}, but mpc.branch has {len(branches)} rows")
        own = by_interface.setdefault(interface, [])
        if branch := branches[int(abs(signed))]:
            own.append((branch.branch, float(np.sign(signed))))
    for row, (interface, low_mw, high_mw, *_) in bounds:
        if interface not in by_interface:
            raise row.refuse(f"interface {interface:g} has limits, but no branch in mpc.if.map")
        if not low_mw <= high_mw:
            raise row.refuse(f"the limits of interface {interface:g} must be numbers, with the lower first")
        if limits := _limits(low_mw, high_mw):
            for name, direction in by_interface[interface]:
                yield row.validated(
                    InterfaceBranch, interface=f"interface {interface:g}", branch=name, direction=direction, **limits
                )
