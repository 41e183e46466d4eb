"""A MATPOWER case as a network and its units' offers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from basepoint.io.network.matlab import MatlabRow, read_tables
from basepoint.io.network.matpower_costs import bounded, dc_line_price, offer
from basepoint.io.network.matpower_fields import check_fields
from basepoint.io.network.matpower_limits import angle_limit, interface_limits
from basepoint.io.tabular.delimited import decode, wide_encoding
from basepoint.io.tabular.sources import Source
from processors.dispatch.market import Market
from processors.optimization.network import BASE_MVA, Network
from schemas.dispatch import Branch, Bus, DcLine, InterfaceBranch, Unit
from schemas.errors import InputError
from schemas.limits import LAST_YEAR, MAX_MW, MAX_WORKBOOK_BYTES
from schemas.market_time import midnight
from schemas.messages import Bid

UNDATED = midnight(date(LAST_YEAR, 1, 1))
"""A case has no time, so it is dispatched under the newest parameters."""
_REFERENCE, _ISOLATED = 3, 4


@dataclass(frozen=True)
class MatpowerCase:
    """The network, units and offers that are in service in a MATPOWER case file."""

    buses: list[Bus]
    branches: list[Branch]
    interfaces: list[InterfaceBranch]
    dc_lines: list[DcLine]
    dc_line_prices: list[float]
    units: list[Unit]
    offers: list[Bid]
    warnings: Sequence[str]
    file: str

    def market(self) -> Market:
        try:
            network = Network(
                self.buses, self.branches, self.interfaces, dc_lines=self.dc_lines, dc_line_prices=self.dc_line_prices
            )
            return Market(network, [*self.units, *self.offers])
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None


def read_text(path: Path) -> str:
    content = Source(str(path), path).read(MAX_WORKBOOK_BYTES)
    text = content.decode(encoding, "replace") if (encoding := wide_encoding(content)) else decode(content)
    return text.lstrip("\ufeff")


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
        # MATPOWER holds the angle of every reference bus, which would fix the flow between two.
        for row in [row for row, values in self.bus_rows.values() if values[1] == _REFERENCE][1:]:
            raise row.refuse(f"bus {row.cells[0]} is a second reference bus; a case must be one island, with one")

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

    def branches(self) -> Iterator[Branch | None]:
        """One for each row, with None where it is out of service."""
        base = next(self.rows("baseMVA", 1), None)
        if base is None or not 0 < base[1][0] < np.inf:
            raise InputError(f"{self.tables['bus'][0].file}: mpc.baseMVA must be a number above 0")
        scale = BASE_MVA / base[1][0]
        for number, (row, values) in enumerate(self.rows("branch", 11), 1):
            start, end, r, x, _, limit_mw, _, _, tap, shift, status = values[:11]
            if self.in_service(row, status, start, end):
                yield row.validated(
                    Branch,
                    branch=f"branch {number} ({start:.0f}-{end:.0f})",
                    from_bus=int(start),
                    to_bus=int(end),
                    x=x * scale,
                    r=r * scale,
                    tap=tap or 1,
                    shift_degrees=shift,
                    limit_mw=None if limit_mw == 0 or limit_mw >= MAX_MW else limit_mw,
                )
            else:
                yield None

    def interfaces(self, branches: list[Branch | None]) -> Iterator[InterfaceBranch]:
        # In version 1, a branch's later columns hold results.
        if [row.cells[0].strip("'\"") for row in self.tables.get("version", [])] != ["1"]:
            for (row, values), branch in zip(self.rows("branch", 11), branches, strict=True):
                if branch and len(values) >= 13:
                    yield from angle_limit(row, branch, *values[11:13])
        yield from interface_limits(self.rows("if.map", 2), self.rows("if.lims", 3), dict(enumerate(branches, 1)))

    def dc_lines(self, load_mw: dict[float, float]) -> Iterator[tuple[DcLine, float]]:
        """Each line with its price. Its constant loss is added to the load at its far end."""
        costs, count = self.tables.get("dclinecost", []), len(self.tables.get("dcline", []))
        if costs and len(costs) != count:
            raise costs[0].refuse(f"mpc.dcline has {count} rows, but mpc.dclinecost has {len(costs)}")
        for number, (row, values) in enumerate(self.rows("dcline", 17), 1):
            start, end, status = values[:3]
            if self.in_service(row, status, start, end):
                load_mw[end] += values[15]
                name = f"dcline {number} ({start:.0f}-{end:.0f})"
                limits = {"min_mw": bounded(values[9]), "max_mw": bounded(values[10])}
                line = row.validated(DcLine, line=name, from_bus=int(start), to_bus=int(end), loss=values[16], **limits)
                yield line, dc_line_price(costs[number - 1], line) if costs else 0.0

    def units(self, warnings: list[str]) -> Iterator[tuple[Unit, Bid]]:
        generators, costs = list(self.rows("gen", 10)), self.tables["gencost"]
        if len(costs) not in (len(generators), 2 * len(generators)) and generators:
            raise generators[0][0].refuse(f"mpc.gen has {len(generators)} rows, but mpc.gencost has {len(costs)}")
        names = [row.cells[0].strip() for row in self.tables.get("gen_name", [])]
        if not len(set(names)) == len(names) == len(generators):
            names = [f"gen_{number}" for number in range(1, len(generators) + 1)]
        for name, (row, values), cost in zip(names, generators, costs, strict=False):
            if self.in_service(row, values[7], values[0]):
                limits = {"uol_mw": bounded(values[8]), "lol_mw": bounded(values[9])}
                unit = row.validated(Unit, resource=name, participant=name, bus=int(values[0]), **limits)
                yield unit, offer(cost, unit, warnings)


def read_matpower(path: Path) -> MatpowerCase:
    """What is out of service is left out. A shunt's conductance is load."""
    reader = _CaseReader(str(path), read_text(path))
    warnings = list(check_fields(reader.tables))
    if not reader.bus_rows:
        raise InputError(f"{path}: mpc.bus is empty")
    load_mw = {bus: values[2] + values[4] for bus, (_, values) in reader.bus_rows.items()}
    priced_lines = list(reader.dc_lines(load_mw))
    buses = [
        row.validated(Bus, bus=int(bus), load_mw=load_mw[bus], reference=values[1] == _REFERENCE)
        for bus, (row, values) in reader.bus_rows.items()
        if values[1] != _ISOLATED
    ]
    if not (offered := list(reader.units(warnings))):
        raise InputError(f"{path}: no generator is in service")
    units, offers = [unit for unit, _ in offered], [bid for _, bid in offered]
    dc_lines, prices = [line for line, _ in priced_lines], [price for _, price in priced_lines]
    rows = list(reader.branches())
    branches, interfaces = [branch for branch in rows if branch], list(reader.interfaces(rows))
    return MatpowerCase(buses, branches, interfaces, dc_lines, prices, units, offers, warnings, str(path))
