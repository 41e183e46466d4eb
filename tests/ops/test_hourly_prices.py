import runpy
import shutil

import pytest

from tests.support.system import ROOT, data

main = runpy.run_path(str(ROOT / "ops/checks/hourly_prices.py"))["main"]


@pytest.mark.parametrize(("month", "hours", "odd_day"), [("202403", 743, "03-10 (23)"), ("202411", 721, "11-03 (25)")])
def test_our_hourly_price_is_nyisos_in_the_months_when_clocks_change(month, hours, odd_day, tmp_path, capsys):
    for kind in ("realtime", "rtlbmp"):
        shutil.copy(data(f"data/nyiso/months/{month}01{kind}_zone_csv.zip"), tmp_path)
    assert main([str(tmp_path)]) == 0
    report = capsys.readouterr().out
    assert report.startswith(f"{15 * hours:,} node-hours")
    assert report.endswith(f"Days with other than 24 hours compared: 2024-{odd_day}\n")


def hour_of_files(folder, first_price, hourly_price):
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"
    stamps = [f"04/13/2024 {minute // 60:02d}:{minute % 60:02d}:00" for minute in range(5, 65, 5)]
    rows = (f"{stamp},WEST,61752,{price},0,0\n" for stamp, price in zip(stamps, [first_price] + [20] * 11, strict=True))
    (folder / "20240413realtime_zone.csv").write_text(header + "".join(rows))
    (folder / "20240413rtlbmp_zone.csv").write_text(f"{header}04/13/2024 00:00,WEST,61752,{hourly_price},0,0\n")
    return [str(folder)]


@pytest.mark.parametrize(
    ("first_price", "hourly_price", "status"),
    [("20.12", "20.01", 0), ("20.12", "20.00", 1), ("20.06", "20.00", 0), ("20.06", "20.01", 0), ("20.06", "19.99", 1)],
)
def test_a_cent_of_difference_passes_only_on_a_tie(first_price, hourly_price, status, tmp_path, capsys):
    assert main(hour_of_files(tmp_path, first_price, hourly_price)) == status
    assert ("Differs: WEST at 2024-04-13T00:00:00-04:00: ours 20.01" in capsys.readouterr().out) == bool(status)


def test_a_folder_with_nothing_to_compare_does_not_pass(tmp_path):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path)])
