"""The public topics as an AsyncAPI document, and each one's JSON Schema, both made from the models."""

import json
from importlib.metadata import version
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from schemas import dispatch_topics
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import Line, Reject
from schemas.mitigation_screens import SCREENS, BidScreen
from schemas.topics import INPUT_TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS

_ABOUT = (
    "Values are JSON. Basepoint creates the topics. Read its output with isolation.level=read_committed. "
    "A later input message for the same subject and time is a correction."
)
_KEY = {"type": "string", "description": "The resource's name, in UTF-8"}


class Channel(NamedTuple):
    """A public topic: its message, and the service that reads or writes it."""

    model: type[BaseModel]
    service: str
    action: str
    """What the service does with the topic, in AsyncAPI's words: "send" or "receive"."""
    keyed: bool = False


CHANNELS = {
    **{topic.name: Channel(topic.model, "worker", "receive", topic.keyed) for topic in INPUT_TOPICS},
    SETTLEMENTS: Channel(Line, "worker", "send", keyed=True),
    REJECTS: Channel(Reject, "worker", "send"),
    **{name: Channel(model, "dispatcher", "receive") for name, model in dispatch_topics.INPUTS.items()},
    dispatch_topics.RUNS: Channel(dispatch_topics.RunReport, "dispatcher", "send"),
    dispatch_topics.RTC_RUNS: Channel(dispatch_topics.RtcReport, "dispatcher", "send"),
    SCREENS: Channel(BidScreen, "screen", "send", keyed=True),
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        """A field's title would only repeat its name."""
        return False


def json_schema(topic: str) -> dict[str, Any]:
    if topic not in CHANNELS:
        raise InputError(unknown("topic", topic, CHANNELS))
    return {"$schema": _Untitled.schema_dialect} | CHANNELS[topic].model.model_json_schema(schema_generator=_Untitled)


def _channel(name: str, prefix: str, payload: dict[str, Any]) -> dict[str, Any]:
    channel = CHANNELS[name]
    message = {"payload": payload} | ({"bindings": {"kafka": {"key": _KEY}}} if channel.keyed else {})
    partitions = {} if channel.keyed else {"bindings": {"kafka": {"partitions": 1}}}
    return {"address": prefix + name, "messages": {channel.model.__name__: message}} | partitions


def asyncapi(prefix: str) -> dict[str, Any]:
    references, definitions = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(channel.model for channel in CHANNELS.values())],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Untitled,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Basepoint", "version": version("basepoint"), "description": _ABOUT},
        "defaultContentType": "application/json",
        "channels": {name: _channel(name, prefix, references[c.model, "validation"]) for name, c in CHANNELS.items()},
        "operations": {
            f"{c.service}-{c.action}s-{name}": {"action": c.action, "channel": {"$ref": f"#/channels/{name}"}}
            for name, c in CHANNELS.items()
        },
        "components": {"schemas": definitions["$defs"]},
    }


def as_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2) + "\n"


def files(prefix: str) -> dict[str, str]:
    """Every document, by the name of its file."""
    documents = {"asyncapi.json": asyncapi(prefix)} | {f"{name}.schema.json": json_schema(name) for name in CHANNELS}
    return {name: as_text(document) for name, document in documents.items()}
