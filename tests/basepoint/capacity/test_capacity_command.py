from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.capacity import AUCTION, POSTED, read_rows, write_folder
from tests.support.ledger import command
from tests.support.system import data

SVG = "{http://www.w3.org/2000/svg}"


def test_the_simulated_case_gives_its_expected_files(tmp_path):
    case = data("cases/capacity")
    assert command("capacity", case, "--out", tmp_path).status == 0
    for name in ("auction", "suppliers", "availability"):
        assert (tmp_path / f"{name}.csv").read_text() == data(f"cases/capacity.{name}.expected.csv").read_text()
    expected = read_rows(data("cases/capacity.expected.csv"))
    assert [{name: row[name] for name in expected[0]} for row in read_rows(tmp_path / "lines.csv")] == expected
    auctions = read_rows(tmp_path / "auction.csv")
    assert {path.stem for path in tmp_path.glob("*.svg")} == {f"{row['month']}-{row['locality']}" for row in auctions}


def test_the_pictures_dot_is_where_the_demand_curve_crosses_the_offers(tmp_path):
    assert command("capacity", write_folder(tmp_path, AUCTION), "--out", tmp_path / "out").status == 0
    picture = ElementTree.parse(tmp_path / "out/2013-07-nyc.svg")
    assert "$12.00/kW-month for 10,227.9 MW" in picture.findtext(f"{SVG}title")
    dot, lines = picture.find(f"{SVG}circle"), {each.get("aria-label"): each for each in picture.iter(f"{SVG}polyline")}
    for label in ("Demand curve", "Offers, after what was already sold"):
        xs, ys = np.array([point.split(",") for point in lines[label].get("points").split()], float).T
        assert np.interp(float(dot.get("cx")), xs, ys) == pytest.approx(float(dot.get("cy")), abs=0.3)


def test_a_stale_curve_is_refused_with_toml_that_mends_it_and_nothing_is_written(tmp_path):
    folder = write_folder(tmp_path, {name: text.replace("2013-07", "2015-01") for name, text in AUCTION.items()})
    arguments = ("capacity", folder, "--out", tmp_path / "out", "--ledger", tmp_path / "ledger.db")
    refused = command(*arguments)
    assert (refused.status, list(tmp_path.iterdir())) == (2, [folder])
    assert "2013-05-01 = [36.04, 19.85, 118], lapsed after 2014-04-30" in refused.err

    toml = refused.err.partition("\n\n")[2].replace("MAXIMUM, REFERENCE, ZERO", "20, 10, 115")
    (folder / "parameters.toml").write_text(toml)
    assert command(*arguments).status == 0


def test_nothing_is_posted_if_the_results_cannot_be_written_and_nothing_written_if_posting_fails(tmp_path):
    folder, ledger = write_folder(tmp_path), tmp_path / "ledger.db"
    (tmp_path / "out/auction.csv").mkdir(parents=True)
    for out in (tmp_path / "out", tmp_path / "no/such", folder / "ratings.csv"):
        assert (command("capacity", folder, "--out", out, "--ledger", ledger).status, ledger.exists()) == (2, False)
    ledger.write_text("not a ledger")
    assert command("capacity", folder, "--out", tmp_path / "new", "--ledger", ledger).status == 2
    assert not (tmp_path / "new").exists()


def test_results_inside_the_folder_do_not_disturb_the_next_run(tmp_path):
    folder = write_folder(tmp_path)
    first, second = (command("capacity", folder, "--out", folder / "out") for _ in range(2))
    assert (second.status, second.out) == (0, first.out)


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    folder = write_folder(tmp_path, {name: text.replace("G,", "=G,") for name, text in POSTED.items()})
    assert command("capacity", folder, "--out", tmp_path / "out").status == 0
    assert [row["resource"] for row in read_rows(tmp_path / "out/suppliers.csv")] == ["'=G"]
