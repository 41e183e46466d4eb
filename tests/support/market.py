"""Small markets for tests, written as the messages that a user would send."""

from datetime import datetime, timedelta

import numpy as np
import orjson

from processors.settlement.engine.span import settle_span
from processors.settlement.line_json import line_json
from schemas.lines import Line
from schemas.tables import by_hour
from schemas.topics import TOPICS
from streams.kafka.writer import OutgoingMessage

START = datetime.fromisoformat("2024-04-13T10:00:00-04:00")


def at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat()


class Market:
    """Times are seconds after START."""

    def __init__(self):
        self.sent = []

    def send(self, topic, **fields):
        self.sent.append((topic, fields))
        return self

    def resource(self, name="G", kind="generator", **fields):
        defaults = {"participant": "P", "price_node": "CAPITL", "uol_mw": 200}
        return self.send("resources", resource=name, kind=kind, **defaults | fields)

    def price(self, start=0, end=300, lbmp=40, node="CAPITL", market="real_time", **fields):
        return self.send("prices", market=market, node=node, start=at(start), end=at(end), lbmp=lbmp, **fields)

    def ancillary(self, start=0, end=300, zone="CAPITL", market="real_time", **fields):
        return self.send("ancillary-prices", market=market, zone=zone, start=at(start), end=at(end), **fields)

    def hour_of_prices(self, start=0, lbmp=40, day_ahead_lbmp=30):
        """Regulation is 12 day-ahead and 9 in real time; movement is 0.20."""
        self.price(start, start + 3600, day_ahead_lbmp, market="day_ahead")
        self.ancillary(start, start + 3600, market="day_ahead", regulation_capacity=12)
        for interval in range(start, start + 3600, 300):
            self.price(interval, interval + 300, lbmp)
            self.ancillary(interval, interval + 300, regulation_capacity=9, regulation_movement=0.2)
        return self

    def day_ahead(self, name="G", start=0, **fields):
        return self.send("day-ahead", resource=name, hour_start=at(start), **fields)

    def base_point(self, mw, name="G", end=300, **fields):
        return self.send("base-points", resource=name, interval_end=at(end), base_point_mw=mw, **fields)

    def bid(self, *steps, name="G", start=0):
        steps = [dict(zip(("to_mw", "price", "reference_price"), step, strict=False)) for step in steps]
        return self.send("bids", resource=name, hour_start=at(start), steps=steps)

    def telemetry(self, *mw, name="G", start=0, step=300):
        return self.send("telemetry", resource=name, start=at(start), step_seconds=step, mw=list(mw))

    def agc(self, *mw, name="G", start=0, step=300):
        return self.send("agc", resource=name, start=at(start), step_seconds=step, mw=list(mw))

    def take(self):
        """The tables of what was sent since the last call."""
        sent, self.sent = self.sent, []
        return [
            table
            for topic, fields in sent
            for table in TOPICS[topic].to_tables([TOPICS[topic].model.model_validate(fields)], np.zeros(1, np.int64))
        ]

    def messages(self):
        """The messages sent since the last call."""
        sent, self.sent = self.sent, []
        return [
            OutgoingMessage(topic, fields["resource"].encode() if "resource" in fields else None, orjson.dumps(fields))
            for topic, fields in sent
        ]

    def settle(self):
        """Every line, by resource, charge and start."""
        return keyed(lines for progress in settle_span(by_hour(self.take())) for lines in progress.lines)


def keyed(issued):
    lines = (Line.model_validate_json(text) for lines in issued for text in line_json(lines))
    return {(line.resource, line.charge.value, int((line.start - START).total_seconds())): line for line in lines}


def amounts(lines, resource="G", start=0):
    """The dollars of one resource's lines with one start, by charge."""
    return {
        charge: str(line.amount) for (name, charge, begin), line in lines.items() if (name, begin) == (resource, start)
    }
