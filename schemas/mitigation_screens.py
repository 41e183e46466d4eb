"""The output of the conduct screen for one bid, which is the message of the topic `screens`."""

from enum import StrEnum
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from schemas.fields import MarketName, SchemaVersion

SCREENS = "screens"
SCREEN_STATE = "screen-state"


class ConductVerdict(StrEnum):
    """The result of a conduct test."""

    PASS = "pass"
    FAIL = "fail"
    NO_REFERENCE = "no_reference"


class ScreenedValue(BaseModel):
    """One conduct test of a bid: a step's price, or the spread of a storage bid."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    test: Literal["energy", "spread"] = Field(description="A step's price, or the last price less the first")
    to_mw: float | None = Field(description="Where the step ends, in MW; negative is withdrawal. Null for a spread")
    value: float = Field(description="What was bid, in $/MWh; may be negative")
    reference: float | None = Field(description="The reference level, in $/MWh; may be negative. Null if there is none")
    limit: float | None = Field(description="The highest value that passes, in $/MWh; may be negative")
    limit_if_constrained: float | None = Field(
        None,
        description="For a resource in a Constrained Area: the limit in a constrained hour, in $/MWh; may be negative. "
        "For a bid in both markets it is the lower of the two",
    )
    default: float | None = Field(description="The default bid of a step that fails, in $/MWh; may be negative")
    verdict: ConductVerdict = Field(
        description="Whether the value is within `limit`, or has no level to be compared with"
    )
    section: str = Field(description="The section of NYISO's Market Services Tariff that gives `limit`")

    def sentence(self) -> str:
        """The result in words, for a trader."""
        what = "Spread of" if self.to_mw is None else f"Step to {self.to_mw:,.10g} MW at"
        bid = f"{what} {_dollars(self.value)}"
        if self.limit is None:
            return f"{bid} has no reference level, and was not tested"
        outcome = "would fail" if self.verdict is ConductVerdict.FAIL else "passes"
        return f"{bid} {outcome} conduct; {_dollars(self.limit)} is the highest that passes"


def _dollars(value: float) -> str:
    return f"{'-' if value < 0 else ''}${abs(value):,.2f}"


class BidScreen(BaseModel):
    """The conduct tests of one energy bid. A later one for the same resource, market and hour replaces it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    schema_version: SchemaVersion = 1
    resource: str = Field(description="The resource's name")
    participant: str = Field(description="Its market participant; empty if the screen's folder does not list it")
    market: MarketName | None = Field(description="The bid's market; null if it counts in both")
    hour_start: AwareDatetime = Field(description="The start of the hour that was screened")
    tests: tuple[ScreenedValue, ...] = Field(description="None, if the resource is neither a generator nor storage")
