"""A seeded few hours with everything that couples one interval to another: gaps, odd intervals, meters, pickups."""

import random
from itertools import pairwise

from tests.support.market import Market, at

HOURS = 3


def random_market(seed, hours=HOURS):
    chance, market, span = random.Random(seed), Market(), hours * 3600

    def mw(low=80, high=140):
        return round(chance.uniform(low, high), 2)

    edges = sorted({*range(0, span + 1, 300), *chance.sample(range(1, span), 3)} - {chance.choice([900, 3600])})
    market.resource("G", regulation_rate=3).resource("B", "storage", uol_mw=40, lol_mw=-40).resource("L", "load")
    market.resource("F", "lesr").resource("V", "virtual_supply").resource("G", uol_mw=150, valid_from=at(5400))
    market.send("events", kind="large_reserve_pickup", start=at(begin := chance.randrange(span)), end=at(begin + 500))
    market.bid((100, 20, 25), (120, 55, 30), (200, 300, 40)).bid((110, -90, 35), (200, 45), start=3600)
    for hour in range(0, span, 3600):
        market.price(hour, hour + 3600, mw(10, 60), market="day_ahead")
        market.ancillary(hour, hour + 3600, market="day_ahead", regulation_capacity=mw(1, 20))
        for name in chance.sample("GBLV", 3):
            market.day_ahead(name, hour, energy_mw=mw(), regulation_mw=chance.choice([0, 10]) * (name == "G"))
        market.send("meter", resource=chance.choice("GL"), hour_start=at(hour), mwh=mw())
    for start, end in pairwise(edges):
        market.price(start, end, mw(-20, 90), losses=mw(-2, 2), congestion=mw(0, 5))
        market.ancillary(start, end, regulation_capacity=mw(1, 20), regulation_movement=0.2)
        for name, level in (("G", mw()), ("B", mw(-40, 40)), ("F", 0)):
            if chance.random() < 0.9:
                market.base_point(level, name, end, regulation_mw=chance.choice([0, 0, 15]))
    for start in range(0, span, 300):
        for send, name, low, high in (
            (market.telemetry, "G", 80, 140),
            (market.agc, "G", 90, 130),
            (market.telemetry, "B", -40, 40),
            (market.telemetry, "F", -5, 5),
        ):
            if chance.random() < 0.9:
                send(*(mw(low, high) for _ in range(chance.choice([50, 50, 31]))), name=name, start=start, step=6)
    for start in range(100, span, 1500):
        market.telemetry(mw(), name="L", start=start, step=chance.choice([1200, 5000]))
    return market
