"""One ledger takes energy from Kafka, and capacity and penalties from folders. All start in the same hour."""

from collections import Counter
from decimal import Decimal
from itertools import permutations

from basepoint.io.case.write import write_case
from tests.support.capacity import read_rows, write_folder
from tests.support.ledger import command, standing
from tests.support.market import Market, at
from tests.support.worker import WorkerProcess, flags, send, settled

FIRST = -(12 * 24 + 10) * 3600
"""2024-04-01 00:00."""
AMOUNTS = {"da_energy": 1500, "energy_imbalance": 1440, "capacity_sale": 800_000, "da_withholding_penalty": -200}


def energy(mw=86):
    """It sold 50 MW at $30, and gives more at $40."""
    market = Market().resource().hour_of_prices(FIRST).day_ahead(start=FIRST, energy_mw=50)
    for end in range(FIRST + 300, FIRST + 3601, 300):
        market.base_point(mw, end=end)
    return market.telemetry(*[mw] * 12, start=FIRST)


def dollars_by_charge(lines):
    sums = Counter()
    for each in lines.values():
        sums[each["charge"]] += each["amount_cents"] / 100
    return sums


def test_in_any_order_no_run_withdraws_anothers_lines_and_one_invoice_holds_them_all(tmp_path, broker):
    write_case(case := tmp_path / "case", energy().take())
    (case / "penalties.csv").write_text(
        f"resource,hour_start,market,conduct,mw,price\nG,{at(FIRST)},day_ahead,withholding,10,20\n"
    )
    sources = {
        "energy": ("ledger", *flags(broker), "--to-end"),
        "capacity": ("capacity", write_folder(tmp_path)),
        "penalties": ("screen", case, "--start", "2024-04-01"),
    }

    def take(source, ledger):
        result = command(*sources[source], "--ledger", ledger)
        assert result.status == 0, result.err

    with WorkerProcess(broker):
        send(broker, energy().send("clock", through=at(FIRST + 3600)).messages())
        settled(broker)
        for number, order in enumerate(permutations(sources)):
            ledger = tmp_path / f"{number}.db"
            for source in order:
                take(source, ledger)
            assert dollars_by_charge(standing(ledger)) == AMOUNTS, order

        # A folder revises the hour's energy, and then the topic revises it back. Each run covers the whole hour.
        write_case(corrected := tmp_path / "corrected", energy(89).take())
        assert command("settle", corrected, "--ledger", ledger, "--despite-topic", "--replace").status == 0
        assert dollars_by_charge(standing(ledger)) == AMOUNTS | {"energy_imbalance": 1560}
        send(broker, energy(83).messages())
        settled(broker)
    for source in sources:
        take(source, ledger)
    final = AMOUNTS | {"energy_imbalance": 1320}
    assert dollars_by_charge(standing(ledger)) == final

    closed = command("invoice", "close", "--until", "2024-05-01", "--ledger", ledger, "--out", tmp_path / "invoice.csv")
    assert closed.status == 0, closed.err
    assert {row["charge"]: Decimal(row["amount"]) for row in read_rows(tmp_path / "invoice.csv")} == final
    assert "802,620.00" in command("statement", "--ledger", ledger).out
    explained = command("explain", "--ledger", ledger, "--resource", "G", "--at", "2024-04-20T12:00").out
    assert "$800,000.00 paid to P" in explained


def test_a_penalty_in_the_same_hour_does_not_keep_a_late_meter_file_from_posting(tmp_path):
    write_case(case := tmp_path / "case", energy().take())
    (case / "penalties.csv").write_text(
        f"resource,hour_start,market,conduct,mw,price\nG,{at(FIRST)},day_ahead,withholding,10,20\n"
    )
    ledger = tmp_path / "ledger.db"
    assert command("settle", case, "--ledger", ledger).status == 0
    assert command("screen", case, "--start", "2024-04-01", "--ledger", ledger).status == 0

    (late := tmp_path / "late").mkdir()
    (late / "meter.csv").write_text(f"resource,hour_start,mwh\nG,{at(FIRST)},85\n")
    posted = command("settle", late, "--ledger", ledger)
    assert posted.status == 0, posted.err
    sums = dollars_by_charge(standing(ledger))
    assert (round(sums["energy_imbalance"]), sums["da_withholding_penalty"]) == (35 * 40, -200)
