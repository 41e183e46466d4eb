import pytest

from basepoint import Ledger
from basepoint.billing.ledger.open_items import read_open_items
from tests.support.capacity import AUCTION, POSTED, read_rows, write_folder
from tests.support.ledger import command, standing, total

WHOLE = POSTED | {
    "ratings": "G,2024-04,100,0.2 TIE,2024-04,10",
    "peaks": "CITY,2024-01,100",
    "certified": "2024-04,G,CITY,10 2024-04,TIE,,10",
    "shortfalls": "G,2024-04,1",
    "bids": "G,2024-04-02T00:00,90,30 G,2024-04-03T00:00,90,30",
    "outages": "G,2024-04-02T00:00,2024-04-03T00:00,4",
    "bilaterals": "G,2024-04-02T00:00,2024-04-03T00:00,1",
    "sre_hours": "TIE,2024-04-02T10:00,0,4",
    "late_reports": "G,information,2024-04-01,2024-04-04",
    "parameters": "capacity_sanction_share = 0.5",
}
CURVE = "[nyc_icap_curve]\n2013-05-01 = [40, 30, 118]"


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.db"


@pytest.fixture
def post(tmp_path, ledger):
    return lambda base, *options, **files: command(
        "capacity", write_folder(tmp_path, base, **files), "--ledger", ledger, *options
    )


def held(ledger):
    with Ledger(ledger) as opened, opened.database.reading() as connection:
        return {item.cause for item in read_open_items(connection)}


def test_a_second_run_posts_only_differences(post, ledger, tmp_path):
    assert "Made a new ledger" in post(WHOLE).err
    first = total(ledger)
    assert "0 new, 0 revised, 0 revised to zero, 7 unchanged" in post(WHOLE).err

    again = post(WHOLE, "--out", tmp_path / "out", shortfalls="G,2024-04,3", late_reports="")
    assert (again.status, total(ledger) - first) == (0, -30_000_00 + 250_00)
    assert "0 new, 1 revised, 1 revised to zero, 5 unchanged. Net change: -29,750.00" in again.err
    revised = [row["charge"] for row in read_rows(tmp_path / "out/lines.csv") if row["revision"] == "2"]
    assert revised == ["capacity_deficiency"]


def test_a_dry_run_shows_the_change_and_makes_no_ledger(post, ledger):
    preview = post(POSTED, "--dry-run")
    assert ("Net change: 800,000.00" in preview.out, ledger.exists()) == (True, False)
    post(POSTED)
    assert "Net change: -300,000.00" in post(POSTED, "--dry-run", capacity_offers="G,2024-04,50,0").out
    assert total(ledger) == 800_000_00


@pytest.mark.parametrize(
    ("base", "files", "lacks"),
    [
        *((WHOLE, {name: None}, name) for name in sorted(WHOLE.keys() - {"resources", "localities", "ratings"})),
        (WHOLE, {"bids": "G,2024-04-02T00:00,90,30"}, "bids.csv"),
        (WHOLE, {"localities": POSTED["localities"].rpartition(" ")[0]}, "a locality's row"),
        (POSTED, {"ratings": "TIE,2024-04,10", "capacity_offers": "TIE,2024-04,0,0"}, "ratings.csv"),
        (POSTED, {"localities": "2024-04,nyca,80,0", "parameters": "nyca_icap_curve.2023-05-01=[9,5,112]"}, "posted"),
        (AUCTION | {"parameters": CURVE}, {"parameters": None}, "parameters.toml"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_run_on_less_input_is_held_back_until_it_is_told_to_replace(post, ledger, base, files, lacks):
    post(base)
    before = standing(ledger)
    partial = post(base, **files)
    assert (partial.status, standing(ledger)) == (1, before)
    assert lacks in partial.err.partition("Held back")[2]
    assert any(lacks in cause for cause in held(ledger))

    assert (post(base, "--replace", **files).status, held(ledger)) == (0, set())
    assert standing(ledger) != before


def test_an_auction_without_a_supplier_that_the_ledger_bills_is_held_back_until_that_one_is_withdrawn(post, ledger):
    post(AUCTION, certified="2013-07,FIRM,,9000", capacity_offers="PEAKER,2013-07,2000,12 UPSTATE,2013-07,22000,0")
    fewer = {name: " ".join(row for row in text.split() if "UPSTATE" not in row) for name, text in AUCTION.items()}
    assert "for lack of the rows of UPSTATE" in post(fewer).err
    assert (post(fewer, "--withdraw", "upstate").status, total(ledger)) == (0, 2000 * 1000 * 1548)


@pytest.mark.parametrize("name", ["certifed.csv", "certified.cvs"])
def test_a_misnamed_file_is_a_doubt_that_stops_the_posting_until_it_is_accepted(tmp_path, ledger, name):
    folder = write_folder(tmp_path, certified="2024-04,G,,10")
    (folder / "certified.csv").rename(folder / name)
    doubted = command("capacity", folder, "--ledger", ledger)
    assert (doubted.status, "is it meant as certified.csv?" in doubted.err, ledger.exists()) == (1, True, False)
    accepted = command("capacity", folder, "--ledger", ledger, "--accept", "file-passed-over")
    assert (accepted.status, total(ledger)) == (0, 800_000_00)


def test_a_run_leaves_other_months_and_resources_alone(post, ledger):
    post(POSTED)
    assert post({name: text.replace("2024-04", "2024-05") for name, text in POSTED.items()}).status == 0
    assert post({name: text.replace("G,", "H,").replace(",P,", ",Q,") for name, text in POSTED.items()}).status == 0
    assert total(ledger) == 3 * 800_000_00


def test_a_name_in_another_letter_case_is_the_same_resource_and_a_new_name_is_not_billed_twice(post, ledger):
    post(POSTED)
    assert "1 unchanged" in post({name: text.lower() for name, text in POSTED.items()}).err
    renamed = {name: text.replace("G,", "H,") for name, text in POSTED.items()}
    assert (post(renamed).status, total(ledger)) == (1, 800_000_00)
    assert (post(renamed, "--withdraw", "G").status, total(ledger)) == (0, 800_000_00)
    assert list(standing(ledger)) == ["H:capacity_sale:20240401T040000Z"]


def test_a_line_moves_with_its_resource_to_another_participant(post, ledger):
    post(POSTED)
    moved = post(POSTED, resources="G,Q,generator,N,J")
    assert "Net change: 0.00" in moved.err
    with Ledger(ledger) as opened:
        booked = [(each.participant, each.change_cents // 100) for each in opened.postings()]
    assert booked == [("P", 800_000), ("P", -800_000), ("Q", 800_000)]


def test_explain_says_why_a_sanction_is_an_estimate(post, ledger):
    post(WHOLE)
    explained = command("explain", "--ledger", ledger, "--resource", "G", "--at", "2024-04-20T12:00").out
    assert "NYISO decides whether to impose this, and how much" in " ".join(explained.split())
