"""Small folders for mitigation, written as a user would write them, and the commands run on them."""

import csv
import io
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from typer.testing import CliRunner

from basepoint.cli.commands.mitigation import impact, references, screen

DAY = "2024-07-16"
EASTERN = ZoneInfo("America/New_York")
HEADERS = {
    "resources": "resource,participant,kind,price_node,zone,uol_mw,traits,fuel,area,group,valid_from",
    "bids": "resource,hour_start,market,to_mw,price,reference_price",
    "components": "resource,hour_start,market,component,value",
    "day_ahead": "resource,hour_start,energy_mw,regulation_mw,exclude",
    "fuel_prices": "fuel,day,price",
    "costs": "resource,to_mw,heat_rate,emissions_rate,allowance_price,vom,opportunity_cost",
    "references": "resource,day,component,to_mw,value",
    "areas": "area,market,average_price,constrained_hours",
    "shadow_prices": "area,market,start,end,shadow_price",
    "outages": "resource,start,end,mw",
    "reliability": "resource,hour_start,market",
    "penalties": "resource,hour_start,market,conduct,mw,price",
    "base_points": "resource,interval_end,base_point_mw,regulation_mw",
    "telemetry": "resource,time,mw,seconds",
    "agc": "resource,time,mw,seconds",
    "damlbmp_zone": "Time Stamp,Time Zone,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
    "Marginal Cost Congestion ($/MWHr)",
}
HEADERS["realtime_zone"] = HEADERS["damlbmp_zone"]


def at(hours=0.0, day=DAY):
    """The time that many elapsed hours after the day's midnight."""
    midnight = datetime.fromisoformat(str(day)).replace(tzinfo=EASTERN).astimezone(UTC)
    return (midnight + timedelta(hours=hours)).astimezone(EASTERN).isoformat()


def days_before(days, day=DAY):
    return date.fromisoformat(day) - timedelta(days)


def invoke(command, *arguments, **options):
    app = {"references": references, "screen": screen, "impact": impact}[command].app
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


class Folder:
    """Its area CITY has a threshold of 0.02 * 50 * 8760 / 876 = 10 day-ahead, and of 20 in real time."""

    def __init__(self, path):
        self.path, self.rows, self.parameters = path / "case", defaultdict(list), ""
        self.add("areas", "CITY", "day_ahead", 50, 876).add("areas", "CITY", "real_time", 50, 438)

    def add(self, file, *cells):
        self.rows[file].append([*cells, *[""] * (HEADERS[file].count(",") + 1 - len(cells))])
        return self

    def unit(self, name="G", kind="generator", uol=100, node="WEST", participant="P", **more):
        columns = (more.get(column, "") for column in ("traits", "fuel", "area", "group", "valid_from"))
        return self.add("resources", name, participant, kind, node, "", uol, *columns)

    def bid(self, *steps, name="G", time=None, market=""):
        for step in steps:
            self.add("bids", name, time or at(), market, *step)
        return self

    def component(self, component, value, name="G", time=None, market=""):
        return self.add("components", name, time or at(), market, component, value)

    def level(self, component, value, to_mw="", name="G", day="2024-01-01"):
        return self.add("references", name, day, component, to_mw, value)

    def constrain(self, market, start=0, end=24, price=5, day=DAY):
        return self.add("shadow_prices", "CITY", market, at(start, day), at(end, day), price)

    def lbmp(self, time, lbmp, congestion=0, file="damlbmp_zone"):
        """`congestion` has the tariff's sign. NYISO's files have the opposite."""
        moment = datetime.fromisoformat(time).astimezone(EASTERN)
        stamp = f"{moment:%m/%d/%Y %H:%M}" + (":00" if file == "realtime_zone" else "")
        return self.add(file, stamp, moment.tzname(), "WEST", 61752, lbmp, 0, -congestion)

    def real_time_hour(self, hour, lbmps, congestion=(0,) * 12, day=DAY):
        for interval, (lbmp, part) in enumerate(zip(lbmps, congestion, strict=True), 1):
            self.lbmp(at(hour + interval / 12, day), lbmp, part, "realtime_zone")
        return self

    def write(self):
        self.path.mkdir(exist_ok=True)
        for file, rows in self.rows.items():
            with (self.path / f"{file}.csv").open("w", newline="") as out:
                csv.writer(out).writerows([HEADERS[file].split(","), *rows])
        (self.path / "parameters.toml").write_text(self.parameters)
        return self.path

    def run(self, command, *options, start=DAY, end=None):
        return invoke(command, self.write(), "--start", start, "--end", end or start, *options)

    def findings(self, test=None, **span):
        rows = rows_of(self.run("screen", "--all", "--out=-", **span).stdout)
        return [row for row in rows if test in (None, row["test"])]

    def levels(self, component="energy", **span):
        rows = rows_of(self.run("references", "--out=-", **span).stdout)
        return [(row["value"], row["method"], row["hours"]) for row in rows if row["component"] == component]

    def lines(self, **span):
        return rows_of(self.run("screen", "--lines=-", **span).stdout)
