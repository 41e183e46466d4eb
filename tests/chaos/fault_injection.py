"""Input that must leave the final amounts as they are."""

import orjson

from streams.kafka.writer import OutgoingMessage


def changed(message, **fields):
    return message._replace(value=orjson.dumps(orjson.loads(message.value) | fields))


def mistaken(message, chance):
    """The same row with wrong values, for the right one to correct. None if this kind of message has none."""
    fields = orjson.loads(message.value)
    if "mw" in fields:
        return changed(message, mw=[value + chance.randint(-30, 30) for value in fields["mw"]])
    if "steps" in fields:
        return changed(message, steps=[step | {"price": step["price"] + 25} for step in fields["steps"]])
    wrong = {
        name: fields[name] + 17 for name in ("lbmp", "base_point_mw", "mwh", "regulation_capacity") if name in fields
    }
    return changed(message, **wrong) if wrong else None


def unusable(good):
    """Messages that must be rejected, made from a good telemetry message."""
    return [
        good._replace(value=b"\x00\xfe garbage"),
        good._replace(value=b""),
        good._replace(value=good.value.replace(b'"mw":[', b'"mw":[NaN,')),
        changed(good, mw=[1e300]),
        changed(good, mw=[1.5] * 150_000),
        changed(good, start="2099-01-01T00:00:00-05:00"),
        OutgoingMessage("base-points", good.key, b'{"resource": "X", "base_piont_mw": 5}'),
        OutgoingMessage("prices", None, b"[]"),
    ]
