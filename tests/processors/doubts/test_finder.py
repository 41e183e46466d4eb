import random
from datetime import date

import numpy as np
import pytest

from processors.doubts.finder import DoubtFinder
from schemas import tables
from schemas.market_time import HOUR, INTERVAL, eastern, midnight
from schemas.tables import Table, by_hour

START = midnight(date(2024, 11, 1))
UNIT = Table.of(tables.RESOURCES, resource="G", time=0, participant="P", kind="generator", price_node="X", uol_mw=100)


def telemetry(hourly_mw):
    mw = np.repeat(hourly_mw, 12)
    times = START + INTERVAL * np.arange(len(mw))
    return Table.of(tables.TELEMETRY, resource="G", time=times, hold_ms=INTERVAL, mw=mw)


def base_points(hourly_mw):
    rows = telemetry(hourly_mw)
    return Table.of(tables.BASE_POINTS, resource="G", time=rows["time"] + INTERVAL, base_point_mw=rows["mw"])


def meter(hourly_mw):
    return Table.of(tables.METER, resource="G", time=START + HOUR * np.arange(len(hourly_mw)), mwh=hourly_mw)


def varied(hours):
    return np.random.default_rng(1).uniform(20, 90, hours)


def doubts(*batches, **options):
    finder = DoubtFinder(**options)
    for batch in batches:
        finder.add(batch)
    return finder.doubts()


def test_rows_one_at_a_time_in_any_order_give_the_doubts_of_the_whole():
    mw = varied(24)
    whole = [UNIT, telemetry(mw), meter(np.roll(mw, 1))]
    rows = [[table.take(slice(at, at + 1))] for table in whole for at in range(len(table))]
    random.Random(1).shuffle(rows)
    assert [doubt.name for doubt in doubts(whole)] == ["meter-shifted"]
    assert doubts(*rows) == doubts(whole)


def test_mended_input_clears_its_doubt():
    finder = DoubtFinder()
    finder.add([UNIT, telemetry([50, -999, 50]), meter([50, 50, 50_000])])
    assert [doubt.name for doubt in finder.doubts()] == ["beyond-limits", "no-data-marker"]
    finder.add([telemetry([50, 50, 50]), meter([50, 50, 50])])
    assert finder.doubts() == []


def test_one_shifted_day_of_ten_is_found_though_the_clocks_change_and_it_is_long_closed():
    mw = varied(241)
    metered = mw.copy()
    metered[48:73] = mw[47:72]
    batches = [batch for _, batch in by_hour([UNIT, telemetry(mw), meter(metered)])]
    (doubt,) = doubts(*batches)
    assert (doubt.name, doubt.files) == ("meter-shifted", ("meter", "telemetry"))
    assert (doubt.start.isoformat(), doubt.end.isoformat()) == (
        "2024-11-03T00:00:00-04:00",
        "2024-11-04T00:00:00-05:00",
    )
    assert doubts(*batches, forget_closed_days=True) == []


@pytest.mark.parametrize(
    ("scheduled", "actual"),
    [
        ([80] * 24, [0] * 6 + [80] * 18),
        ([80] * 24, [80] * 18 + [-1] * 6),
        ([0] * 16 + [40] * 4 + [0] * 4, [0] * 17 + [40] * 4 + [0] * 3),
        ([10] * 24, [100] * 24),
    ],
    ids=["starts late", "trips", "starts and stops an hour late", "ignores dispatch"],
)
def test_a_plant_that_misbehaves_raises_no_doubt(scheduled, actual):
    assert doubts([UNIT, base_points(scheduled), telemetry(actual), meter(actual)]) == []


def test_a_flat_meter_an_hour_late_is_known_by_the_hours_that_it_covers():
    late = meter([50] * 24)
    (doubt,) = doubts([UNIT, telemetry([50] * 24), late.replace(time=late["time"] + HOUR)])
    assert (doubt.name, doubt.start) == ("meter-shifted", eastern(START + HOUR))
    assert "1 hour earlier" in doubt.evidence
