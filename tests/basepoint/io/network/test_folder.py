import pytest

from basepoint.io.network.folder import read_folder
from schemas.errors import InputError
from tests.support.dispatch import command, csv_rows

FILES = {
    "buses.csv": "bus,zone\nwest,A\ncity,J\n",
    "branches.csv": "branch,from_bus,to_bus,x,limit_mw\ntie,west,city,0.1,100\n",
    "units.csv": "resource,participant,bus,uol_mw,response_rate\nHYDRO,P,west,300,\nSTEAM,P,city,200,5\n",
    "offers.csv": "resource,hour_start,to_mw,price\nHYDRO,2025-07-15T00:00,300,20.5\nSTEAM,2025-07-15T00:00,200,50\n",
    "load.csv": "node,time,mw\nJ,2025-07-15T10:00,150\nJ,2025-07-15T11:00,210\n",
    "requirements.csv": "hour_start,product,region,mw\n2025-07-15T00:00,spin,nyc,60\n",
}


def dispatched(folder, changes=(), *options):
    for name, text in (FILES | dict(changes)).items():
        if text is not None:
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    command("dispatch", folder, "--out", folder / "out", *options)
    return {path.stem: csv_rows(path) for path in (folder / "out").iterdir()}


def test_a_folder_gives_five_points_of_prices_and_base_points(tmp_path):
    out = dispatched(tmp_path)
    steam = [(row["interval_end"][11:16], row["base_point_mw"], row["binding"]) for row in out["base_points"][1::2]]
    assert steam[:2] == [("10:05", "55.000", "true"), ("10:15", "65.000", "false")]
    assert len(steam) == 5
    assert [(row["zone"], row["lbmp"]) for row in out["zonal_lbmp"][:2]] == [("WEST", "20.50"), ("N.Y.C.", "50.00")]
    assert [row["reserve_spin"] for row in out["reserve_prices"][:5]] == ["0.00", "0.00", "0.00", "25.00", "0.00"]
    assert (out["constraints"][0]["constraint"], out["constraints"][0]["shadow_price"]) == ("tie", "29.50")


def test_telemetry_sets_where_a_unit_starts(tmp_path):
    out = dispatched(
        tmp_path, {"telemetry.csv": "resource,time,mw\nSTEAM,2025-07-15T10:25,180\n"}, "--start=2025-07-15T10:30"
    )
    assert out["base_points"][1]["base_point_mw"] == "155.000"


def test_files_are_read_as_spreadsheets_and_nyiso_write_them(tmp_path):
    offers = "Resource;Hour Start;To MW;Price\r\nHYDRO;2025-07-15 00:00;300;20,5\r\nSTEAM;2025-07-15 00:00;200;50\r\n"
    posted = '"Time Stamp","Time Zone","Name","PTID","Load"\n"07/15/2025 10:00:00","EDT","N.Y.C.",61761,150\n'
    posted += '"07/15/2025 10:30:00","EDT","N.Y.C.",61761,\n"07/15/2025 11:00:00","EDT","N.Y.C.",61761,210\n'
    (tmp_path / "plain").mkdir()
    changes = {"offers.csv": offers.encode("utf-16"), "load.csv": None, "20250715pal.csv": posted}
    assert dispatched(tmp_path, changes) == dispatched(tmp_path / "plain")


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        (
            "units.csv",
            FILES["units.csv"].replace("city", "cty"),
            "units.csv, row 3: .*unknown bus 'cty'; the nearest is city",
        ),
        ("units.csv", FILES["units.csv"].replace("200", "lots"), "units.csv, row 3: uol_mw 'lots'"),
        ("units.csv", FILES["units.csv"].replace("response_rate", "respons_rate"), "the nearest is response_rate"),
        ("units.csv", FILES["units.csv"] + "GAS,P,city,5,\n", "units.csv, row 4: GAS needs an offer"),
        ("units.csv", FILES["units.csv"] + "STEAM,P,city,5,\n", "units.csv, row 4: disagrees with units.csv, row 3"),
        ("units.csv", None, "has no units.csv"),
        ("offers.csv", FILES["offers.csv"] + "STEAM,2025-07-15T00:00,100,60\n", "offers.csv, row 3: .*price falls"),
        ("offers.csv", FILES["offers.csv"] + "STEAN,2025-07-15T00:00,9,6\n", "row 4: unknown unit 'STEAN'; .* STEAM"),
        ("load.csv", FILES["load.csv"].replace("J,", "K,"), "load.csv, row 2: zone LONGIL has load, but no bus"),
        ("load.csv", None, "no load.csv .* give --start"),
        ("branches.csv", None, "has an island"),
        ("shedules.csv", "resource,time\n", "the nearest known file is schedules.csv"),
        ("actions.csv", "start,mode\n2025-07-15T10:02,pickup\n", "actions.csv, row 2: unknown mode 'pickup'"),
        ("load.csv", "node,time,mw\n", "load.csv: has no load"),
        ("Parameters.TOML", "transmission_cost = 5", "the nearest is transmission_shortage_cost"),
    ],
)
def test_a_folder_that_cannot_be_used_is_refused_with_the_file_row_and_cause(file, text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        dispatched(tmp_path, {file: text})
    assert not (tmp_path / "out").exists()


def test_a_start_outside_the_load_is_refused(tmp_path):
    with pytest.raises(InputError, match="is outside the load"):
        dispatched(tmp_path, {}, "--start=2025-07-16T10:00")


def test_a_unit_whose_offers_begin_late_is_out_and_the_user_is_told(tmp_path, capsys):
    out = dispatched(tmp_path, {"offers.csv": FILES["offers.csv"].replace("HYDRO,2025-07-15", "HYDRO,2025-07-16")})
    assert out["base_points"][0]["base_point_mw"] == "0.000"
    assert "units.csv, row 2: HYDRO has no offer before 2025-07-16" in capsys.readouterr().err


def test_names_are_matched_whatever_their_case_and_a_total_row_is_passed_over(tmp_path):
    (tmp_path / "plain").mkdir()
    changes = {
        "branches.csv": FILES["branches.csv"].replace("west,city", "West,CITY"),
        "units.csv": FILES["units.csv"].replace("STEAM,P,city", "STEAM,p,City"),
        "offers.csv": FILES["offers.csv"].replace("HYDRO", "Hydro"),
        "start_ups.csv": "resource,hours_off,cost\nsteam,0,10\nTotal,0,10\n",
    }
    assert dispatched(tmp_path, changes) == dispatched(tmp_path / "plain")
    assert {unit.participant for unit in read_folder(tmp_path).market.units.messages()} == {"P"}
