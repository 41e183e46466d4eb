"""Outages, which both the screen for physical withholding and the capacity market's daily check read."""

from pydantic import Field

from schemas.field_specs import RowCheck
from schemas.fields import Capacity, ResourceName, Second
from schemas.messages import Message

ENDS_AFTER_START = RowCheck("end", lambda row: row["end"] <= row["start"], "end is not after start")


class Outage(Message):
    """A forced or scheduled outage. It counts in full in every hour that it overlaps, and outages add up."""

    resource: ResourceName
    start: Second = Field(description="When the outage starts")
    end: Second = Field(description="When the outage ends")
    mw: Capacity = Field(description="The capacity that is out, in MW; 0 or more")

    checks = (ENDS_AFTER_START,)
