import pytest

from schemas.errors import BasepointError, InputError
from tests.support.mitigation import at, invoke

HEADER = "group,hour_start,bus,as_bid,mitigated,rise,limit,material"


@pytest.fixture
def system(tmp_path):
    def write(units, load=("A", 150), hours=1, **files):
        """Each unit is (name, bus, group, area, price, level), and has 100 MW."""
        texts = {
            "buses": "bus\nA",
            "units": "\n".join(
                [
                    "resource,participant,bus,uol_mw,group,area",
                    *(f"{u[0]},P{u[0]},{u[1]},100,{u[2]},{u[3]}" for u in units),
                ]
            ),
            "offers": "\n".join(["resource,hour_start,to_mw,price", *(f"{u[0]},{at(9)},100,{u[4]}" for u in units)]),
            "references": "\n".join(
                ["resource,day,component,to_mw,value", *(f"{u[0]},2024-01-01,energy,100,{u[5]}" for u in units)]
            ),
            "load": "\n".join(["node,time,mw", *(f"{load[0]},{at(hour)},{load[1]}" for hour in (9, 9 + hours))]),
        }
        for name, text in (texts | files).items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return tmp_path

    return write


def impact(folder, *options):
    result = invoke("impact", folder, "--out=-", *options)
    assert "warning" not in result.stderr
    header, *rows = result.stdout.splitlines()
    assert header == HEADER
    return result.exit_code, rows


CHEAP = ("G1", "A", "", "", 20, 20)


def test_one_bus_with_a_bid_of_200_and_a_level_of_40(system):
    assert impact(system([CHEAP, ("G2", "A", "", "", 200, 40)])) == (
        1,
        [f"PG2,{at(9)},A,200.00,40.00,160.00,80.00,true"],
    )


def test_a_bid_on_the_conduct_limit_is_not_run_again(system):
    assert impact(system([CHEAP, ("G2", "A", "", "", 140, 40)])) == (0, [])


@pytest.mark.parametrize(
    ("level", "rival", "row"),
    [
        (40, 120, "120.00,40.00,80.00,80.00,false"),
        (40, 120.01, "120.01,40.00,80.01,80.00,true"),
        (60, 160, "160.00,60.00,100.00,100.00,false"),
        (60, 160.01, "160.01,60.00,100.01,100.00,true"),
    ],
)
def test_a_rise_on_the_line_is_not_material(system, level, rival, row):
    folder = system([CHEAP, ("G2", "A", "", "", 900, level), ("G3", "A", "", "", rival, rival)])
    assert impact(folder) == (int(row.endswith("true")), [f"PG2,{at(9)},A,{row}"])


def test_groups_are_mitigated_one_at_a_time_or_together(system):
    folder = system([CHEAP, ("G2", "A", "X", "", 200, 40), ("G3", "A", "Y", "", 300, 50)], load=("A", 250))
    assert impact(folder) == (
        0,
        [f"X,{at(9)},A,300.00,300.00,0.00,100.00,false", f"Y,{at(9)},A,300.00,200.00,100.00,100.00,false"],
    )
    assert impact(folder, "--together") == (1, [f",{at(9)},A,300.00,50.00,250.00,100.00,true"])


def test_only_the_hours_that_fail_are_run_again(system):
    offers = ["resource,hour_start,to_mw,price", f"G1,{at(9)},100,20"]
    offers += [f"G2,{at(hour)},100,{price}" for hour, price in ((9, 50), (10, 200), (11, 60))]
    folder = system([CHEAP, ("G2", "A", "", "", 0, 40)], hours=3, offers="\n".join(offers))
    assert impact(folder, "--start=2024-07-16") == (1, [f"PG2,{at(10)},A,200.00,40.00,160.00,80.00,true"])
    with pytest.raises(InputError, match="leave none of the load"):
        impact(folder, "--start=2024-07-17")


def pocket(system, price, constraint="LINE"):
    return system(
        [CHEAP, ("G2", "B", "", "CITY", price, 40)],
        load=("B", 80),
        buses="bus\nA\nB",
        branches="branch,from_bus,to_bus,x,limit_mw\nLINE,B,A,0.1,50",
        areas="area,market,average_price,constrained_hours,constraints\n"
        f"CITY,day_ahead,50,876,\nCITY,real_time,50,438,{constraint}",
    )


def test_a_constrained_area_has_its_own_threshold_at_its_units_buses(system):
    assert impact(pocket(system, 60)) == (0, [])
    assert impact(pocket(system, 60.01)) == (1, [f"PG2,{at(9)},B,60.01,40.00,20.01,20.00,true"])


def test_an_unknown_constraint_and_an_output_over_an_input_are_refused(system):
    with pytest.raises(InputError, match=r"areas\.csv, CITY: unknown .* 'LIN'; the nearest is LINE"):
        impact(folder := pocket(system, 60, "LIN"))
    with pytest.raises(BasepointError, match="one of the inputs"):
        invoke("impact", folder, "--out", folder / "references.csv")
