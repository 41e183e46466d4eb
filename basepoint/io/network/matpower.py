"""A MATPOWER case as a network and its units' offers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from basepoint.io.network.matlab import MatlabRow, read_tables
from basepoint.io.tabular.delimited import decode, wide_encoding
from basepoint.io.tabular.sources import Source
from processors.dispatch.market import Market
from processors.optimization.network import BASE_MVA, Network
from schemas.dispatch import Branch, Bus, DcLine, Unit
from schemas.errors import InputError
from schemas.limits import LAST_YEAR, MAX_MW, MAX_WORKBOOK_BYTES
from schemas.market_time import ALWAYS, midnight
from schemas.messages import Bid, BidStep, describe
from schemas.tables import Array

POLYNOMIAL_STEPS = 100
UNDATED = midnight(date(LAST_YEAR, 1, 1))
"""A case has no time, so it is dispatched under the newest parameters."""
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class MatpowerCase:
    """The network, units and offers that are in service in a MATPOWER case file."""

    buses: list[Bus]
    branches: list[Branch]
    dc_lines: list[DcLine]
    units: list[Unit]
    offers: list[Bid]
    warnings: Sequence[str]
    file: str

    def market(self) -> Market:
        try:
            return Market(Network(self.buses, self.branches, dc_lines=self.dc_lines), [*self.units, *self.offers])
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None


def read_text(path: Path) -> str:
    content = Source(str(path), path).read(MAX_WORKBOOK_BYTES)
    text = content.decode(encoding, "replace") if (encoding := wide_encoding(content)) else decode(content)
    return text.lstrip("\ufeff")


def _validated(model: type[_Model], row: MatlabRow, /, **fields: Any) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise row.refuse(describe(error)) from None


def _bounded(mw: float) -> float:
    """MATPOWER writes Inf for no limit."""
    return float(np.clip(mw, -MAX_MW, MAX_MW))


def _lower_hull(mw: Array, cost: Array) -> list[int]:
    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1:
            first, middle = hull[-2:]
            if (cost[middle] - cost[first]) * (mw[point] - mw[first]) <= (cost[point] - cost[first]) * (
                mw[middle] - mw[first]
            ):
                break
            hull.pop()
        hull.append(point)
    return hull


def _offer(row: MatlabRow, unit: Unit, warnings: list[str]) -> Bid:
    model, _, _, count, *values = row.numbers("gencost", 5)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise row.refuse(f"the cost model is {model:g}; it must be 1 (piecewise linear) or 2 (polynomial)")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 1 <= needed <= len(values) and np.isfinite(values[: int(needed)]).all()):
        raise row.refuse(f"the cost has n = {count:g}, which needs {needed:g} finite values after it")
    values = values[: int(needed)]
    if model == _PIECEWISE:
        mw, cost = np.array(values).reshape(-1, 2).T
        if count < 2 or (np.diff(mw) <= 0).any():
            raise row.refuse("a piecewise cost needs two or more points, rising in MW")
    else:
        top = unit.uol_mw if unit.uol_mw > unit.lol_mw else unit.lol_mw + 1
        if any(values[:-2]) and top - unit.lol_mw >= MAX_MW:
            raise row.refuse(f"a curved cost cannot be cut into steps unless {unit.resource} has finite limits")
        mw = np.linspace(unit.lol_mw, top, POLYNOMIAL_STEPS + 1 if any(values[:-2]) else 2)
        cost = np.polyval([*values[:-1], 0], mw)
    hull = _lower_hull(mw, cost)
    if (cost - np.interp(mw, mw[hull], cost[hull])).max() > 0.005:
        warnings.append(
            f"{row.file}, line {row.line}: the cost of {unit.resource} is not convex; its convex hull is used"
        )
    prices = np.maximum.accumulate(np.diff(cost[hull]) / np.diff(mw[hull]))
    steps = [
        _validated(BidStep, row, to_mw=_bounded(to_mw), price=price)
        for to_mw, price in zip(mw[hull[1:]].tolist(), prices.tolist(), strict=True)
    ]
    # Not validated as a Bid, whose eleven steps would make a coarse picture of a curve.
    return Bid.model_construct(resource=unit.resource, hour_start=ALWAYS, steps=steps)


class _CaseReader:
    def __init__(self, file: str, text: str) -> None:
        self.tables = read_tables(file, text)
        if missing := [name for name in ("baseMVA", "bus", "gen", "branch", "gencost") if name not in self.tables]:
            raise InputError(f"{file} has no mpc.{', mpc.'.join(missing)}; it must be a MATPOWER case with costs")
        self.bus_rows: dict[float, tuple[MatlabRow, list[float]]] = {}
        for row, values in self.rows("bus", 5):
            if values[0] in self.bus_rows or not values[0].is_integer():
                raise row.refuse(f"bus {row.cells[0]} is listed twice, or is not a whole number")
            self.bus_rows[values[0]] = row, values

    def rows(self, table: str, at_least: int) -> Iterator[tuple[MatlabRow, list[float]]]:
        rows = self.tables.get(table, [])
        usual = Counter(len(row.cells) for row in rows).most_common(1)
        for row in rows:
            values = row.numbers(table, at_least)
            if len(values) != usual[0][0]:
                raise row.refuse(f"a row of mpc.{table} has {len(values)} values, and the others have {usual[0][0]}")
            yield row, values

    def in_service(self, row: MatlabRow, status: float, *buses: float) -> bool:
        if unknown := [bus for bus in buses if bus not in self.bus_rows]:
            raise row.refuse(f"unknown bus {unknown[0]:.15g}: it is not in mpc.bus")
        if np.isnan(status):
            raise row.refuse("the status is NaN; it must be 1 or 0")
        return status > 0 and all(self.bus_rows[bus][1][1] != _ISOLATED for bus in buses)

    def branches(self) -> Iterator[Branch]:
        base = next(self.rows("baseMVA", 1), None)
        if base is None or not 0 < base[1][0] < np.inf:
            raise InputError(f"{self.tables['bus'][0].file}: mpc.baseMVA must be a number above 0")
        scale = BASE_MVA / base[1][0]
        for number, (row, values) in enumerate(self.rows("branch", 11), 1):
            start, end, r, x, _, limit_mw, _, _, tap, shift, status = values[:11]
            if self.in_service(row, status, start, end):
                yield _validated(
                    Branch,
                    row,
                    branch=f"branch {number} ({start:.0f}-{end:.0f})",
                    from_bus=int(start),
                    to_bus=int(end),
                    x=x * scale,
                    r=r * scale,
                    tap=tap or 1,
                    shift_degrees=shift,
                    limit_mw=None if limit_mw == 0 or limit_mw >= MAX_MW else limit_mw,
                )

    def dc_lines(self, load_mw: dict[float, float]) -> Iterator[DcLine]:
        """A line's constant loss is added to the load at its far end."""
        for number, (row, values) in enumerate(self.rows("dcline", 17), 1):
            start, end, status = values[:3]
            if self.in_service(row, status, start, end):
                load_mw[end] += values[15]
                name = f"dcline {number} ({start:.0f}-{end:.0f})"
                limits = {"min_mw": _bounded(values[9]), "max_mw": _bounded(values[10])}
                yield _validated(
                    DcLine, row, line=name, from_bus=int(start), to_bus=int(end), loss=values[16], **limits
                )

    def units(self, warnings: list[str]) -> Iterator[tuple[Unit, Bid]]:
        generators, costs = list(self.rows("gen", 10)), self.tables["gencost"]
        if len(costs) not in (len(generators), 2 * len(generators)) and generators:
            raise generators[0][0].refuse(f"mpc.gen has {len(generators)} rows, but mpc.gencost has {len(costs)}")
        names = [row.cells[0].strip() for row in self.tables.get("gen_name", [])]
        if not len(set(names)) == len(names) == len(generators):
            names = [f"gen_{number}" for number in range(1, len(generators) + 1)]
        for name, (row, values), cost in zip(names, generators, costs, strict=False):
            if self.in_service(row, values[7], values[0]):
                limits = {"uol_mw": _bounded(values[8]), "lol_mw": _bounded(values[9])}
                unit = _validated(Unit, row, resource=name, participant=name, bus=int(values[0]), **limits)
                yield unit, _offer(cost, unit, warnings)


def read_matpower(path: Path) -> MatpowerCase:
    """What is out of service is left out. A shunt's conductance is load."""
    reader, warnings = _CaseReader(str(path), read_text(path)), list[str]()
    if not reader.bus_rows:
        raise InputError(f"{path}: mpc.bus is empty")
    load_mw = {bus: values[2] + values[4] for bus, (_, values) in reader.bus_rows.items()}
    dc_lines = list(reader.dc_lines(load_mw))
    buses = [
        _validated(Bus, row, bus=int(bus), load_mw=load_mw[bus], reference=values[1] == _REFERENCE)
        for bus, (row, values) in reader.bus_rows.items()
        if values[1] != _ISOLATED
    ]
    if not (offered := list(reader.units(warnings))):
        raise InputError(f"{path}: no generator is in service")
    units, offers = [unit for unit, _ in offered], [offer for _, offer in offered]
    return MatpowerCase(buses, list(reader.branches()), dc_lines, units, offers, warnings, str(path))
