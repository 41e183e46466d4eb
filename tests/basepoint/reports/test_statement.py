import csv
import io
import json
import zipfile
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

import basepoint
from basepoint.billing.ledger.store import Ledger
from basepoint.reports import totals_formats
from tests.support.cases import read_rows
from tests.support.market import START, Market
from tests.support.system import data

FORMULA = '=HYPERLINK("x"), é'


def rows_of(result):
    assert result.status == 0, result.err
    return list(csv.DictReader(io.StringIO(result.out)))


@pytest.fixture
def case(saved):
    """At $48 a MW is $4 an interval. G is 10 MW over its schedule, 5 under, and then on it by estimate."""
    market = Market().resource().resource("007", "load", participant=FORMULA).hour_of_prices(lbmp=48)
    market.day_ahead(energy_mw=100).base_point(110).base_point(95, end=600).telemetry(110, 95)
    return saved(market.telemetry(3, name="007", step=150).hour_of_prices(-3600))


def test_the_table_has_a_row_for_each_participant_resource_and_charge_and_totals_by_participant(command, case):
    result = command("statement", case)
    assert result.status == 0
    assert [" ".join(row.split()) for row in result.out.splitlines() if row.strip("-")] == [
        "Statement, 2024-04-13 10:00 EDT to 2024-04-13 11:00 EDT",
        "Participant Resource Charge Quantity Unit Paid Charged Amount Lines Estimated",
        f"{FORMULA} 007 energy_imbalance -0.250 MWh 0.00 -12.00 -12.00 1 1",
        "P G da_energy 100.000 MWh 3,000.00 0.00 3,000.00 1 0",
        "P G energy_imbalance 0.417 MWh 40.00 -20.00 20.00 2 0",
        "Participant Paid Charged Amount Lines Estimated",
        f"{FORMULA} 0.00 -12.00 -12.00 1 1",
        "P 3,040.00 -20.00 3,020.00 3 0",
        "Total 3,040.00 -32.00 3,008.00 4 1",
        "Dollars. Positive is paid to the participant, negative is charged.",
    ]


def test_csv_keeps_a_name_from_being_a_formula(command, case):
    assert command("statement", case, "--by", "participant,day", "--out", "-").out.splitlines() == [
        "participant,day,paid,charged,amount,lines,estimated_lines",
        '"\'=HYPERLINK(""x""), é",2024-04-13,0.00,-12.00,-12.00,1,1',
        "P,2024-04-13,3040.00,-20.00,3020.00,3,0",
    ]


def test_json_has_integer_cents(command, case):
    counts = {"paid_cents": 4000, "charged_cents": -3200, "amount_cents": 800, "lines": 3, "estimated_lines": 1}
    result = command("statement", case, "--by", "charge", "--charge", "energy_imbalance", "--format", "json")
    assert json.loads(result.out) == {
        "schema_version": 1,
        "start": "2024-04-13T10:00:00-04:00",
        "end": "2024-04-13T10:10:00-04:00",
        "by": ["charge"],
        "rows": [{"charge": "energy_imbalance", "quantity": 0.166666, "unit": "MWh"} | counts],
        "total": counts,
        "waiting_lines": 0,
    }


def test_in_a_workbook_names_are_text_and_amounts_are_numbers(command, case):
    assert command("statement", case, "--by", "participant,resource", "--out", "s.xlsx").status == 0
    engine = CalamineWorkbook.from_path("s.xlsx")
    assert engine.get_sheet_by_name("Statement").to_python() == [
        ["Participant", "Resource", "Paid", "Charged", "Amount", "Lines", "Estimated"],
        [FORMULA, "007", 0, -12, -12, 1, 1],
        ["P", "G", 3040, -20, 3020, 3, 0],
    ]
    assert ["Amount", 3008] in engine.get_sheet_by_name("Total").to_python()
    with zipfile.ZipFile("s.xlsx") as archive:
        assert b"<f>" not in archive.read("xl/worksheets/sheet1.xml")


def test_more_rows_than_a_sheet_holds_are_refused_and_not_cut(command, case, monkeypatch, tmp_path):
    monkeypatch.setattr(totals_formats, "EXCEL_ROWS", 3)
    result = command("statement", case, "--out", "s.xlsx")
    assert (result.status, "3 rows do not fit" in result.err, (tmp_path / "s.xlsx").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("only", "amount"),
    [
        ((), "3008.00"),
        (("--participant", FORMULA), "-12.00"),
        (("--resource", "G"), "3020.00"),
        (("--charge", "da_energy"), "3000.00"),
        (("--start", "2024-04-13T10:05"), "-20.00"),
        (("--start", "2024-04-13", "--end", "2024-04-13T10:05"), "3028.00"),
    ],
)
def test_a_case_its_file_of_lines_and_a_ledger_give_the_same_statement(command, case, only, amount):
    settlement = basepoint.settle(case)
    settlement.write_csv("lines.csv")
    with Ledger("ledger.db") as ledger:
        ledger.post(settlement.lines())
    first, *others = (
        rows_of(command("statement", *source, *only, "--by", "participant,resource,charge,hour", "--format", "csv"))
        for source in ([case], ["lines.csv"], [])
    )
    assert others == [first, first]
    assert sum(Decimal(row["amount"]) for row in first) == Decimal(amount)


def test_from_a_ledger_only_the_newest_revision_counts_and_a_withdrawn_line_does_not(command, case):
    lines = {(line.resource, line.amount_cents): line for line in basepoint.settle(case).lines()}
    corrected = lines["G", 4000].model_copy(update={"revision": 2, "amount_cents": 4500})
    withdrawn = lines["007", -1200].model_copy(update={"revision": 2, "amount_cents": 0, "quantity": 0.0})
    with Ledger("ledger.db") as ledger:
        ledger.post([*lines.values(), corrected, withdrawn])
    (row,) = rows_of(command("statement", "--by", "resource", "--out", "-"))
    assert (row["resource"], row["amount"], row["lines"]) == ("G", "3025.00", "3")


@pytest.mark.parametrize(
    ("first_hour", "hours", "by", "expected"),
    [
        ("2024-03-09T23:00-05:00", 25, "day", {"2024-03-09": 1, "2024-03-10": 23, "2024-03-11": 1}),
        ("2024-11-02T23:00-04:00", 27, "day", {"2024-11-02": 1, "2024-11-03": 25, "2024-11-04": 1}),
        ("2024-12-31T21:00-05:00", 4, "month", {"2024-12": 3, "2025-01": 1}),
        ("2024-03-10T01:00-05:00", 2, "hour", {"2024-03-10T01:00:00-05:00": 1, "2024-03-10T03:00:00-04:00": 1}),
        ("2024-11-03T01:00-04:00", 2, "hour", {"2024-11-03T01:00:00-04:00": 1, "2024-11-03T01:00:00-05:00": 1}),
    ],
)
def test_hours_days_and_months_are_eastern_through_both_clock_changes(command, saved, first_hour, hours, by, expected):
    start = int((datetime.fromisoformat(first_hour) - START).total_seconds())
    market = Market().resource(kind="load").telemetry(*[1] * hours, start=start, step=3600)
    for hour in range(-1, hours):
        market.hour_of_prices(start + 3600 * hour, lbmp=-12)
    rows = rows_of(command("statement", saved(market), "--by", by, "--out", "-"))
    assert [(row[by], row["amount"]) for row in rows] == [(key, f"{12 * count}.00") for key, count in expected.items()]


def test_totals_of_a_real_day_are_the_sums_of_its_expected_lines(command):
    expected = Counter()
    for (resource, charge, start), row in read_rows(data("cases/full.expected.csv")).items():
        expected[resource, charge, start[:13]] += Decimal(row["amount"])
    rows = rows_of(command("statement", data("cases/full"), "--by", "resource,charge,hour", "--out", "-"))
    assert Counter({(r["resource"], r["charge"], r["hour"][:13]): Decimal(r["amount"]) for r in rows}) == expected


def test_a_statement_says_that_lines_wait_unless_they_are_outside_it(command, saved):
    case = saved(Market().resource().hour_of_prices().base_point(10, reserve_spin_mw=5).telemetry(10))
    result = command("statement", case)
    assert (result.status, "Lines that wait, and are not in these totals: 1." in result.out) == (1, True)
    assert "1 line waits for the real-time reserve price" in result.err
    assert command("statement", case, "--charge", "energy_imbalance").status == 0


@pytest.mark.parametrize("form", totals_formats.FORMATS)
def test_a_misspelt_name_gives_an_empty_statement_and_the_nearest_name(command, case, form, tmp_path):
    result = command("statement", case, "--resource", "07", "--format", form, "--out", "empty")
    assert (result.status, "the nearest is 007" in result.err, "no line is in" in result.err) == (0, True, True)
    assert (tmp_path / "empty").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("case", "--by", "resources"), "the nearest is resource"),
        (("case", "--by", ","), "--by needs one or more"),
        (("case", "--format", "pdf"), "must be one of table, csv, json, xlsx"),
        (("case", "--out", "s.pdf"), "give --format"),
        (("case", "--out", "absent/s.csv"), "there is no folder absent"),
        (("case", "--start", "2024-04-13", "--end", "2024-04-13"), "is not after --start"),
        (("case/resources.csv",), "is not a file of lines"),
        (("case/resources.csv", "--out", "case/resources.csv"), "is what the statement is made from"),
        (("absent",), "there is no case folder or file of lines absent"),
        ((), "there is no ledger.db here"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_and_nothing_is_written(command, case, arguments, cause, tmp_path):
    result = command("statement", *arguments)
    assert (result.status, result.out, list(tmp_path.iterdir())) == (2, "", [case])
    assert cause in result.err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-20.00", "-20.005", "row 5: amount '-20.005' is not dollars and cents"),
        ("-20.00", "", "row 5: amount is empty"),
        ("da_energy", "da_enrgy", "row 3: unknown charge 'da_enrgy'"),
        ("estimated", "guessed", "row 2: unknown status"),
        ("10:10:00-04:00", "ten", "row 5: end '2024-04-13Tten' is not a time"),
        ("10:05:00-04:00,2024", "10:00:00-04:00,2024", "row 5: has the resource, charge and start of row 4"),
        (",MWh,30,", ",30,", "row 3: amount 'complete' is not a number"),
    ],
)
def test_a_damaged_file_of_lines_is_refused_with_its_row(command, case, tmp_path, old, new, cause):
    basepoint.settle(case).write_csv(path := tmp_path / "lines.csv")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    result = command("statement", path)
    assert (result.status, cause in result.err) == (2, True), result.err


def test_a_file_of_lines_that_a_spreadsheet_saved_again_gives_the_same_statement(command, case, tmp_path):
    basepoint.settle(case).write_csv(path := tmp_path / "lines.csv")
    expected = command("statement", path).out
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    with path.open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter="\t").writerows([["Lines"], [name.title() for name in rows[0]], *rows[1:]])
    assert "Total" in expected
    assert command("statement", path).out == expected


def test_a_file_with_no_lines_gives_an_empty_statement(command, saved):
    basepoint.settle(saved(Market().resource().hour_of_prices())).write_csv("lines.csv")
    assert command("statement", "lines.csv").out == "Statement: no lines.\n"


def test_statement_and_explain_report_a_folders_doubts_and_still_give_the_amounts(command, saved):
    market = Market().resource(kind="load").telemetry(*[-1] * 24, start=-36_000, step=3600)
    for hour in range(-10, 14):
        market.hour_of_prices(3600 * hour, lbmp=12)
    case = saved(market)
    totals, explained = command("statement", case), command("explain", case, "--resource=G", "--at=2024-04-13T10:02")
    assert (totals.status, explained.status) == (1, 1)
    assert "doubt: sign-reversed" in totals.err
    assert "doubt: sign-reversed" in explained.err
    assert "288.00" in totals.out
    assert "$1.00 paid" in explained.out


@pytest.fixture
def three_participants(saved):
    """G's energy cancels out, and its reserve is free. H is paid $80, and L pays $12."""
    market = Market().resource().resource("H", participant="Q").resource("L", "load", participant="R")
    market.hour_of_prices(lbmp=48).ancillary(0, 3600, market="day_ahead", regulation_capacity=12, reserve_spin=0)
    market.day_ahead(energy_mw=100, reserve_spin_mw=5).telemetry(105, 95)
    market.base_point(105, reserve_spin_mw=5).base_point(95, end=600, reserve_spin_mw=5)
    return saved(market.base_point(20, "H").telemetry(20, name="H").telemetry(3, name="L"))


@pytest.mark.parametrize("name", ["statement", "settle"])
def test_a_row_with_no_money_is_left_out_unless_asked_for(command, three_participants, name):
    words = command(name, three_participants).words
    assert ("da_reserve_spin" in words, "Empty rows left out: 1." in words) == (False, True)
    assert words.count("energy_imbalance") == 3
    words = command(name, three_participants, "--empty-rows").words
    assert ("da_reserve_spin" in words, "left out" in words) == (True, False)


def test_a_file_for_a_program_keeps_its_empty_rows(command, three_participants):
    assert "da_reserve_spin" in [row["charge"] for row in rows_of(command("statement", three_participants, "--out=-"))]


def test_settle_totals_each_participant_and_sums_those_who_pay_apart(command, three_participants):
    rows = [" ".join(row.split()) for row in command("settle", three_participants).out.splitlines() if row.strip("-")]
    assert rows[rows.index("Participant Amount ($)") + 1 :][:6] == [
        "P 3,000.00",
        "Q 80.00",
        "R -12.00",
        "Those who are paid 3,080.00",
        "Those who pay -12.00",
        "Total 3,068.00",
    ]
