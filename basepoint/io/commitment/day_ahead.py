"""Writes the results of the day-ahead market."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from basepoint.io.case.write import write_case
from basepoint.io.commitment.results import guard_folder
from basepoint.io.dispatch_results import PRICE_FILES, csv_bytes, run_files, write_files
from basepoint.io.lines_csv import spreadsheet_text
from processors.commitment.day_ahead.passes import ClearedDay
from processors.commitment.day_ahead.tables import buyer_table, cleared_tables
from processors.dispatch.market import Market
from processors.dispatch.results import cents, registrations
from schemas.dispatch import Schedule
from schemas.errors import BasepointError
from schemas.market_time import HOUR, eastern, iso

_CASE = "case"
_OWN_FILES = ("schedules.csv", "commitment.csv", "summary.json")
_CASE_FILE = r"(resources|day_ahead|bids|\d{8}dam(lbmp_zone|lbmp_gen|asp))\.csv|parameters\.toml"


def guard_day_ahead(folder: Path, reads: Sequence[Path | None]) -> None:
    """An earlier result may be replaced, but not a case to which a user has added files."""
    guard_folder(folder, (*_OWN_FILES, *PRICE_FILES), reads)
    present = sorted(file.name for file in (folder / _CASE).glob("*"))
    if added := [name for name in present if not re.fullmatch(_CASE_FILE, name)]:
        raise BasepointError(f"{folder / _CASE} holds {added[0]}, which is no day-ahead result; name another folder")
    if present and not (folder / "summary.json").exists():
        raise BasepointError(f"{folder / _CASE} is not empty, and is no day-ahead result; name another folder")
    guard_folder(folder / _CASE, present, reads)


def write_day_ahead(
    folder: Path,
    market: Market,
    day: ClearedDay,
    schedules: Sequence[Schedule],
    summary: bytes,
    reads: Sequence[Path | None],
) -> None:
    with tempfile.TemporaryDirectory() as draft:
        write_case(Path(draft), [*registrations(market), buyer_table(market), *cleared_tables(market, day)])
        case = {file.name: file.read_bytes() for file in Path(draft).iterdir()}
    # Names are written as they are, because dispatch reads this file back.
    rows = ((row.resource, iso(row.time), row.status, row.mw) for row in schedules)
    contents = (
        csv_bytes("resource,time,status,mw", rows),
        csv_bytes("resource,hour_start,on,pass,start_up_cost", _commitment_rows(market, day)),
        summary,
    )
    prices = run_files(market, day.run, PRICE_FILES, binding_points=len(day.run.case.points))
    guard_day_ahead(folder, reads)
    write_files(folder / _CASE, case, reads)
    for stale in [file for file in (folder / _CASE).iterdir() if file.name not in case]:
        stale.unlink()
    write_files(folder, prices | dict(zip(_OWN_FILES, contents, strict=True)), reads)


def _commitment_rows(market: Market, day: ClearedDay) -> Iterator[Sequence[Any]]:
    case = day.run.case
    for unit in np.flatnonzero(case.fleet.iso_committed.any(axis=0)):
        for hour, end in enumerate(case.points):
            number, cost = int(day.committed_in[hour, unit]), day.start_up_cost[hour, unit]
            yield (
                spreadsheet_text(market.resources[unit]),
                iso(end - HOUR),
                int(number > 0),
                number or "",
                f"{cost:.2f}",
            )


def imbalances(day: ClearedDay) -> dict[str, float]:
    """The MWh by which the schedules differ from purchases and losses, by cause."""
    gap_mw = day.run.shortage_mw
    totals = {
        "shortage_mwh": np.maximum(gap_mw, 0).sum(),
        "surplus_mwh": np.maximum(-gap_mw, 0).sum(),
        "fixed_block_excess_mwh": day.fixed_block_excess_mwh,
    }
    return {name: round(float(mwh), 3) + 0.0 for name, mwh in totals.items()}


def describe_day(day: ClearedDay) -> str:
    case, lbmp = day.run.case, cents(day.run.prices.lbmp)
    committed = day.committed_in * case.fleet.iso_committed
    first, second = (int((committed == number).any(axis=0).sum()) for number in (1, 2))
    lines = [
        f"Cleared {eastern(case.start):%Y-%m-%d}: {len(case.points)} hours",
        f"LBMP {lbmp.min():,.2f} to {lbmp.max():,.2f} $/MWh",
        f"Units committed for bid load: {first:,}; with hours added for the forecast: {second:,}",
    ]
    sentences = {
        "shortage_mwh": "Shortage of {:,.3f} MWh, which sets the price",
        "surplus_mwh": "Surplus of {:,.3f} MWh, which sets the price",
        "fixed_block_excess_mwh": "Fixed blocks are scheduled {:,.3f} MWh above what is bought",
    }
    return "\n".join(lines + [sentences[name].format(mwh) for name, mwh in imbalances(day).items() if mwh])
