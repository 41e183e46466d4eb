from datetime import date

import pytest

from processors.mitigation.market_days import capability_period, holidays
from schemas.errors import InputError
from tests.support.mitigation import DAY, at, days_before

MONDAY = days_before(1)
NONE = ("", "none", "")


def accept(folder, prices, day=MONDAY, first_hour=6, mw=100, exclude=""):
    for hour, price in enumerate(prices, first_hour):
        folder.bid((100, price), time=at(hour, day)).add("day_ahead", "G", at(hour, day), mw, "", exclude)
    return folder


@pytest.mark.parametrize(
    ("prices", "level"),
    [
        ([20] * 5 + [20.01] + [90] * 4, ("20.01", "bid", "10")),  # the median of 20.005 is rounded up
        ([15] * 4 + [40] * 6, ("30.00", "bid", "10")),  # the mean is the lower
        ([14.99] + [40] * 10, ("40.00", "bid", "10")),
        ([14.99] + [40] * 9, NONE),
    ],
)
def test_a_level_is_the_lower_of_mean_and_median_of_ten_or_more_bids_from_15_dollars(folder, prices, level):
    assert accept(folder.unit(), prices).levels() == [level] * 10


@pytest.mark.parametrize(
    ("day", "first_hour", "exclude", "hours"),
    [
        (days_before(4), 5, "", "11"),
        (days_before(4), 21, "", "11"),
        (days_before(4), 8, "TRUE", "10"),
        (days_before(2), 8, "", "10"),  # a Sunday
        ("2024-07-04", 8, "", "10"),
        (days_before(90), 8, "", "12"),
        (days_before(91), 8, "", "10"),
        (DAY, 8, "", "10"),
    ],
)
def test_only_peak_hours_of_the_90_days_before_count(folder, day, first_hour, exclude, hours):
    accept(accept(folder.unit(), [40] * 10), [40] * 2, day, first_hour, exclude=exclude)
    assert folder.levels()[0] == ("40.00", "bid", hours)


def test_holidays_and_capability_periods():
    assert sorted(f"{day:%m-%d}" for day in holidays(2022)) == ["01-01", "05-30", "07-04", "09-05", "11-24", "12-26"]
    assert {date(2021, 7, 5), date(2021, 5, 31), date(2021, 12, 25)} < holidays(2021)
    days = (date(2024, 4, 30), date(2024, 5, 1), date(2024, 10, 31), date(2024, 11, 1), date(2025, 1, 1))
    assert [capability_period(day) - capability_period(days[0]) for day in days] == [0, 1, 1, 2, 2]


def test_a_band_takes_the_bid_where_the_schedule_or_the_band_ends_and_then_falls_back_to_cost(folder):
    folder.unit(fuel="gas").add("fuel_prices", "Gas", "2024-01-01", 3).bid((25, 20), (100, 50), time=at(0, MONDAY))
    for hour in range(6, 16):
        folder.add("day_ahead", "G", at(hour, MONDAY), 40)
    folder.add("costs", "G", 60, 10, 0.05, 20, 2, 1).add("costs", "G", 90, 20)
    # The cost to 60 MW is 30 + 1 + 2 + 1 = 34, and is raised to the band below.
    assert folder.levels() == [
        *[("20.00", "bid", "10")] * 2,
        *[("50.00", "bid", "10")] * 2,
        *[("50.00", "cost", "")] * 2,
        *[("60.00", "cost", "")] * 4,
    ]


def test_an_lbmp_level_is_the_mean_of_the_cheaper_half_after_fuel_is_adjusted(folder):
    folder.unit(fuel="gas").bid((100, 5), time=at(0, days_before(9)))
    folder.add("fuel_prices", "gas", days_before(9), 4).add("fuel_prices", "gas", days_before(2), 2)
    for day, lbmps in ((days_before(3), [40, 42, 44, 46, 90]), (days_before(2), [14.99, 24, 25, 26, 27, 28, 29])):
        for hour, lbmp in enumerate(lbmps):
            folder.add("day_ahead", "G", at(hour, day), 10).lbmp(at(hour, day), lbmp)
    # Halved, the first day gives 20, 21, 22, 23 and 45. Six of the eleven count: (86 + 24 + 25) / 6.
    assert folder.levels() == [("22.50", "lbmp", "11"), *[NONE] * 9]


def test_fuel_moves_its_share_of_energy_and_start_up_bids_but_no_service(folder):
    folder.parameters = "fuel_share = 0.5"
    folder.unit(fuel="gas").add("fuel_prices", "gas", days_before(5), 2).add("fuel_prices", "gas", DAY, 3)
    first = at(0, days_before(5))
    folder.bid((100, 40), time=first).component("start_up", 10, time=first)
    folder.component("regulation_capacity", 8, time=first).component("regulation_movement", 1, time=first)
    for hour in (1, 3, *range(6, 16)):
        folder.add("day_ahead", "G", at(hour, MONDAY), 100, 5)
    assert folder.levels()[0] == ("50.00", "bid", "10")
    assert folder.levels("start_up") == [("12.50", "bid", "3")]
    assert folder.levels("regulation_capacity") == [("8.00", "bid", "10")]
    assert (folder.levels("regulation_movement"), folder.levels("min_gen")) == ([NONE], [])


def test_a_run_that_goes_on_from_an_excluded_hour_is_no_start(folder):
    folder.unit().component("start_up", 500, time=at(0, MONDAY))
    for hour, exclude in ((0, ""), (2, ""), (4, "yes"), (5, "")):
        folder.add("day_ahead", "G", at(hour, MONDAY), 100, "", exclude)
    assert folder.levels("start_up") == [NONE]


def test_a_missing_fuel_price_is_refused_only_where_a_level_needs_it(folder):
    accept(folder.unit(fuel="oil"), [40] * 10).add("fuel_prices", "oil", DAY, 9)
    with pytest.raises(InputError, match=r"no price of oil on or before 2024-07-15, which .* of G for 2024-07-16 need"):
        folder.levels()
    assert folder.level("energy", 33.335, 100).levels() == [("33.34", "given", "")]


def test_each_day_has_its_own_limit_and_history(folder):
    accept(folder.unit().unit(uol=200, valid_from=at(24)), [40] * 10)
    levels = folder.levels(start=str(MONDAY), end="2024-07-17")
    assert levels == [NONE] * 10 + [("40.00", "bid", "10")] * 15 + [NONE] * 5


def test_a_span_of_months_gives_each_day_what_it_gives_alone(folder):
    accept(accept(folder.unit(), [40] * 10, days_before(92)), [60] * 10, days_before(43))
    levels = folder.levels(start=str(days_before(92)), end=DAY)[::10]
    assert levels == [
        NONE,
        *[("40.00", "bid", "10")] * 49,
        *[("50.00", "bid", "20")] * 41,
        *[("60.00", "bid", "10")] * 2,
    ]


def test_our_own_output_in_the_folder_changes_nothing(folder):
    path = accept(folder.unit(), [40] * 10).level("min_gen", 20).component("min_gen", 25).write()
    first = folder.run("references", "--out=-")
    (path / "references_today.csv").write_text(first.stdout)
    again = folder.run("references", "--out=-")
    assert (again.stdout, again.stderr) == (first.stdout, first.stderr)
