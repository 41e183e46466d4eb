import shutil
import sys
from datetime import date

import pytest

from basepoint import BasepointError, settle
from basepoint.cli.app import main
from basepoint.io import prices_download as download
from basepoint.io.case.folder import read_prices
from basepoint.io.prices_fetch import fetch
from schemas.topics import TOPIC_OF
from tests.basepoint.io.case.small_case import amounts
from tests.support.cases import assert_as_expected
from tests.support.system import data

DAY = date(2024, 4, 13)


def command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["basepoint", "prices", *map(str, arguments)])
    with pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


def case_without_prices(folder):
    return shutil.copytree(data("cases/full"), folder, ignore=shutil.ignore_patterns("2024*"))


def prices(folder):
    with read_prices(folder) as case:
        batch = [table for _, tables in case.hours() for table in tables]
    return sorted(str(sorted(row.items())) for table in batch for row in TOPIC_OF[table.schema].to_fields(table))


def test_fetched_prices_settle_a_real_day_to_the_cent(site, tmp_path, monkeypatch, capsys):
    site.post_day("20240413")
    case = case_without_prices(tmp_path / "case")
    assert command(monkeypatch, case, "--start", DAY) == 0
    assert capsys.readouterr().err == f"Wrote 4 files in {case}.\n"
    settle(case).write_csv(tmp_path / "lines.csv")
    assert_as_expected(tmp_path / "lines.csv", "full")


def test_a_span_over_two_months_brings_what_is_posted_and_names_the_rest(site, tmp_path, monkeypatch, capsys):
    for day in ("20240429", "20240530", "20240409"):
        site.post_day(day)
    assert command(monkeypatch, tmp_path, "--start", "2024-04-29", "--end", "2024-05-30") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        f"{day}{kind}_zone.csv" for day in ("20240429", "20240530") for kind in ("damlbmp", "realtime")
    ]
    assert "warning: NYISO has posted no rtasp for 2024-04-29, 2024-04-30\n" in capsys.readouterr().err


@pytest.mark.parametrize("day", ["20241103", "20250305"])
def test_the_repeated_hour_and_advisory_rows_read_as_in_the_posted_files(site, tmp_path, day):
    site.post_day(day)
    said = []
    fetch(tmp_path, date.fromisoformat(day), date.fromisoformat(day), False, said.append)
    assert prices(tmp_path) == prices(data(f"data/nyiso/days/{day}"))
    assert any("advisory" in words for words in said) == (day == "20250305")


def test_generator_buses_come_when_asked_for_and_a_second_fetch_replaces_the_first(site, tmp_path):
    site.post_day("20240413")
    said = []
    fetch(tmp_path, DAY, DAY, False, said.append)
    for kind in ("realtime", "damlbmp"):
        header, *rows = site.files[f"20240413{kind}_zone.csv"].decode().splitlines()
        bus = [row.replace("WEST", "NIAGARA").replace("61752", "23760") for row in rows if "WEST" in row]
        site.files[f"20240413{kind}_gen.csv"] = "\n".join([header, *bus]).encode()
    assert fetch(tmp_path, DAY, DAY, True, said.append)
    assert said[-1] == f"Wrote 6 files in {tmp_path}; 4 replace earlier ones."
    assert sum("'NIAGARA'" in row for row in prices(tmp_path)) == 290 + 24


@pytest.mark.parametrize("fault", [(500, b"Oops"), (404, b""), (200, b""), (200, b"<html>Down</html>"), (None, b"")])
def test_a_site_that_fails_at_once_is_a_refusal_with_nothing_written(site, tmp_path, monkeypatch, capsys, fault):
    if fault[0] is None:
        monkeypatch.setattr(download, "PATIENCE_SECONDS", 0.2)
    site.faults["/"] = fault
    assert command(monkeypatch, tmp_path / "case", "--start", DAY) == 2
    assert capsys.readouterr().err.startswith("error: cannot fetch realtime_zone for 2024-04-13: ")
    assert not (tmp_path / "case").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((503, b""), "503 Server Error"),
        ((200, b""), "the reply is empty"),
        ((200, b"<html>Down</html>"), "not a price file"),
        ((200, b"Time Stamp,Name,LBMP ($/MWHr)\n"), "has posted no rtasp"),
        ((200, b"Time Stamp,Name\n04/13/2024 00:05:00,WEST\n"), "cannot be used"),
        ((200, b"Time Stamp,Name\n04/12/2024 00:05:00,WEST\n"), "holds the prices of 2024-04-12"),
    ],
)
def test_one_failed_file_is_named_and_does_not_replace_a_good_one(site, tmp_path, fault, cause):
    site.post_day("20240413")
    (tmp_path / "20240413rtasp.csv").write_text("earlier")
    site.faults["rtasp"], said = fault, []
    assert not fetch(tmp_path, DAY, DAY, False, said.append)
    assert cause in said[0]
    assert ((tmp_path / "20240413rtasp.csv").read_text(), len(list(tmp_path.iterdir()))) == ("earlier", 4)


def post_three_days(site):
    site.post_day("20240413")
    for day in ("12", "14"):
        header, *rows = site.files["20240413damlbmp_zone.csv"].splitlines(keepends=True)
        site.files[f"202404{day}damlbmp_zone.csv"] = header + b"".join(rows).replace(b"04/13", b"04/" + day.encode())


@pytest.mark.parametrize(("fault", "cause"), [((503, b""), "503 Server Error"), ((None, b""), "no reply within 1 s")])
def test_a_file_that_keeps_failing_costs_none_of_the_months_other_days(site, tmp_path, monkeypatch, fault, cause):
    monkeypatch.setattr(download, "PATIENCE_SECONDS", 1)
    post_three_days(site)
    site.faults["damlbmp_zone-20240413"], said = fault, []
    assert not fetch(tmp_path, date(2024, 4, 12), date(2024, 4, 14), False, said.append)
    assert sorted(path.name[:8] for path in tmp_path.glob("*damlbmp*")) == ["20240412", "20240414"]
    assert any(words.startswith(f"warning: cannot fetch damlbmp_zone for 2024-04-13: {cause}") for words in said)
    assert sum("damlbmp_zone-20240413" in path for path in site.asked) == 3


def test_a_file_that_fails_twice_comes_at_the_third_try_as_it_was_posted(site, tmp_path):
    site.post_day("20240413")
    site.faults |= {"rtasp": [(503, b""), (429, b"")], "realtime_zone_csv.zip": [(502, b"")]}
    assert fetch(tmp_path, DAY, DAY, False, print)
    assert all(path.read_bytes() == site.files[path.name] for path in tmp_path.iterdir())


def test_a_reply_that_trickles_is_given_up_at_the_time_limit(site, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "PATIENCE_SECONDS", 0.5)
    site.post_day("20240413")
    site.trickles = True
    with pytest.raises(BasepointError, match=r"within 0\.5 s"):
        fetch(tmp_path, DAY, DAY, False, print)


def test_a_reply_that_breaks_off_is_not_taken_for_the_whole_file(site, tmp_path):
    site.post_day("20240413")
    site.missing_bytes = 100
    with pytest.raises(BasepointError, match="broke off"):
        download.Downloader().download("damlbmp_zone", DAY)


def test_a_site_that_is_down_is_not_asked_for_every_day_of_the_month(site, tmp_path):
    site.faults["/"] = (503, b"")
    with pytest.raises(BasepointError, match="realtime_zone for 2026-01-01: 503"):
        fetch(tmp_path, date(2026, 1, 1), date(2026, 3, 31), False, print)
    assert len(site.asked) == 5 * 3


def test_days_with_nothing_posted_are_a_refusal(site, tmp_path):
    with pytest.raises(BasepointError, match="has posted no prices"):
        fetch(tmp_path, DAY, DAY, False, print)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["case"], "give either"),
        (["case", "--follow"], "give either"),
        (["case", "--start", "2024-04-13", "--end", "2024-04-12"], "is before the first"),
        (["case", "--start", "2000-01-01", "--end", "2024-04-12"], "at most 3,660 days"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(site, monkeypatch, capsys, arguments, cause):
    assert command(monkeypatch, *arguments) == 2
    assert cause in capsys.readouterr().err


def test_without_gridstatus_the_refusal_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gridstatus", None)
    with pytest.raises(BasepointError, match=r"pip install '\.\[prices\]'"):
        fetch(tmp_path, DAY, DAY, False, print)


def saved_from_gridstatus(site, folder, day, market):
    import gridstatus

    # To tell advisory rows, gridstatus compares the day's file with the newest interval.
    header, *rows = site.files[f"{day}realtime_zone.csv"].splitlines()
    newest = [row for row in rows if b"03/05/2025 10:30:00" in row] or [b'"01/01/2026 00:05:00","WEST",61752,1,0,0']
    site.faults["current.csv"] = (200, b"\n".join([header, *newest]))
    with pytest.warns(DeprecationWarning, match="get_lmp"):
        gridstatus.NYISO().get_lmp(day, market=market).to_csv(folder / f"{market}.csv")


def test_tables_saved_from_gridstatus_give_the_same_amounts_but_for_the_price_that_it_drops(site, tmp_path):
    import gridstatus

    site.post_day("20240413")
    case = case_without_prices(tmp_path / "case")
    for market in ("REAL_TIME_5_MIN", "DAY_AHEAD_HOURLY", "REAL_TIME_HOURLY"):
        saved_from_gridstatus(site, case, "20240413", market)
    gridstatus.NYISO().get_as_prices_real_time_5_min("2024-04-13").to_parquet(case / "a.parquet")
    gridstatus.NYISO().get_as_prices_day_ahead_hourly("2024-04-13").to_csv(case / "b.csv", index=False)
    posted, saved = settle(data("cases/full")), settle(case)
    assert saved.totals() == {key: cents for key, cents in posted.totals().items() if key[1] != "regulation_movement"}
    assert {line.charge for line in saved.waiting} == {"regulation_movement"}
    assert any("leaves out the regulation movement price" in warning for warning in saved.warnings)
    shutil.copytree(data("data/nyiso/days/20240413"), case / "posted")
    assert amounts(settle(case)) == amounts(posted)


def test_rows_that_gridstatus_marks_as_advisory_are_not_read(site, tmp_path):
    site.post_day("20250305")
    saved_from_gridstatus(site, tmp_path, "20250305", "REAL_TIME_5_MIN")
    text = (tmp_path / "REAL_TIME_5_MIN.csv").read_text()
    advisory = text.splitlines()[-1].replace("10:30", "10:45").replace("10:25", "10:30").replace("_5_", "_15_")
    (tmp_path / "REAL_TIME_5_MIN.csv").write_text(text + advisory)
    with read_prices(tmp_path) as case:
        assert "advisory 15-minute prices are not settled (1 in all)" in case.warnings[0]
    assert max(row.partition("'end', ")[2][:18] for row in prices(tmp_path)) == "'2025-03-05T10:30:"
