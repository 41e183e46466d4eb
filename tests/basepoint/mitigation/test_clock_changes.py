import pytest

from tests.support.mitigation import at, days_before, invoke, rows_of

SPRING, AUTUMN = "2024-03-10", "2024-11-03"


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_every_hour_of_the_day_is_tested_once_and_in_order(folder, day, hours):
    folder.unit().bid((100, 20, 20), time=at(-5, day))
    for test in ("energy", "withholding", "group_withholding"):
        rows = [row for row in folder.findings(test, start=day) if row["market"] == "day_ahead"]
        assert [row["start"] for row in rows] == [at(hour, day) for hour in range(hours)]


def test_the_two_hours_from_one_oclock_are_told_apart(folder):
    second = "2024-11-03T01:00:00-05:00"
    folder.unit(area="CITY").bid((100, 55, 40), time=at(0, AUTUMN), market="day_ahead")
    folder.constrain("day_ahead", 2, 3, day=AUTUMN).lbmp(at(1, AUTUMN), 10).lbmp(second, 30)
    folder.add("penalties", "G", second, "day_ahead", "withholding", 2)
    failing = [row["start"] for row in folder.findings("energy", start=AUTUMN) if row["verdict"] == "fail"]
    assert failing == [second]
    assert [(line["start"], line["amount"]) for line in folder.lines(start=AUTUMN)] == [(second, "-60.00")]


def test_bids_without_offsets_take_the_repeated_hour_from_their_order(folder):
    folder.unit()
    for clock, price in (("00:00", 20), ("01:00", 21), ("01:00", 22), ("02:00", 23)):
        folder.bid((50, price), (100, 30), time=f"{AUTUMN} {clock}", market="real_time")
    assert [row["value"] for row in folder.findings("energy", start=AUTUMN)[:8:2]] == [
        "20.00",
        "21.00",
        "22.00",
        "23.00",
    ]


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
def test_peak_hours_and_the_90_days_follow_the_clock_on_both_sides(folder, change):
    friday, monday, tuesday = (str(days_before(days, change)) for days in (2, -1, -2))
    folder.unit().bid((100, 40), time=at(0, days_before(100, change)))
    for day in (friday, monday):
        for hour in range(24):
            folder.add("day_ahead", "G", at(hour, day), 100 if 6 <= hour <= 21 else 10)
    assert folder.levels(start=tuesday)[::9] == [("40.00", "bid", "32")] * 2

    # The first hour of the 90th day before counts as a start, and the hour before that day does not.
    first = days_before(90, tuesday)
    folder.component("start_up", 7, time=at(-9, first))
    assert folder.add("day_ahead", "G", at(-2, first), 5).levels("start_up", start=tuesday) == [("", "none", "")]
    assert folder.add("day_ahead", "G", at(0, first), 5).levels("start_up", start=tuesday) == [("7.00", "bid", "3")]


@pytest.mark.parametrize(
    ("stamps", "starts"),
    [
        (("10MAR2024:06", "10MAR2024:07"), ["2024-03-10T01:00:00-05:00", "2024-03-10T03:00:00-04:00"]),
        (("03NOV2024:05", "03NOV2024:06"), ["2024-11-03T01:00:00-04:00", "2024-11-03T01:00:00-05:00"]),
    ],
)
def test_masked_stamps_are_utc_and_hold_for_their_hour_only(tmp_path, stamps, starts):
    header = "Masked Gen ID,Date Time,Market,Upper Oper Limit,Fixed Min Gen MW,Fixed Min Gen Cost"
    header += ",Dispatch MW1,Dispatch $/MW1"
    rows = [f" 7, {stamp}:00:00, HAM, 50.0, , , 50.0, .50" for stamp in stamps]
    (tmp_path / "biddata_genbids.csv").write_text("\n".join([header, *rows, ""]))
    assert [row["start"] for row in rows_of(invoke("screen", tmp_path, "--all", "--out=-").stdout)] == starts


def test_nyisos_day_ahead_prices_have_no_time_zone_and_are_told_apart_by_their_order(folder):
    folder.unit().bid((100, 20, 100), time=at(0, AUTUMN))
    rows = ["Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"]
    for hour in range(25):
        folder.add("day_ahead", "G", at(hour, AUTUMN), 50)
        rows.append(f"11/03/2024 {at(hour, AUTUMN)[11:16]},WEST,61752,{hour},0,0")
    (folder.write() / "20241103damlbmp_zone.csv").write_text("\n".join([*rows, ""]))
    found = [(row["start"], row["value"]) for row in folder.findings("production", start=AUTUMN)]
    assert found == [(at(hour, AUTUMN), f"{hour}.00") for hour in range(25)]
