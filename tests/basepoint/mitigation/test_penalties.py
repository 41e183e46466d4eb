import pytest

from schemas.errors import InputError
from tests.support.mitigation import DAY, at
from tests.support.system import run


def withhold(folder, day=DAY, name="G", market="day_ahead", mw=10, price=""):
    return folder.add("penalties", name, at(9, day), market, "withholding", mw, price)


@pytest.mark.parametrize(
    ("earlier", "amount"),
    [
        ([], "-400.00"),
        (["2024-07-15"], "-400.00"),
        (["2024-07-15", "2023-05-01"], "-800.00"),
        (["2024-07-15", "2023-04-30"], "-400.00"),
        (["2024-07-15", "2024-05-01", "2023-11-01"], "-1200.00"),
        (["2024-07-15", "2024-05-01", "2023-10-31"], "-800.00"),
        (["2024-07-15", "2024-07-17", "2024-07-18"], "-400.00"),
    ],
)
def test_the_multiplier_counts_the_groups_days_in_that_market(folder, earlier, amount):
    folder.unit().unit("SISTER", participant="Q", group="P").unit("OTHER", participant="R").lbmp(at(9), 40)
    for day in earlier:
        withhold(folder, day, "SISTER").add("penalties", "G", at(10, day), "day_ahead", "withholding", 1)
    withhold(withhold(folder, "2024-07-01", "OTHER"), "2024-07-02", market="real_time")
    folder.add("penalties", "G", at(9, "2024-07-03"), "day_ahead", "production", 5)
    assert [line["amount"] for line in withhold(folder).lines()] == [amount]


def test_each_charge_by_hand(folder):
    folder.unit().unit("B", "storage").unit("N").lbmp(at(9), -5, congestion=-12.35)
    folder.real_time_hour(9, [30] * 11 + [31], congestion=[-2] * 11 + [-3])  # the means are 30.08 and -2.08
    withhold(withhold(withhold(folder, name="N"), name="B", price=7.5), market="real_time")
    for market in ("day_ahead", "real_time"):
        folder.add("penalties", "G", at(9), market, "production", 3)
    lines = folder.lines()
    assert {(line["resource"], line["charge"]): (line["amount"], line["section"]) for line in lines} == {
        ("B", "da_withholding_penalty"): ("-75.00", "23.4.3.3.1"),
        ("N", "da_withholding_penalty"): ("0.00", "23.4.3.3.1"),
        ("G", "rt_withholding_penalty"): ("-300.80", "23.4.3.3.1"),
        ("G", "da_production_penalty"): ("-55.58", "23.4.3.3.2.1"),  # 1.5 * 3 * 12.35 = 55.575
        ("G", "rt_production_penalty"): ("-9.36", "23.4.3.3.2.1"),
    }
    assert {(line["end"], line["unit"], line["status"]) for line in lines} == {(at(10), "MWh", "complete")}


@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
@pytest.mark.parametrize("conduct", ["withholding", "production"])
def test_a_line_waits_for_its_price(folder, market, conduct):
    folder.unit().add("penalties", "G", at(9), market, conduct, 3).lbmp(at(8), 40)
    for interval in range(1, 12):
        folder.lbmp(at(9 + interval / 12), 30, file="realtime_zone")
    result = folder.run("screen", "--lines=-")
    assert (result.exit_code, len(result.stdout.splitlines())) == (1, 1)
    assert "1 line waits" in result.stderr


def test_a_penalty_before_its_resource_is_registered_is_refused(folder):
    with pytest.raises(InputError, match=r"G at 2024-07-16T09:00:00-04:00, but .* only from 2024-07-16T10"):
        withhold(folder.unit(valid_from=at(10))).lines()


def test_the_ledger_takes_differences_and_explain_and_statement_show_them(folder, tmp_path):
    ledger = tmp_path / "ledger.db"

    def post():
        return folder.run("screen", "--ledger", ledger)

    folder.unit().lbmp(at(9), 40).real_time_hour(9, [30] * 12).add("day_ahead", "G", at(9), 50)
    assert (
        "1 new, 0 revised, 0 revised to zero, 0 unchanged. Net change: -400.00"
        in withhold(folder).run("screen", "--ledger", ledger).stderr
    )
    assert run("settle", folder.write(), "--ledger", ledger).returncode == 0
    assert "0 new, 0 revised, 0 revised to zero, 1 unchanged" in post().stderr
    folder.rows["penalties"][0][4] = 12
    assert "0 new, 1 revised, 0 revised to zero, 0 unchanged. Net change: -80.00" in post().stderr

    explained = run("explain", "--ledger", ledger, "--line", "G:da_withholding_penalty:20240716T130000Z").stdout
    for words in ("$480.00 charged to P", "Section 23.4.3.3.1", "max(40, 0)", "penalty_mw 10 to 12"):
        assert words in explained
    statement = run("statement", "--ledger", ledger).stdout
    assert all(words in statement for words in ("da_withholding_penalty", "-480.00", "da_energy", "2,000.00"))

    del folder.rows["penalties"]
    (folder.path / "penalties.csv").unlink()
    held = post()
    assert (held.exit_code, "Held back" in held.stderr, "Net change: 0.00" in held.stderr) == (1, True, True)
    folder.rows["penalties"] = []
    assert "0 new, 0 revised, 1 revised to zero, 0 unchanged. Net change: 480.00" in post().stderr
