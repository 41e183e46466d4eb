import pytest

from schemas.errors import InputError
from tests.support.dispatch import command, csv_rows
from tests.support.system import data, run

CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0;   % the cheap end
  2 1 140 0 10;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 300 0;
  2 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
  1 2 0.01 0.1 0 100 0 0 0 0 1;
];
mpc.gencost = [
  2 0 0 2 20 0;
  2 0 0 2 50 0;
];
"""
BRANCH, DEAR = "1 2 0.01 0.1 0 100 0 0 0 0 1;", "2 0 0 2 50 0;"
DC_LINE = "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 60 0 0 0 0 0 0];\n"


def lbmps(case, folder, *options):
    command("dispatch", case, "--out", folder / "out", *options)
    return [row["lbmp"] for row in csv_rows(folder / "out/lbmp.csv")]


def edited(folder, old, new):
    assert old in CASE
    (folder / "two.m").write_text(CASE.replace(old, new))
    return folder / "two.m"


def test_the_pjm_five_bus_case_gives_its_published_prices(tmp_path):
    assert lbmps(data("data/networks/pglib/pglib_opf_case5_pjm.m"), tmp_path) == [
        "16.98",
        "26.38",
        "30.00",
        "39.94",
        "10.00",
    ]


def test_rts_gmlc_gives_matpowers_price_at_every_bus(tmp_path):
    assert lbmps(data("data/networks/rts_gmlc/RTS_GMLC.m"), tmp_path) == ["34.01"] * 73


def test_the_files_hold_the_parts_of_each_price_and_shunts_count_as_load(tmp_path):
    lbmps(edited(tmp_path, "", ""), tmp_path)
    assert (tmp_path / "out/lbmp.csv").read_text() == (
        "bus,lbmp,energy,losses,congestion\n1,20.00,20.00,0.00,0.00\n2,50.00,20.00,0.00,30.00\n"
    )
    assert [row["base_point_mw"] for row in csv_rows(tmp_path / "out/base_points.csv")] == ["100.000", "50.000"]


@pytest.mark.parametrize(
    ("old", "new", "far_price"),
    [
        (DEAR, "1 0 0 3 0 0 40 1200 200 12400;", 70),
        (DEAR, "1 0 0 4 0 0 60 3600 100 4400 200 14400;", 44),  # not convex: the hull runs from 0 to 100 MW
        (DEAR, "2 0 0 3 0.1 30 5;", 2 * 0.1 * 50 + 30),
        (BRANCH, "1 2 0.01 0.1 0 0 0 0 0 0 1;", 20),
        (BRANCH, BRANCH + "1 2 0.01 0.1 0 100 0 0 0 0 0;", 50),
        (BRANCH, BRANCH + "1 2 0.01 0.1 0 100 0 0 1.5 0 1;", 20),
        (BRANCH, BRANCH + "1 2 0.01 0.1 0 100 0 0 2.5 0 1;", 50),
        (BRANCH, "1, 2, 0.01, 1e-1, ... split\n 0, Inf, 0, 0, 0, 0, 1", 20),
        ("2 0 0 0 0 1 100 1 200", "2 0 0 0 0 1 100 0 200", 4020),
        ("mpc.gencost", "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 60 0 0 0 0 0 0];\nmpc.gencost", 20),
        ("  2 1 140 0 10;", "  2 1 140 0 10;\n%{\n 3 1 5 0 0;\n%}\n 9 4 70 0 0;", 50),
    ],
)
def test_each_part_of_the_format_counts(old, new, far_price, tmp_path):
    assert list(map(float, lbmps(edited(tmp_path, old, new), tmp_path))) == [20, pytest.approx(far_price, abs=0.21)]


@pytest.mark.parametrize(
    ("branch", "sent_mw"),
    [
        # Three degrees across 0.1 per unit on 100 MVA carry 52.36 MW.
        ("1 2 0 0.1 0 100 0 0 0 0 1 -3 3;", 52.36),
        ("1 2 0 0.1 0 0 0 0 0 0 1 -360 3;", 52.36),
        ("2 1 0 0.1 0 100 0 0 0 0 1 -3 360;", 52.36),
        ("1 2 0 0.1 0 100 0 0 2 0 1 -3 3;", 26.18),
        ("1 2 0 0.1 0 100 0 0 0 1.5 1 -3 3;", 26.18),
        ("1 2 0 -0.1 0 100 0 0 0 0 1 -3 30;", 52.36),
        ("1 2 0 0.1 0 100 0 0 0 0 1 -3 0;", 0),
        ("1 2 0 0.1 0 100 0 0 0 0 1 0 0;", 100),
        ("1 2 0 0.1 0 100 0 0 0 0 1 -30 30;", 100),
        ("1 2 0 0.1 0 100 0 0 0 0 1 -Inf Inf;", 100),
        (BRANCH + "];\nmpc.if.map = [7 1];\nmpc.if.lims = [7 -10 80", 80),
        (BRANCH + "];\nmpc.if.map = [7 -1];\nmpc.if.lims = [7 -10 Inf", 10),
        ("1 2 0 1 0 0 0 0 0 0 0;" + BRANCH + "];\nmpc.if.map = [7 1; 7 2];\nmpc.if.lims = [7 0 60", 60),
    ],
)
def test_angle_and_interface_limits_hold_the_flow(branch, sent_mw, tmp_path):
    assert lbmps(edited(tmp_path, BRANCH, branch), tmp_path) == ["20.00", "50.00"]
    assert float(csv_rows(tmp_path / "out/base_points.csv")[0]["base_point_mw"]) == pytest.approx(sent_mw, abs=0.001)


@pytest.mark.parametrize(
    ("cost", "far_price"), [("2 0 0 2 4 9", 24), ("1 0 0 2 0 0 10 55", 25.5), ("2 0 0 2 31 0", 50)]
)
def test_a_dc_line_is_used_at_its_cost(cost, far_price, tmp_path):
    case = edited(tmp_path, "mpc.gencost", f"{DC_LINE}mpc.dclinecost = [{cost}];\nmpc.gencost")
    assert list(map(float, lbmps(case, tmp_path))) == [20, far_price]


def test_an_unknown_field_is_named_and_an_empty_one_is_not(tmp_path, capsys):
    lbmps(edited(tmp_path, "mpc.gencost", "mpc.A = [];\nmpc.weather = [1 2];\nmpc.gencost"), tmp_path)
    warnings = [line for line in capsys.readouterr().err.splitlines() if "mpc." in line]
    assert len(warnings) == 1
    assert "line 16: mpc.weather is not a known field" in warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(encoding, tmp_path):
    (tmp_path / "two.m").write_text(CASE.replace("cheap", "économique"), encoding, newline="\r\n")
    assert lbmps(tmp_path / "two.m", tmp_path) == ["20.00", "50.00"]


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    lbmps(edited(tmp_path, "mpc.gencost", "mpc.gen_name = {'=1+1' 'CT'; '50% hydro' 'HY'};\nmpc.gencost"), tmp_path)
    assert [row["resource"] for row in csv_rows(tmp_path / "out/base_points.csv")] == ["'=1+1", "50% hydro"]


def test_parameters_can_be_replaced(tmp_path):
    (tmp_path / "p.toml").write_text("transmission_shortage_cost = 12")
    assert lbmps(edited(tmp_path, "", ""), tmp_path, "--parameters", tmp_path / "p.toml") == ["20.00", "32.00"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (BRANCH, "1 2 0.01 0.1 0 100 0 0 0 0 0;", "has an island: .* to bus 2"),
        (BRANCH, "1 7 0.01 0.1 0 100 0 0 0 0 1;", "line 13: unknown bus 7"),
        (BRANCH, "1 2 0.01 0 0 100 0 0 0 0 1;", "line 13: x is 0"),
        (BRANCH, "1 2 0.01 0.1 0;", "line 13: a row of mpc.branch has 5 values; it needs 11"),
        (BRANCH, "1 2 0.01 1/10 0 100 0 0 0 0 1;", "line 13: '1/10' in mpc.branch is not a number"),
        ("2 1 140", "2 1 NaN", "line 6: load_mw"),
        ("2 1 140", "1 1 140", "line 6: bus 1 is listed twice"),
        ("200 0;", "200 250;", "line 10: lol_mw 250 is above uol_mw 200"),
        (DEAR, "", "mpc.gen has 2 rows, but mpc.gencost has 1"),
        (DEAR, "3 0 0 2 50 0;", "line 17: the cost model is 3"),
        (DEAR, "2 0 0 3 50 0;", "line 17: the cost has n = 3"),
        (DEAR + "\n];", DEAR, "mpc.gencost is never closed"),
        ("2 1 140", "2 3 140", "line 6: bus 2 is a second reference bus"),
        (BRANCH, "1 2 0 0.1 0 100 0 0 0 0 1 5 -5;", "line 13: the angle limits are 5 and -5"),
        ("mpc.gencost", "mpc.A = [1 0 0 0];\nmpc.gencost", "line 15: mpc.A holds extra constraints"),
        ("mpc.gencost", "mpc.reserves.req = 50;\nmpc.gencost", "mpc.reserves.req holds reserve requirements"),
        ("mpc.gencost", "mpc.if.map = [1 2];\nmpc.gencost", "mpc.if.map names branch 2"),
        ("mpc.gencost", "mpc.if.lims = [1 0 9];\nmpc.gencost", "interface 1 has limits, but no branch"),
        ("mpc.gencost", "mpc.dclinecost = [2 0 0 2 4 0];\nmpc.gencost", "mpc.dcline has 0 rows"),
        ("mpc.gencost", DC_LINE + "mpc.dclinecost = [2 0 0 3 1 4 0];\nmpc.gencost", "dclinecost must give dcline 1"),
        ("mpc.gencost", "mpc.costs", "has no mpc.gencost"),
        ("baseMVA = 100", "baseMVA = 0", "baseMVA must be a number above 0"),
        ("mpc.gencost", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gencost", "line 15: .* is not data"),
    ],
)
def test_a_malformed_case_is_refused_with_its_line_and_cause(old, new, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        lbmps(edited(tmp_path, old, new), tmp_path)
    assert not (tmp_path / "out").exists()


def test_a_missing_file_is_exit_status_2_with_no_traceback(tmp_path):
    done = run("dispatch", tmp_path / "absent.m", "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (
        2,
        f"error: {tmp_path}/absent.m: cannot be read: No such file or directory\n",
    )
