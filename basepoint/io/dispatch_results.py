"""Writes a dispatch run's results as CSV files, and summarises them for the terminal."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from basepoint.io.lines_csv import spreadsheet_text, whole_or_nothing
from basepoint.io.output_guard import guard_output
from processors.dispatch import results
from processors.dispatch.market import Market
from processors.dispatch.run import Run
from processors.optimization.network import ZONE_ORDER
from schemas.errors import BasepointError
from schemas.market_time import iso

_Rows: TypeAlias = Callable[[Market, Run, int], Iterator[Sequence[Any]]]
_LOCATIONS = {"west": "WEST", "east": "CAPITL", "southeast": "HUD VL", "nyc": "N.Y.C.", "long_island": "LONGIL"}
"""15.4.4.1, each with a zone that stands for it."""
_RESERVES = "reserve_spin,reserve_nonsync,reserve_30min"


def _dollars(price: float) -> str:
    return f"{round(price, 2) + 0.0:.2f}"


def _mw(mw: float) -> str:
    return f"{round(mw, 3) + 0.0:.3f}"


def _lbmps(run: Run, point: int, nodes: Sequence[str]) -> Iterator[Sequence[Any]]:
    names, prices = results.node_prices(run, point)
    parts = dict(zip(names, zip(prices["lbmp"], prices["losses"], prices["congestion"], strict=True), strict=True))
    for node in filter(parts.__contains__, nodes):
        lbmp, losses, congestion = parts[node]
        yield spreadsheet_text(node), *map(_dollars, (lbmp, lbmp - losses - congestion, losses, congestion))


def _base_points(market: Market, run: Run, point: int) -> Iterator[Sequence[Any]]:
    columns = results.schedule_columns(run, point).values()
    for unit in np.flatnonzero(run.case.fleet.registered[point]):
        names = market.resources[unit], market.network.buses[run.case.fleet.bus[point, unit]]
        yield *map(spreadsheet_text, names), *(_mw(column[unit]) for column in columns)


def _constraints(market: Market, run: Run, point: int) -> Iterator[Sequence[Any]]:
    for name, contingency, flow_mw, limit_mw, price in run.binding[point]:
        yield spreadsheet_text(name), spreadsheet_text(contingency), _mw(flow_mw), _mw(limit_mw), _dollars(price)


def _ancillary(market: Market, run: Run, point: int) -> Iterator[Sequence[Any]]:
    for zone, *prices in zip(ZONE_ORDER, *results.ancillary_prices(run, point).values(), strict=True):
        yield zone, *map(_dollars, prices)


def _reserves(market: Market, run: Run, point: int) -> Iterator[Sequence[Any]]:
    for location, zone in _LOCATIONS.items():
        yield location, *map(_dollars, run.prices.reserves[point, ZONE_ORDER.index(zone)])


_ENERGY_FILES: dict[str, tuple[str, _Rows]] = {
    "lbmp.csv": (
        "bus,lbmp,energy,losses,congestion",
        lambda market, run, point: _lbmps(run, point, market.network.buses),
    ),
    "base_points.csv": (
        "resource,bus,base_point_mw,regulation_mw,reserve_spin_mw,reserve_nonsync_mw,reserve_30min_mw",
        _base_points,
    ),
    "constraints.csv": ("constraint,contingency,flow_mw,limit_mw,shadow_price", _constraints),
}
_ZONAL_FILES: dict[str, tuple[str, _Rows]] = {
    "zonal_lbmp.csv": ("zone,lbmp,energy,losses,congestion", lambda _, run, point: _lbmps(run, point, ZONE_ORDER)),
    "ancillary_prices.csv": (f"zone,{_RESERVES},regulation_capacity,regulation_movement", _ancillary),
    "reserve_prices.csv": (f"location,{_RESERVES}", _reserves),
}


PRICE_FILES = ("lbmp.csv", "constraints.csv", *_ZONAL_FILES)


def csv_bytes(header: str, rows: Iterable[Sequence[Any]]) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([header.split(","), *rows])
    return text.getvalue().encode()


def write_files(folder: Path, contents: Mapping[str, bytes], reads: Sequence[Path | None]) -> None:
    """Makes the folder, and writes no file unless it may write them all."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BasepointError(f"cannot write in {folder}: {error.strerror}") from None
    for name in contents:
        guard_output(folder / name, reads)
    for name, content in contents.items():
        with whole_or_nothing(folder / name) as file:
            file.write(content)


def run_files(market: Market, run: Run, names: Iterable[str], binding_points: int | None) -> dict[str, bytes]:
    """With `binding_points`, each row ends with its time point, and with whether it is one of those first points."""
    contents = {}
    for name in names:
        header, rows = (_ENERGY_FILES | _ZONAL_FILES)[name]
        lines = []
        for point, end in enumerate(run.case.points):
            stamp = [] if binding_points is None else [iso(end), "true" if point < binding_points else "false"]
            lines += [[*row, *stamp] for row in rows(market, run, point)]
        contents[name] = csv_bytes(header if binding_points is None else f"{header},interval_end,binding", lines)
    return contents


def write_run(folder: Path, market: Market, run: Run, *, timed: bool, reads: Sequence[Path | None] = ()) -> list[str]:
    """Returns the files' names. A timed run has zones too, and each row ends with its time point."""
    names = [*_ENERGY_FILES, *(_ZONAL_FILES if timed else ())]
    write_files(folder, run_files(market, run, names, 1 if timed else None), reads)
    return names


def describe_run(run: Run) -> str:
    """Summarises the run's first time point, which is the binding one."""
    lbmp, binding = run.prices.lbmp[0], run.binding[0]
    lines = [
        f"Load {run.case.load_mw[0].sum():,.1f} MW, supply {run.schedules.energy[0].sum():,.1f} MW",
        f"LBMP {_dollars(lbmp.min())} to {_dollars(lbmp.max())} $/MWh",
        f"Binding constraints: {len(binding)}",
    ]
    for name, contingency, flow_mw, limit_mw, price in sorted(binding, key=lambda row: -abs(row.shadow_price))[:5]:
        after = f" after {contingency}" if contingency else ""
        lines.append(
            f"  {name}{after}: {round(flow_mw, 1) + 0.0:,.1f} MW, limit {limit_mw:,.1f} MW, {_dollars(price)} $/MWh"
        )
    if gap := round(float(run.shortage_mw[0]), 3):
        lines.append(f"{'Shortage' if gap > 0 else 'Surplus'} of {abs(gap):,.3f} MW, which sets the price")
    return "\n".join(lines)
