import re

import pytest

from ops.docs.inputs import PAGE, page, places
from schemas.lines import Substitute, Waiting

UNIT = re.compile(
    r"\bin (MWh?|cents|seconds|minutes|hours|degrees|\$|`unit`)|per unit|share|count|number", re.IGNORECASE
)
SIGN = re.compile("positive|negative|signed")
NEVER_NEGATIVE = {"error_mw", "limit_mw", "shortage_mw", "intervals", "partition", "offset"}
"""Output fields that are sizes, though their schemas state no minimum."""


def test_the_committed_page_is_that_of_the_models():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: python ops/docs/inputs.py"


def numbers_in(entry):
    if {"type": "string"} in entry.get("anyOf", ()):
        return  # a name that may be written as a number, such as a PTID
    if entry.get("type") in ("number", "integer") and "const" not in entry:
        yield entry
    for inner in [*entry.get("anyOf", ()), entry.get("items"), entry.get("additionalProperties")]:
        if isinstance(inner, dict):
            yield from numbers_in(inner)


@pytest.mark.parametrize("model", [*places(), Waiting, Substitute], ids=lambda model: model.__name__)
def test_every_field_is_described_and_every_number_has_its_unit_and_sign(model):
    schema = model.model_json_schema()
    for part in (schema, *schema.get("$defs", {}).values()):
        assert part.get("description"), part["title"]
        for name, entry in part.get("properties", {}).items():
            assert entry.get("description"), name
            for number in numbers_in(entry) if name != "determinants" else ():
                assert UNIT.search(entry["description"]), name
                if number.get("minimum", number.get("exclusiveMinimum", -1)) < 0 and name not in NEVER_NEGATIVE:
                    assert SIGN.search(entry["description"]), name
