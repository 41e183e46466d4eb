"""Small markets for dispatch's tests."""

import csv
from dataclasses import replace

import numpy as np

from basepoint.cli.app import build
from processors.dispatch.dispatcher import Dispatcher, Metered
from processors.dispatch.market import Market
from processors.dispatch.run import run
from processors.optimization.network import Network
from schemas.dispatch import Branch, Bus, Load, Requirement, Schedule, Unit
from schemas.market_time import INTERVAL, MINUTE, iso, parse_instant
from schemas.messages import Bid

START = parse_instant("2025-07-15T10:00")
LETTERS = "ABCDEFGHIJK"


def instant(minutes):
    return START + round(minutes * MINUTE)


def at(minutes):
    return iso(instant(minutes))


def branch(start, end, x=0.1, **fields):
    return Branch(**{"branch": start + end, "from_bus": start, "to_bus": end, "x": x} | fields)


def copper_plate():
    """A bus in each zone, named by the zone's letter in lower case, with no limits between them."""
    buses = [Bus(bus=letter.lower(), zone=letter) for letter in LETTERS]
    return Network(buses, [branch("a", bus.bus) for bus in buses[1:]])


def unit(name, price, uol_mw=1000, bus="a", status=None, mw=None, **fields):
    """`price` is one price, or steps of (to_mw, price)."""
    steps = price if isinstance(price, list) else [(uol_mw, price)]
    return [
        Unit(resource=name, participant="P", bus=bus, uol_mw=uol_mw, **fields),
        Bid(resource=name, hour_start=at(-60), steps=[{"to_mw": to_mw, "price": price} for to_mw, price in steps]),
        Schedule(resource=name, time=at(-60), status=status or "online", mw=mw),
    ]


def load(mw, node="a", minutes=0):
    return [Load(node=node, time=at(minutes), mw=mw)]


def target(product, mw, region="nyca", **fields):
    return [Requirement(hour_start=at(-60), product=product, region=region, mw=mw, **fields)]


def market(*groups, network=None):
    return Market(network or copper_plate(), [message for group in groups for message in group])


def one_point(*groups, network=None, losses=False):
    return run(replace(market(*groups, network=network).case(START, [START + INTERVAL]), losses=losses))


def dispatcher(*groups, network=None, losses=False):
    return Dispatcher(market(*groups, network=network), losses=losses)


def metered(*mw, age_minutes=0):
    return Metered(np.array(mw, float), np.full(len(mw), age_minutes), np.full(len(mw), np.nan))


def csv_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(*arguments):
    """Runs a command in this process. A refusal is raised as it is."""
    build()(list(map(str, arguments)), standalone_mode=False)
