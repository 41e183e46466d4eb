"""The dispatch folders and MATPOWER cases that the first release got wrong."""

import shutil

import pytest

from tests.support.dispatch import command, csv_rows
from tests.support.system import data


def binding(folder, out, column="base_point_mw"):
    command("dispatch", folder, "--out", out)
    return {
        row["resource"]: float(row[column]) for row in csv_rows(out / "base_points.csv") if row["binding"] == "true"
    }


@pytest.mark.parametrize(
    ("name", "base_points_mw"),
    [
        ("offline-gt", {"A": 200, "GT": 0}),
        ("pickup-start", {"A": 300, "GT1": 0, "GT2": 30}),
        ("fixed-lagging", {"A": 155, "F": 100}),
        ("pickup-storage", {"A": 240, "BAT": 10}),
        ("maxgen-storage", {"A": 300, "BAT": 50}),
    ],
)
def test_the_base_points_are_the_tariffs(name, base_points_mw, tmp_path):
    assert binding(data(f"cases/faults/dispatch/{name}"), tmp_path) == base_points_mw


def test_scarcity_lowers_no_other_requirement(tmp_path):
    assert binding(data("cases/faults/dispatch/scarcity-cap"), tmp_path, "reserve_spin_mw") == {"A": 100}
    assert {row["reserve_spin"] for row in csv_rows(tmp_path / "reserve_prices.csv")} == {"0.00"}


@pytest.mark.parametrize(("proxies", "import_mw"), [("bus\nP\n", [150] * 5), ("bus\n", [60, 80, 110, 140, 170])])
def test_an_import_holds_its_schedule_at_a_proxy_bus_and_moves_elsewhere(proxies, import_mw, tmp_path):
    folder = shutil.copytree(data("cases/faults/dispatch/import"), tmp_path / "in", copy_function=shutil.copyfile)
    folder.chmod(0o700)
    (folder / "buses.csv").write_text("bus,zone\nB,N.Y.C.\nP,\n")
    (folder / "branches.csv").write_text("branch,from_bus,to_bus,x\ntie,P,B,0.1\n")
    (folder / "proxies.csv").write_text(proxies)
    (folder / "units.csv").write_text((folder / "units.csv").read_text().replace("B,import", "P,import"))
    command("dispatch", folder, "--out", tmp_path / "out")
    sent = [float(row["base_point_mw"]) for row in csv_rows(tmp_path / "out/base_points.csv") if row["bus"] == "P"]
    # Away from a proxy, the schedule is the most that the import can give.
    assert sent == [min(mw, 150) for mw in import_mw]


@pytest.mark.parametrize(("name", "lbmp"), [("angle.m", "50.00"), ("dccost.m", "17.30")])
def test_an_angle_limit_and_a_dc_lines_cost_set_the_price(name, lbmp, tmp_path):
    command("dispatch", data(f"cases/faults/matpower-ignored-data/{name}"), "--out", tmp_path)
    assert [row["lbmp"] for row in csv_rows(tmp_path / "lbmp.csv")] == ["10.00", lbmp]
