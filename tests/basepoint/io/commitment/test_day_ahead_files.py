import json
import shutil
from collections import Counter
from datetime import datetime, timedelta

import pytest

from basepoint.io.network.folder import read_folder
from schemas.errors import BasepointError, InputError
from tests.support.dispatch import command, csv_rows

BIDS = "resource,participant,kind,node,hour_start,mw,price\n"
UNITS = "resource,participant,bus,kind,commit,traits,lol_mw,uol_mw,min_gen_cost,start_up_cost\n"


def make_folder(tmp_path, day="2025-07-15", **files):
    """A base unit, a fixed block and an import of at most 10 MW, with a load of 240 MW all day."""
    defaults = {
        "buses": "bus,zone\nmain,WEST\nPJM,\n",
        "branches": "branch,from_bus,to_bus,x\ntie,main,PJM,0.1\n",
        "proxies": "bus,import_mw\nPJM,10\n",
        "units": UNITS + "A,Gen,main,,,,50,200,1000,\nC,Gen,main,,iso,fixed_block,,50,,\nT,Trader,PJM,import,,,,30,,\n",
        "offers": f"resource,hour_start,to_mw,price\nA,{day}T00:00,200,20\nC,{day}T00:00,50,50\nT,{day}T00:00,30,22\n",
        "start_ups": "resource,hours_off,cost\nC,0,100\n",
        "schedules": "resource,time,status\nC,2024-01-01T00:00,offline\n",
        "load": f"node,time,mw\nWEST,{day}T00:00,240\nWEST,{day}T23:30,240\n",
    }
    (folder := tmp_path / "folder").mkdir()
    for name, text in (defaults | files).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def add_real_time_prices_of_zero(case):
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"
    stamps = [f"{datetime(2025, 7, 15) + timedelta(minutes=5 * n):%m/%d/%Y %H:%M:%S}" for n in range(1, 289)]
    for name, nodes in {"zone": ["WEST,61752"], "gen": ["main,", "PJM,"]}.items():
        rows = (f"{stamp},{node},0,0,0\n" for stamp in stamps for node in nodes)
        (case / f"20250715realtime_{name}.csv").write_text(header + "".join(rows))


def test_a_cleared_day_settles_and_its_schedules_dispatch(tmp_path):
    folder = make_folder(tmp_path, energy_bids=BIDS + "V,Trader,virtual_supply,A,2025-07-15T00:00,40,35\n")
    command("day-ahead", folder, "--out", out := tmp_path / "out")
    assert [row["lbmp"] for row in csv_rows(out / "zonal_lbmp.csv")] == ["35.00"] + ["50.00"] * 23
    assert {row["binding"] for row in csv_rows(out / "lbmp.csv")} == {"true"}
    assert [list(row.values())[2:] for row in csv_rows(out / "commitment.csv")[:2]] == [
        ["1", "2", "100.00"],
        ["1", "1", "0.00"],
    ]
    summary = json.loads((out / "summary.json").read_text())
    # With C at its limit in pass 1, A gives the other 190 MW for less than the import would.
    assert summary["total_cost"] == 4000 + 220 + 30 * 35 + 100 + 23 * (3800 + 2500)
    assert (summary["fixed_block_excess_mwh"], summary["shortage_mwh"]) == (23 * 20, 0)

    add_real_time_prices_of_zero(out / "case")
    command("settle", out / "case", "--out", tmp_path / "lines.csv")
    dollars = Counter()
    for line in csv_rows(tmp_path / "lines.csv"):
        dollars[line["resource"]] += float(line["amount"])
    hourly = 35 + 23 * 50
    assert dollars == {"A": 200 * hourly, "C": 23 * 2500, "T": 24 * 220, "V": 30 * 35, "LOAD_WEST": -240 * hourly}

    shutil.copy(out / "schedules.csv", folder)
    command("dispatch", folder, "--start", "2025-07-15T12:00", "--out", tmp_path / "run")
    base_points = {row["resource"]: row["base_point_mw"] for row in csv_rows(tmp_path / "run/base_points.csv")[:3]}
    assert base_points == {"A": "180.000", "C": "50.000", "T": "10.000"}


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_a_day_with_a_clock_change_has_its_own_number_of_hours(day, hours, tmp_path):
    command("day-ahead", make_folder(tmp_path, day), "--out", tmp_path / "out")
    assert len({row["hour_start"] for row in csv_rows(tmp_path / "out/case/day_ahead.csv")}) == hours


def test_equal_rows_are_blocks_of_their_own(tmp_path):
    opened = read_folder(make_folder(tmp_path, energy_bids=BIDS + "V,T,virtual_load,A,2025-07-15T00:00,5,90\n" * 2))
    assert [bid.mw for bid in opened.market.energy_bids] == [5, 5]
    assert "each counts as a block" in opened.warnings[0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"energy_bids": BIDS + "V,T,virtual_load,main,2025-07-15T00:00,5,90\n"}, "a virtual bid stands at a zone"),
        ({"energy_bids": BIDS + "V,T,virtual_load,WEST,2025-07-15T00:00,5,\n"}, "row 2.*needs a price"),
        ({"energy_bids": BIDS + "A,T,virtual_load,WEST,2025-07-15T00:00,5,9\n"}, "A is the name of a unit"),
        ({"energy_bids": BIDS + "MINE,T,load,WEST,2025-07-15T00:00,5,\n"}, "must be named LOAD_WEST"),
        ({"energy_bids": BIDS + "LOAD_PJM,T,load,PJM,2025-07-15T00:00,5,\n"}, "is a proxy, so it can have no load"),
        (
            {
                "energy_bids": BIDS
                + "V,T,virtual_load,A,2025-07-15T00:00,5,9\nV,T,virtual_supply,A,2025-07-15T01:00,5,9\n"
            },
            "row 3.*another participant, kind or node in row 2",
        ),
        ({"start_ups": "resource,hours_off,cost\nC,0,100\nC,5,50\n"}, "row 3.*falls from 100 to 50"),
        ({"start_ups": "resource,hours_off,cost\nCC,0,100\n"}, "unknown unit 'CC'"),
        ({"proxies": "bus\nPJN\n"}, "unknown bus 'PJN'; the nearest is PJM"),
        ({"proxies": "bus\nmain\n"}, "A is a generator, but bus main is a proxy"),
    ],
)
def test_input_that_cannot_be_cleared_is_refused_by_row(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        command("day-ahead", make_folder(tmp_path, **files), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_day_outside_the_load_is_refused(tmp_path):
    with pytest.raises(InputError, match="--day 2025-07-16 is outside the load"):
        command("day-ahead", make_folder(tmp_path), "--out", tmp_path / "out", "--day", "2025-07-16")


def test_results_replace_earlier_ones_but_never_the_folders_input_or_a_users_files(tmp_path):
    folder = make_folder(tmp_path)
    with pytest.raises(BasepointError, match="one of the inputs"):
        command("day-ahead", folder, "--out", folder)
    for _ in range(2):
        command("day-ahead", folder, "--out", tmp_path / "out")
    (tmp_path / "out/case/telemetry.csv").write_text("resource,time,mw\n")
    with pytest.raises(BasepointError, match=r"holds telemetry\.csv"):
        command("day-ahead", folder, "--out", tmp_path / "out")
