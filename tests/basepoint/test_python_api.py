import csv
from datetime import datetime
from decimal import Decimal

import pytest

import basepoint
from basepoint.io.case.write import write_case
from tests.support.ledger import line
from tests.support.market import START, Market
from tests.support.random_market import random_market


def saved(market, folder):
    write_case(folder / "case", market.take())
    return folder / "case"


@pytest.fixture(scope="module")
def settlement(tmp_path_factory):
    return basepoint.settle(saved(random_market(0), tmp_path_factory.mktemp("api")))


def test_the_arrow_table_has_the_rows_of_the_csv_in_its_order(settlement, tmp_path):
    settlement.write_csv(tmp_path / "lines.csv")
    kinds = {"quantity": float, "price": float, "amount": Decimal, "revision": int}
    kinds |= dict.fromkeys(("start", "end"), datetime.fromisoformat)
    with (tmp_path / "lines.csv").open(encoding="utf-8", newline="") as file:
        rows = [{name: kinds.get(name, str)(text) for name, text in row.items()} for row in csv.DictReader(file)]
    assert {row["status"] for row in rows} == {"complete", "estimated"}
    assert settlement.to_arrow().to_pylist() == [row | {"amount_cents": row["amount"] * 100} for row in rows]


def test_a_ledgers_lines_give_the_same_table(settlement, tmp_path):
    with basepoint.Ledger(tmp_path / "ledger.db") as ledger:
        ledger.post(settlement.lines())
        assert basepoint.to_arrow(ledger.latest()).equals(settlement.to_arrow())


def test_pandas_sums_the_amounts_exactly_and_has_eastern_times(settlement):
    pytest.importorskip("pandas")
    frame = settlement.to_arrow().to_pandas()
    assert frame["amount"].sum() == Decimal(settlement.total_cents) / 100
    assert frame["start"].min().isoformat() == "2024-04-13T10:00:00-04:00"


def test_an_amount_that_a_float_cannot_hold_is_exact_and_a_name_is_left_as_it_is():
    (row,) = basepoint.to_arrow([line(-(2**53) - 1, resource="=G")]).to_pylist()
    assert (row["resource"], row["amount"]) == ("=G", Decimal("-90071992547409.93"))


def test_the_two_hours_of_november_that_share_a_clock_time_stay_apart(tmp_path):
    first = int((datetime.fromisoformat("2024-11-03T01:00-04:00") - START).total_seconds())
    market = Market().resource().hour_of_prices(first).hour_of_prices(first + 3600)
    market.day_ahead(start=first, energy_mw=1).day_ahead(start=first + 3600, energy_mw=1)
    settled = basepoint.settle(saved(market, tmp_path))
    for table in (settled.to_arrow(), basepoint.to_arrow(settled.lines())):
        starts = [row["start"].isoformat() for row in table.to_pylist() if row["charge"] == "da_energy"]
        assert starts == ["2024-11-03T01:00:00-04:00", "2024-11-03T01:00:00-05:00"]


def test_no_lines_give_an_empty_table_with_the_same_columns(settlement, tmp_path):
    nothing = basepoint.settle(saved(Market().resource().hour_of_prices(), tmp_path)).to_arrow()
    for table in (nothing, basepoint.to_arrow([])):
        assert (len(table), table.schema) == (0, settlement.to_arrow().schema)


def test_a_doubted_posting_raises_the_public_error_with_its_doubts(tmp_path):
    market = Market().resource(kind="load").telemetry(*[-1] * 24, start=-36_000, step=3600)
    for hour in range(-10, 14):
        market.hour_of_prices(3600 * hour)
    case = saved(market, tmp_path)
    with basepoint.Ledger(tmp_path / "ledger.db") as ledger:
        with pytest.raises(basepoint.DoubtError) as refusal:
            ledger.settle(case)
        assert list(ledger.latest()) == []
    (doubt,) = refusal.value.doubts
    assert (type(doubt), doubt.name) == (basepoint.Doubt, "sign-reversed")
    assert basepoint.settle(case).doubts == (doubt,)
