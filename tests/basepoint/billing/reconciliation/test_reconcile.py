import csv
import shlex
from datetime import datetime

import pytest
import xlsxwriter

from basepoint import Ledger
from basepoint.io.case.write import write_case
from tests.support.ledger import command, line
from tests.support.market import Market

COLUMNS = '[columns]\nresource = "Unit"\ntime = "When"\ncode = "Code"\namount = "Dollars"\n'
CHARGES = '[charges]\n204 = "da_energy"\n209 = "energy_imbalance"\n'
HOURLY = f'period = "hour"\nstamp = "start"\n{COLUMNS}{CHARGES}'
DAILY = f'period = "day"\n{COLUMNS}{CHARGES}'
WITH_HOURS = HOURLY.replace('code = "', 'hour = "Hour"\ncode = "')
HEADER = "Unit,When,Code,Dollars\n"
NOVEMBER = datetime.fromisoformat("2024-11-03T00:00:00-04:00")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Ledger("ledger.db") as ledger:
        ledger.post([line(30000, charge="da_energy", length=60), line(1), line(4000, 2), line(-1500, minutes=5)])
        ledger.post([line(2500, minutes=60), line(700, resource="H 1"), line(-900, charge="undergeneration")])
        ledger.post(line(100 * (n + 1), since=NOVEMBER, minutes=60 * n) for n in (0, 1, 2, 3, 24))
    return tmp_path


def reconcile(rows, mapping, *options, header=HEADER):
    with open("iso.csv", "w") as statement, open("map.toml", "w") as file:  # noqa: PTH123
        statement.write(header + rows)
        file.write(mapping)
    return command("reconcile", "iso.csv", "--mapping=map.toml", *options)


def differences(*arguments, **options):
    result = reconcile(*arguments, "--out=-", **options)
    rows = list(csv.DictReader(result.out.splitlines()))
    assert result.status == bool(rows), result.err
    return [(row["resource"], row["time"][11:], row["ours"], row["iso"], row["difference"]) for row in rows]


def test_differences_over_the_tolerance_come_largest_first_from_either_side():
    rows = "G,2024-04-13 10:00,209,25.02\nG,2024-04-13 11:00,209,24.99\nG,2024-04-13 12:00,209,(400)\n"
    largest = [
        ("G", "12:00:00-04:00", "0.00", "-400.00", "400.00"),
        ("G", "10:00:00-04:00", "300.00", "0.00", "300.00"),
    ]
    assert differences(rows, HOURLY) == [*largest, ("G", "10:00:00-04:00", "25.00", "25.02", "-0.02")]
    assert differences(rows, HOURLY, "--tolerance=0.02") == largest
    text = reconcile(rows, HOURLY, "--top=1").out
    assert "statement row 4; no line of ours" in text
    assert "and 2 more" in text
    assert "3 of 4, by 699.98 in all. The others differ by 0.01." in text


def test_what_was_not_compared_is_said_with_its_amount():
    result = reconcile("G,2024-04-13 10:00,209,25\nG,2024-04-13 10:00,204,300\n", HOURLY)
    assert result.status == 0
    for words in ("their resources: H 1 (7.00)", "their charges: undergeneration (-9.00)", "its last: G (25.00)"):
        assert words in result.err


def test_with_a_participant_a_resource_that_the_statement_leaves_out_is_a_difference():
    rows = "G,4/13/2024,209,50\nG,4/13/2024,204,300\n"
    assert differences(rows, DAILY) == []
    assert differences(rows, DAILY, "--participant=P") == [("H 1", "", "7.00", "0.00", "7.00")]


@pytest.mark.parametrize(("stamp", "first", "second"), [("start", "10:00", "10:05"), ("end", "10:05", "10:10")])
def test_intervals_match_by_their_stamp_and_hourly_charges_by_the_hour(stamp, first, second):
    rows = f"G,2024-04-13 {first},209,40\nG,2024-04-13 {second},209,-16\n"
    rows += f"G,2024-04-13 {first},204,100\nG,2024-04-13 {second},204,200\n"
    mapping = f'period = "interval"\nstamp = "{stamp}"\n{COLUMNS}{CHARGES}'
    assert differences(rows, mapping) == [("G", f"{second}:00-04:00", "-15.00", "-16.00", "1.00")]


def test_codes_and_charges_that_overlap_are_compared_as_one_sum_with_their_signs_and_names():
    mapping = f'period = "day"\npositive = "charged"\nopposite_sign = ["B"]\nignore = [900]\n{COLUMNS}'
    mapping += '[charges]\nA = "da_energy"\nB = "undergeneration"\nC = ["da_energy", "energy_imbalance"]\n'
    mapping += '[resources]\n23512 = "G"\n'
    rows = "23512,2024-04-13,A,-100.004\n23512.0,2024-04-13,c,-250.004\ng,2024-04-13,B,-9\nG,2024-04-13,900,5\n"
    assert differences(rows + "Total,,,-354\n", mapping, "--tolerance=0") == [("G", "", "350.00", "350.01", "-0.01")]


def test_the_day_of_25_hours_by_day_by_time_and_by_date_and_hour():
    assert differences("G,2024-11-03,209,35\n", DAILY) == []
    expected = [("G", "01:00:00-05:00", "3.00", "8.00", "-5.00")]
    hours = ((0, 1), (1, 2), (1, 8), (2, 4), (23, 25))
    assert differences("".join(f"G,2024-11-03 {hour}:00,209,{paid}\n" for hour, paid in hours), HOURLY) == expected
    for stamp, first in (("start", 0), ("end", 1)):
        rows = "".join(f"G,11/03/2024,{hour + first},209,{paid}\n" for hour, paid in hours)
        mapping = WITH_HOURS.replace('"start"', f'"{stamp}"')
        assert differences(rows, mapping, header="Unit,When,Hour,Code,Dollars\n") == expected


def test_a_workbook_with_a_cover_a_title_and_a_column_for_each_code(folder):
    with xlsxwriter.Workbook("iso.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Hourly statement")
        sheet = book.add_worksheet("Hours")
        rows = [["April"], ["Unit", "Hour ending", "DAM $", "Balancing $"], ["G", datetime(2024, 4, 13, 11), 300, 25]]
        for at, row in enumerate([*rows, ["G", datetime(2024, 4, 13, 12), None, 20.5]]):
            sheet.write_row(at, 0, row)
    (folder / "map.toml").write_text(
        'period = "hour"\nstamp = "end"\n[columns]\nresource = "Unit"\ntime = "Hour ending"\n'
        '[charges]\n"DAM $" = "da_energy"\n"Balancing $" = "energy_imbalance"\n'
    )
    result = command("reconcile", "iso.xlsx", "--mapping=map.toml", "--out=-")
    (row,) = csv.DictReader(result.out.splitlines())
    assert (row["time"], row["difference"], row["statement_rows"]) == ("2024-04-13T11:00:00-04:00", "4.50", "Hours:4")


@pytest.mark.parametrize("source", [["my case"], ["--ledger=my ledger.db"]])
def test_the_printed_commands_show_the_line(folder, source):
    name = "O'Brien $1"
    write_case(folder / "my case", Market().resource(name).hour_of_prices().day_ahead(name, energy_mw=10.5).take())
    command("settle", "my case", "--ledger=my ledger.db")
    text = reconcile(f"{name},2024-04-13,204,1\n", DAILY, *source).out
    printed = [shlex.split(row)[1:] for row in text.splitlines() if row.startswith("    basepoint")]
    assert [arguments[0] for arguments in printed] == ["explain", "statement"]
    for arguments in printed:
        assert "315.00" in command(*arguments).out


def test_a_file_of_lines_is_not_offered_for_an_explanation_that_it_cannot_give(folder):
    write_case(folder / "case", Market().resource().hour_of_prices().day_ahead(energy_mw=10.5).take())
    command("settle", "case", "--out=lines.csv")
    text = reconcile("G,2024-04-13,204,1\n", DAILY, "lines.csv").out
    assert ("basepoint explain CASE " in text, "basepoint statement lines.csv " in text) == (True, True)


def test_a_line_that_waits_for_a_price_is_named_as_the_cause(folder):
    market = Market().resource().price().base_point(12).telemetry(12).base_point(12, end=600).telemetry(12, start=300)
    write_case(folder / "case", market.take())
    text = reconcile("G,2024-04-13 10:00,209,80\n", HOURLY, "case").out
    assert "waits for" in text
    assert "--at=2024-04-13T10:05:00-04:00" in text


def test_a_name_that_is_not_ours_stays_text_and_gets_a_hint():
    result = reconcile("=G,2024-04-13,209,5\n", DAILY, "--out=-")
    assert result.out.splitlines()[1].startswith("'=G,")
    assert "unknown resource '=G'; the nearest is G" in result.err


@pytest.mark.parametrize(
    ("rows", "mapping", "cause"),
    [
        ("G,2024-04-13 10:00,777,1\n", HOURLY, "row 2: the code '777' is not in the mapping"),
        ("G,2024-04-13 10:00,209,n/a\n", HOURLY, "row 2: Dollars 'n/a' is not a number"),
        ("G,2024-04-13 10:00,209,\n", HOURLY, "row 2: Dollars is empty"),
        ("G,,209,1\n", HOURLY, "row 2: When is empty"),
        (",2024-04-13 10:00,209,1\n", HOURLY, "row 2: Unit is empty"),
        ("G,2024-04-13 10:05,209,1\n", HOURLY, "is not on the hour"),
        ("G,2024-11-03 01:00,209,1\n", HOURLY, "comes twice"),
        ("G,2023-04-13,209,1\n", DAILY, "no line of ours in that span"),
        ("", DAILY, "has no row"),
        ("", DAILY.replace("Dollars", "Net"), "no column 'Net'"),
        ("", DAILY.replace("da_energy", "da_enrgy"), "the nearest is da_energy"),
        ("", HOURLY.replace('stamp = "start"', ""), '"start" or the "end"'),
        ("", "sign = 1\n" + DAILY, "sign: there is no such field"),
        ("", "period = day", "is not TOML"),
    ],
)
def test_a_statement_or_mapping_that_cannot_be_used_is_refused_with_its_cause(rows, mapping, cause):
    result = reconcile(rows, mapping)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize(
    ("when", "cause"), [("2024-04-13,24", "not from 0 to 23"), ("2024-03-10,2", "skip"), ("2024-11-03,1", "two rows")]
)
def test_an_hour_that_is_not_one_hour_of_the_clock_is_refused(when, cause):
    assert cause in reconcile(f"G,{when},209,1\n", WITH_HOURS, header="Unit,When,Hour,Code,Dollars\n").err


NUMBERED = "Unit,When,Hour,Code,Dollars\n"
ENDING = WITH_HOURS.replace('"start"', '"end"')


@pytest.mark.parametrize("source", ["case", "--ledger=posted.db"])
def test_lines_that_wait_are_counted_though_the_statement_lacks_them_too(folder, source):
    write_case(folder / "case", Market().resource().hour_of_prices().day_ahead(energy_mw=10.5).take())
    next((folder / "case").glob("*damlbmp*")).unlink()
    command("settle", "case", "--ledger=posted.db")
    result = reconcile("G,2024-04-13,204,0\n", DAILY, source)
    assert (result.status, "more than 0.01: 0 of" in result.out) == (1, True)
    assert "not billed: 1.\n  1 for the day-ahead LBMP: G; 2024-04-13 10:00 to 2024-04-13 11:00" in result.out


@pytest.mark.parametrize("source", ["case", "--ledger=posted.db"])
def test_hours_on_a_substitute_are_named_though_they_have_no_line(folder, source):
    write_case(folder / "case", Market().resource().hour_of_prices().day_ahead(energy_mw=10.5).take())
    command("settle", "case", "--ledger=posted.db")
    result = reconcile("G,2024-04-13,204,315\n", DAILY, source)
    assert (result.status, "rest on a substitute: 1." in result.out) == (0, True)
    assert "1 for telemetry: G; 2024-04-13 10:00" in result.out


@pytest.mark.parametrize(("mapping", "hour"), [(WITH_HOURS, 1), (ENDING, 2)])
def test_the_time_zone_decides_which_repeated_hour_a_row_is(mapping, hour):
    header = "Unit,When,Hour,Time Zone,Code,Dollars\n"
    later, earlier = f"G,2024-11-03,{hour},EST,209,3\n", f"G,2024-11-03,{hour},EDT,209,2\n"
    for rows in (later + earlier, earlier + later, later):
        assert differences(rows, mapping, header=header) == []
    assert differences("G,2024-11-03,6,UTC,209,3\n", WITH_HOURS, header=header) == []
    assert "'PST' is not EDT" in reconcile(later.replace("EST", "PST"), mapping, header=header).err


@pytest.mark.parametrize(
    ("setting", "numbers"),
    [
        ("", (1, 2, 3, 4, 25)),
        ('hours = "consecutive"\n', (1, 2, 3, 4)),
        ('hours = "repeated_is_25"\n', (1, 2, 25, 3, 24)),
    ],
)
def test_hours_numbered_to_25(setting, numbers):
    rows = "".join(
        f"G,2024-11-03,{number},209,{paid}\n" for number, paid in zip(numbers, (1, 2, 3, 4, 25), strict=False)
    )
    assert differences(rows, setting + ENDING, header=NUMBERED) == []
    assert "not from 1 to 24" in reconcile("G,2024-04-13,25,209,1\n", setting + ENDING, header=NUMBERED).err


@pytest.mark.parametrize("numbers", [(3, 23), (4, 24)])
def test_the_day_of_23_hours_numbered_either_way(numbers):
    march = datetime.fromisoformat("2024-03-10T03:00:00-04:00")
    with Ledger("ledger.db") as ledger:
        ledger.post([line(100, since=march), line(200, since=march, minutes=20 * 60)])
    rows = "G,2024-03-10,{},209,1\nG,2024-03-10,{},209,2\n".format(*numbers)
    assert differences(rows, ENDING, header=NUMBERED) == []


def test_hour_ending_rows_are_added_up_by_the_day_of_their_hour():
    rows, mapping = "G,2024-11-03 03:00,209,10\nG,2024-11-04 00:00,209,25\n", 'stamp = "end"\n' + DAILY
    assert differences(rows, mapping) == []
    assert 'set stamp = "end"' in reconcile(rows, DAILY).err
    assert "has only dates" in reconcile("G,2024-11-03,209,35\n", mapping).err
    numbered = ENDING.replace('period = "hour"', 'period = "day"')
    assert differences("G,2024-11-03,2,209,10\nG,2024-11-03,24,209,25\n", numbered, header=NUMBERED) == []


def test_excels_accounting_format_is_read_with_its_zero():
    rows = "G,2024-04-13 10:00,209, $25.00 \nG,2024-04-13 11:00,209, $-   \nG,2024-04-13 10:00,204, $(1.00)\n"
    assert [row[3] for row in differences(rows, HOURLY)] == ["-1.00", "0.00"]


def test_differences_within_the_tolerance_must_not_add_up():
    lines = [line(100, resource="MANY", minutes=5 * n) for n in range(101)]
    with Ledger("ledger.db") as ledger:
        ledger.post(lines)
    rows = "".join(f"MANY,{each.start.isoformat()},209,0.99\n" for each in lines)
    mapping = HOURLY.replace('"hour"', '"interval"')
    result = reconcile(rows, mapping)
    assert (result.status, "MANY energy_imbalance (1.01)" in result.out) == (1, True)
    assert reconcile(rows, mapping, "--total-tolerance=1.01").status == 0
