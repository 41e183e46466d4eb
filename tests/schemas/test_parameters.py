import json
import math
import re

import pytest

from schemas.market_time import parse_instant
from schemas.parameters import definitions, parameters_at, parse_overrides
from tests.support.parameters import settlement_parameters
from tests.support.system import ROOT

PAGE = (ROOT / "docs/readings.md").read_text(encoding="utf-8")


def value(name, time, toml=""):
    return parameters_at(parse_instant(time), parse_overrides(toml))[name]


def test_every_default_is_a_value_that_a_user_could_give_and_cites_a_section():
    for parameter in definitions().values():
        assert re.match(r"\d+\.\d", parameter.section), parameter.name
        assert parameter.values or parameter.monthly or parameter.example, parameter.name
        for default in (*parameter.values.values(), *filter(None, [parameter.example])):
            parameter.check(default)


@pytest.mark.parametrize(
    ("time", "expected"), [("2024-03-31T23:59:59", 0.7), ("2024-04-01", 0.8), ("2024-12-31", 0.8), ("2025-01-01", 0.9)]
)
def test_a_dated_value_holds_from_its_eastern_day_until_the_next_in_any_order(time, expected):
    assert value("fixed_block_share", time, "[fixed_block_share]\n2025-01-01 = 0.9\n2024-04-01 = 0.8") == expected


def test_a_value_without_a_date_holds_for_all_time():
    assert value("half_cent", "2001-01-01", 'half_cent = "to_even"') == "to_even"


def test_the_net_benefits_threshold_holds_for_its_eastern_month_alone():
    times = ("2024-03-31T23:00", "2024-04-30T23:00", "2024-05-01", "2025-04-15")
    found = [value("net_benefits_threshold", time, "[net_benefits_threshold]\n2024-04-01 = 20") for time in times]
    assert [None if math.isnan(threshold) else threshold for threshold in found] == [None, 20, None, None]


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("half_cents = 1", "the nearest is half_cent"),
        ('half_cent = "up"', "one of away_from_zero, to_even"),
        ("round_hourly_price = 1", "true or false"),
        ("fixed_block_share = 70", "a number from 0 to 1"),
        ("fixed_block_share = true", "a number from 0 to 1"),
        ("fixed_block_share = nan", "a number from 0 to 1"),
        ("payment_scaling_factor = 1", "a number from 0 to 0.99"),
        ("net_benefits_threshold = 20", "needs a date"),
        ("nyc_icap_curve = [20, 12, 118]", "needs a date"),
        ("[g_j_icap_curve]\n2024-05-01 = [20, 12]", r"a list such as \[20.0, 12.0, 115\]"),
        ("[fixed_block_share]\nApril = 0.5", "is not a date"),
        ("regulation_demand_curve = [[0, 25, 1]]", "rows such as"),
    ],
)
def test_a_wrong_value_is_refused_with_what_would_be_right(toml, cause):
    with pytest.raises(ValueError, match=cause):
        parse_overrides(toml)


def row_of(parameter):
    default = f"`{json.dumps([*parameter.values.values()][-1])}`" if parameter.values else "none"
    choices = ", ".join(f"`{json.dumps(choice)}`" for choice in parameter.choices or (True, False))
    allowed = "{:,} to {:,}".format(*parameter.range) if parameter.range else choices
    source = "Reading of " * parameter.reading + parameter.section
    return f"| `{parameter.name}` | {default} | {allowed} | {source} | {parameter.about} |"


def test_the_page_of_readings_lists_the_settlement_parameters_as_they_are_defined():
    listed = [row for row in PAGE.splitlines() if row.startswith("| `")]
    assert listed == [row_of(definitions()[name]) for name in settlement_parameters()]


def test_every_parameter_that_is_a_reading_is_named_beside_its_reading():
    readings = PAGE.partition("\n## Substitutes\n")[0]
    assert [name for name in settlement_parameters() if definitions()[name].reading and name not in readings] == []


def test_the_pages_example_file_does_what_it_says():
    (example,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    assert [value("compensable_overgeneration", day, example) for day in ("2024-03-31", "2024-04-01")] == [0.03, 0.05]
    assert value("net_benefits_threshold", "2024-05-15", example) == 19.75
