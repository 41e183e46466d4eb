"""Each charge on posted results: nyc at $10, g_j at $6 and nyca at $4."""

import pytest

from tests.support.capacity import POSTED, dollars, settled

PEAK = "CITY,2024-01,100"
ALL_MONTH = "G,2024-04-01T00:00,100,30 G,2024-04-30T23:00,100,30"


def test_a_load_pays_for_its_tiers_less_what_it_certified(tmp_path):
    # Its shares are 98, 90 and 120 MW: 98 * 10 - 8 * 6 + 30 * 4 is 1,052.
    assert dollars(settled(tmp_path, peaks=PEAK), "capacity_purchase") == {"CITY": "-1052000.00"}
    certified = "2024-04,G,CITY,50 2024-04,,CITY,150,nyca"
    assert dollars(settled(tmp_path, peaks=PEAK, certified=certified), "capacity_purchase") == {"CITY": "48000.00"}


def test_the_fee_charges_each_missing_mw_once_at_the_innermost_price(tmp_path):
    # It lacks 2 MW in nyc and 3.75 in g_j: 2 * 10 + 1.75 * 6.
    assert dollars(settled(tmp_path, peaks=PEAK), "supplemental_supply_fee") == {"CITY": "-30500.00"}


def test_a_load_with_no_price_or_peak_of_its_own_is_still_paid_for_what_it_holds_elsewhere(tmp_path):
    result = settled(
        tmp_path,
        resources=POSTED["resources"] + " WEST,LSE,load,N,A",
        localities="2024-04,nyca,40000,0,,0,50000 2024-04,nyc,10000,0,,10,9800",
        peaks="WEST,2024-04,0",
        certified="2024-04,G,WEST,7",
    )
    assert dollars(result, "capacity_purchase") == {"WEST": "70000.00"}


def test_a_supplier_pays_for_what_it_certified_beyond_its_ucap(tmp_path):
    result = settled(tmp_path, certified="2024-04,G,,60 2024-04,G,,22.5")
    assert (dollars(result, "capacity_shortfall"), dollars(result, "capacity_sale")) == ({"G": "-25000.00"}, {})


@pytest.mark.parametrize(("month", "hours"), [("2024-03", 743), ("2024-04", 720), ("2024-11", 721)])
def test_a_deficiency_is_prorated_by_the_hours_on_the_clock(tmp_path, month, hours):
    base = {name: text.replace("2024-04", month) for name, text in POSTED.items()}
    result = settled(tmp_path, base, shortfalls=f"G,{month},2 G,{month},{hours / 100},100")
    assert dollars(result, "capacity_deficiency") == {"G": "-45000.00"}


@pytest.mark.parametrize(
    ("files", "mw_days"),
    [
        ({"bids": ALL_MONTH}, 0),
        ({"bids": ALL_MONTH + " G,2024-04-10T23:00,90,30 G,2024-04-11T01:00,100,30"}, 20),
        ({"bids": "G,2024-04-01T01:00,100,30"}, 100),
        ({"bids": "G,2023-11-05T00:00,99.9,30 G,2024-05-01T00:00,0,30"}, 3),
        ({"bids": "G,2024-04-02T00:00,-5,30"}, 100),
        ({"bids": "G,2024-04-02T00:00,100,40 G,2024-04-02T00:00,50,30"}, 0),
        ({"bids": "G,2024-04-02T00:00,100,30,real_time"}, 100),
        ({"bids": "G,2024-04-02T00:00,70,30,day_ahead G,2024-04-02T00:00,100,30"}, 30),
        ({"bids": "G,2024-04-02T00:00,70,30,real_time G,2024-04-02T00:00,100,30"}, 0),
        (
            {
                "bids": ALL_MONTH + " G,2024-04-10T05:00,0.1,30 G,2024-04-10T07:00,100,30",
                "outages": "G,2024-04-10T05:59,2024-04-10T06:01,66.6",
                "bilaterals": "G,2024-03-01T00:00,2024-04-10T07:00,33.3",
            },
            0,
        ),
        (
            {
                "bids": ALL_MONTH + " G,2024-04-10T05:00,40,30 G,2024-04-10T07:00,100,30",
                "outages": "G,2024-04-10T05:00,2024-04-10T06:00,60",
            },
            60,
        ),
    ],
)
def test_each_day_is_sanctioned_for_its_least_covered_hour(tmp_path, files, mw_days):
    # A MW for a day costs 1,500 * 10 / 30.
    expected = {"G": f"-{500 * mw_days}.00"} if mw_days else {}
    assert dollars(settled(tmp_path, **files), "availability_sanction") == expected


def test_the_25th_hour_of_novembers_long_day_belongs_to_that_day(tmp_path):
    base = {name: text.replace("2024-04", "2024-11") for name, text in POSTED.items()}
    bids = "G,2024-11-01T00:00,100,30 G,2024-11-03T23:00,90,30 G,2024-11-04T00:00,100,30"
    check = settled(tmp_path, base, bids=bids).months[0].availability
    assert check.short_mw.tolist() == [[0, 0, 10, 0]]


def test_wind_is_exempt_and_a_supplier_with_no_bid_is_named_and_not_checked(tmp_path):
    result = settled(
        tmp_path,
        resources=POSTED["resources"] + " W,P,generator,N,A,wind",
        ratings=POSTED["ratings"] + " W,2024-04,100,0.8",
        certified="2024-04,W,,20",
        bids="W,2024-04-02T00:00,1,0",
    )
    assert dollars(result, "availability_sanction") == {}
    assert any(warning.endswith("no row in bids.csv: G; in 2024-04") for warning in result.warnings)


def test_an_import_pays_for_its_mean_gap_at_nycas_price_and_is_not_sanctioned_for_the_same_hour(tmp_path):
    result = settled(
        tmp_path,
        ratings="TIE,2024-04,200,0.2",
        capacity_offers="TIE,2024-04,80.4,0",
        sre_hours="TIE,2024-04-02T10:00,10,30.5 TIE,2024-04-02T11:00,,120",
        bids="TIE,2024-04-02T00:00,100,0 TIE,2024-04-02T10:00,0,0 TIE,2024-04-02T11:00,97,0 TIE,2024-04-02T12:00,100,0",
    )
    # It owes 100.5 MW, and must bid 100. Its gaps are 60 and 0.
    assert dollars(result, "sre_deficiency") == {"TIE": "-180000.00"}
    assert dollars(result, "availability_sanction") == {"TIE": "-600.00"}


@pytest.mark.parametrize(
    ("report", "icap", "amount"),
    [
        ("information,2024-04-01,2024-04-03", 50, 0),
        ("information,2024-04-01,2024-04-04", 50, 500),
        ("information,2024-04-01,2024-04-11", 50, 7 * 500 + 1000),
        ("information,2024-04-01,2024-04-11", 200, 7 * 1000 + 2000),
        ("information,2024-02-01", 50, 30 * 1000),
        ("information,2024-04-26,2024-06-01", 50, 2 * 500),
        ("information,2024-02-01,2024-03-31", 50, 0),
        ("certification,2024-04-01,2024-04-02", 50, 0),
        ("certification,2024-04-01,2024-04-21", 200, 19 * 1000),
    ],
)
def test_a_late_report_costs_each_days_rate(tmp_path, report, icap, amount):
    result = settled(tmp_path, ratings=f"G,2024-04,{icap}", late_reports=f"G,{report}")
    assert dollars(result, "late_report_sanction") == ({"G": f"-{amount}.00"} if amount else {})


def test_only_the_two_sanctions_are_estimated_and_scaled_by_their_share(tmp_path):
    result = settled(
        tmp_path,
        bids="G,2024-04-02T00:00,90,30",
        late_reports="G,certification,2024-04-01,2024-04-03",
        shortfalls="G,2024-04,1",
        parameters="capacity_sanction_share = 0.5",
    )
    assert {line.charge: (str(line.amount), line.status, line.quantity, line.unit) for line in result.lines()} == {
        "capacity_sale": ("800000.00", "complete", 80000, "kW-month"),
        "capacity_deficiency": ("-15000.00", "complete", -1500, "kW-month"),
        "availability_sanction": ("-2500.00", "estimated", -250, "kW-month"),
        "late_report_sanction": ("-250.00", "estimated", -1, "day"),
    }
