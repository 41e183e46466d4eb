from tests.basepoint.io.case.small_case import DAY_AHEAD, tables, write
from tests.support.system import run


def test_check_shows_coverage_by_resource_and_what_will_wait(tmp_path):
    files = tables()
    del files["telemetry.csv"][1:31], files[DAY_AHEAD]
    files["resources.csv"].append(["[b]IDLE", "X", "load", "61752", *[""] * 5])
    files["agc.csv"].append(["STEAM_1", "2024-04-17 00:00", 1200])
    result = run("check", write(tmp_path, files))
    rows = {line.split()[0]: line.split()[1:] for line in result.stdout.splitlines() if line.strip()}
    assert result.returncode == 0
    assert rows["STEAM_1"] == ["CAPITL", "6.00", "6", "73", "5.50", "6.02", "6", "6"]
    assert rows["[b]IDLE"] == ["61752", "6.00", *"------"]
    assert result.stderr.splitlines() == [
        "warning: agc runs from 2024-04-15T22:00:00-04:00 to 2024-04-17T00:00:00-04:00, beyond the real-time LBMPs",
        "warning: Day-ahead LBMPs are missing; lines that need them will wait",
        "warning: nothing to settle for [b]IDLE: no schedules, samples or meter values",
        f"{tmp_path} can be settled, with 3 warnings.",
    ]


def test_check_lists_warnings_and_all_problems_and_exits_with_2(tmp_path):
    files = tables()
    files["agc.csv"][1][2], files["meter.csv"][1][0], files["bids.csv"][2][3] = "Bad", "STEM_1", -99
    result = run("check", write(tmp_path, files))
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.split(", row")[0] for line in result.stderr.splitlines()] == [
        "warning: agc.csv",
        "error: meter.csv",
        "error: bids.csv",
    ]
