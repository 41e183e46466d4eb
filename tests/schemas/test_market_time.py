from datetime import date

import pytest

from schemas.lines import line_id
from schemas.market_time import HOUR, iso, midnight, parse_instant


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 10, 23), (4, 13, 24), (11, 3, 25)])
def test_a_market_day_has_the_hours_of_the_eastern_clock(month, day, hours):
    assert midnight(date(2024, month, day + 1)) - midnight(date(2024, month, day)) == hours * HOUR


@pytest.mark.parametrize("text", ["2024-04-13 10:00", "2024-04-13T14:00Z", "2024-04-13T09:00:00-05:00"])
def test_a_time_without_an_offset_is_eastern(text):
    assert parse_instant(text) == 1_713_016_800_000
    assert iso(parse_instant(text)) == "2024-04-13T10:00:00-04:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024-03-10T02:30", "does not exist"),
        ("2024-11-03T01:30", "comes twice"),
        ("1970-01-01T00:00Z", "outside the years"),
        ("13/04/2024", "not an ISO 8601 time"),
    ],
)
def test_a_time_that_names_no_single_instant_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_instant(text)


def test_the_lines_of_novembers_two_one_oclocks_have_different_ids():
    ids = [line_id("G", "da_energy", parse_instant(f"2024-11-03T01:00{offset}")) for offset in ("-04:00", "-05:00")]
    assert ids == ["G:da_energy:20241103T050000Z", "G:da_energy:20241103T060000Z"]
