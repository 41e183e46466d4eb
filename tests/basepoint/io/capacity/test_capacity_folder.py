import gzip
import shutil
from datetime import date

import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest

from basepoint.capacity.settlement import settle_capacity
from schemas.errors import InputError
from tests.support.capacity import AUCTION, POSTED, dollars, read_rows, settled, write_folder

NYCA = "2024-04,nyca,40000,0.1,32000,4,38400"
FULL = POSTED | {
    "peaks": "CITY,2024-01,100",
    "certified": "2024-04,G,CITY,10",
    "shortfalls": "G,2024-04,1.5",
    "bids": "G,2024-04-13T00:00,90,30",
    "outages": "G,2024-04-13T00:00,2024-04-14T00:00,4",
    "late_reports": "G,information,2024-04-13,2024-04-20",
}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"localities": None}, "has no localities.csv"),
        ({"localities": ""}, "localities.csv: has no rows"),
        ({"localities": "2024-04,nyc,100,0,,1,1"}, "localities.csv, row 2: 2024-04 has no row for nyca"),
        ({"localities": "2024-04,nyca,100,1,,1,1"}, "row 2: derate: Input should be less than 1"),
        ({"localities": "2024-04,nyca,0,0,,1,1"}, "row 2: icap_requirement_mw"),
        ({"localities": "2024-04,nyca,100,0,,1"}, "give both, or neither"),
        ({"localities": NYCA + " 2024-04,nyc,100,0"}, "row 3: nyc has no posted price for 2024-04"),
        ({"localities": NYCA + " 2024-04,bronx,100,0"}, "row 3: unknown locality 'bronx'"),
        ({"localities": "2024-13,nyca,100,0"}, "month '2024-13' is not a month"),
        ({"localities": "2024-04-01T00:00Z,nyca,100,0"}, "month is 2024-03-31T20:00:00-04:00 in Eastern time"),
        ({"ratings": "G,2024-04,100,7"}, "ratings.csv, row 2: derate"),
        ({"ratings": "G,2024-04,100,-0.1"}, "ratings.csv, row 2: derate"),
        ({"ratings": "G,2024-04,"}, "dmnc_mw is empty"),
        ({"ratings": "G,2024-04,100 G,2024-04-15,90"}, "row 3: disagrees with ratings.csv, row 2"),
        ({"ratings": "G,2024-05,100"}, "capacity_offers.csv, row 2: G has no rating in 2024-04"),
        ({"ratings": "G,2024-04,100,,,,20"}, "installed_reserve_margin = 0.19"),
        ({"ratings": None}, "has no supplier and no load"),
        ({"capacity_offers": "G,2024-04,80,-1"}, "capacity_offers.csv, row 2: price '-1'"),
        ({"capacity_offers": "GG,2024-04,80,1"}, "unknown resource 'GG'; the nearest is G"),
        ({"certified": "2024-04,TIE,,5"}, "certified.csv, row 2: TIE has no rating"),
        ({"certified": "2024-04,,CITY,5"}, "needs a locality"),
        ({"certified": "2024-04,,CITY,5,long_island"}, "has no long_island in 2024-04"),
        ({"peaks": "G,2024-04,5"}, "G is of kind generator"),
        ({"shortfalls": "G,2024-04,5,721"}, "2024-04 has only 720"),
        ({"outages": "G,2024-04-02T10:00,2024-04-02T10:00,5"}, "end is not after start"),
        ({"bids": "G,2024-04-02T10:30,5,5"}, "bids.csv, row 2: hour_start"),
        ({"resources": "G,P,generator,N"}, "resources.csv, row 2: G has no zone"),
        ({"resources": "G,P,generator,N,J,,,2024-05-01"}, "before the first valid_from of G"),
        ({"parameters": "[nyc_icap_curve]\n2023-05-01 = [20, 10, 1.18]"}, "is no demand curve"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(tmp_path, files, cause):
    with pytest.raises(InputError) as refusal:
        settled(tmp_path, **files)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"late_reports": "TIE,information,2024-04-01"}, "has no rating: TIE; in 2024-04"),
        ({"certified": "2024-04,G,TIE,5"}, "has no peak: TIE; in 2024-04"),
        ({"shortfalls": "G,2024-05,5"}, "shortfalls.csv: its rows for 2024-05 are not used"),
        ({"localities": "2024-04,nyca,100,0,,4,100", "peaks": "CITY,2024-04,5"}, "pay for all of the locality's"),
        ({"localities": "2024-04,nyca,900,0", "parameters": "nyca_icap_curve.2023-05-01=[9,5,112]"}, "under half"),
        ({"bids": "G,2024-04-02T00:00,90,30"}, "no outages.csv that might cover them: G"),
    ],
)
def test_what_makes_no_line_or_looks_like_a_mistake_is_named(tmp_path, files, warning):
    assert warning in "\n".join(settled(tmp_path, **files).warnings)


@pytest.mark.parametrize(("month", "refused"), [("2010-04", True), ("2014-04", False), ("2014-05", True)])
def test_a_curve_holds_from_its_date_through_the_next_april(tmp_path, month, refused):
    folder = write_folder(tmp_path, {name: text.replace("2013-07", month) for name, text in AUCTION.items()})
    if refused:
        with pytest.raises(InputError, match=f"nyc has no demand curve for {month}"):
            settle_capacity(folder)
    else:
        assert dollars(settle_capacity(folder), "capacity_sale") == {"PEAKER": "14735214.11"}


def test_a_users_lapsed_curve_does_not_hide_a_later_default(tmp_path):
    result = settled(tmp_path, AUCTION, parameters="[nyc_icap_curve]\n2012-05-01 = [50, 40, 118]")
    assert dollars(result, "capacity_sale") == {"PEAKER": "14735214.11"}


def test_an_empty_file_is_refused_and_one_with_only_a_header_is_named(tmp_path):
    folder = write_folder(tmp_path, certified="")
    assert "certified.csv: has no rows" in settle_capacity(folder).warnings
    (folder / "certified.csv").write_text("")
    with pytest.raises(InputError, match=r"certified\.csv: .* empty"):
        settle_capacity(folder)


def test_a_copy_of_a_file_whose_rows_add_up_is_refused(tmp_path):
    folder = write_folder(tmp_path, FULL)
    shutil.copy(folder / "certified.csv", folder / "certified (1).csv")
    with pytest.raises(InputError, match="remove the copy"):
        settle_capacity(folder)


@pytest.mark.parametrize("month", ["2024-04-30", "2024/4", "04/2024", "Apr-24", "4/1/2024", "45383"])
def test_a_month_is_read_in_any_usual_spelling(tmp_path, month):
    result = settled(tmp_path, {name: text.replace("2024-04", month) for name, text in POSTED.items()})
    assert [(line.id, line.amount_cents) for line in result.lines()] == [("G:capacity_sale:20240401T040000Z", 80000000)]


def as_workbook(folder):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for path in folder.iterdir():
        sheet, rows = book.create_sheet(path.stem), read_rows(path)
        sheet.append(list(rows[0]))
        for row in rows:
            sheet.append([date.fromisoformat(f"{v}-01") if k == "month" else v or None for k, v in row.items()])
        path.unlink()
    book.save(folder / "capacity.xlsx")


def as_parquet(folder):
    for path in list(folder.iterdir()):
        pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))
        path.unlink()


def as_european_gzip(folder):
    for path in list(folder.iterdir()):
        header, _, rows = path.read_text().replace(",", ";").replace(".", ",").partition("\n")
        text = (
            f"{header.replace('_', ' ').title()}\n{rows if path.stem == 'resources' else rows.replace('CITY', 'city')}"
        )
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
        path.unlink()


@pytest.mark.parametrize("convert", [as_workbook, as_parquet, as_european_gzip])
def test_every_form_of_the_files_gives_the_same_lines(tmp_path, convert):
    folder = write_folder(tmp_path, FULL)
    plain = list(settle_capacity(folder).lines())
    convert(folder)
    assert (len(plain), list(settle_capacity(folder).lines())) == (6, plain)
