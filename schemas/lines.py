"""The output of settlement: lines, lines that wait for a price, and rejected messages."""

from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum, auto
from functools import lru_cache
from typing import Literal, TypeAlias

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from schemas.fields import SchemaVersion
from schemas.market_time import SECOND, eastern


class Charge(StrEnum):
    """A kind of payment or charge. Checkpoints store one as its position here: add new ones at the end."""

    DA_ENERGY = auto()
    ENERGY_IMBALANCE = auto()
    LESR_ENERGY = auto()
    VIRTUAL_ENERGY = auto()
    HUB_ENERGY = auto()
    DEMAND_REDUCTION_IMBALANCE = auto()
    LSE_REDUCTION_IMBALANCE = auto()
    LSE_REDUCTION_ENERGY = auto()
    FINANCIAL_IMPACT = auto()
    DA_REGULATION = auto()
    RT_REGULATION = auto()
    REGULATION_MOVEMENT = auto()
    REGULATION_PERFORMANCE = auto()
    REGULATION_REVENUE_ADJUSTMENT = auto()
    DA_RESERVE_SPIN = auto()
    DA_RESERVE_NONSYNC = auto()
    DA_RESERVE_30MIN = auto()
    RT_RESERVE_SPIN = auto()
    RT_RESERVE_NONSYNC = auto()
    RT_RESERVE_30MIN = auto()
    UNDERGENERATION = auto()
    OVER_WITHDRAWAL = auto()
    OVERGENERATION = auto()
    DA_WITHHOLDING_PENALTY = auto()
    RT_WITHHOLDING_PENALTY = auto()
    DA_PRODUCTION_PENALTY = auto()
    RT_PRODUCTION_PENALTY = auto()
    CAPACITY_SALE = auto()
    CAPACITY_PURCHASE = auto()
    CAPACITY_SHORTFALL = auto()
    SUPPLEMENTAL_SUPPLY_FEE = auto()
    CAPACITY_DEFICIENCY = auto()
    SRE_DEFICIENCY = auto()
    AVAILABILITY_SANCTION = auto()
    LATE_REPORT_SANCTION = auto()


CHARGES = tuple(Charge)
Reason: TypeAlias = Literal["not_json", "invalid", "too_large", "far_future", "bad_quality", "damaged"]


class _Output(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Parts(_Output):
    """An energy line's amount by component of the LBMP. The three add up to it."""

    energy_cents: int = Field(description="The energy component, in cents; positive is paid to the participant")
    losses_cents: int = Field(description="The losses component, in cents; positive is paid to the participant")
    congestion_cents: int = Field(description="The congestion component, in cents; positive is paid to the participant")


class MissedCheck(_Output):
    """A half-minute in which output lay outside the band of the AGC signal."""

    time: AwareDatetime = Field(description="The time of the check")
    actual_mw: float = Field(description="The output, in MW; positive is injection")
    low_mw: float = Field(description="The bottom of the band, in MW; positive is injection")
    high_mw: float = Field(description="The top of the band, in MW; positive is injection")
    error_mw: float = Field(description="How far the output lay outside the band, in MW")


class CrossedStep(_Output):
    """The part of a bid step that a revenue adjustment's integral crossed."""

    from_mw: float = Field(description="Where the crossed part starts, in MW; positive is injection")
    to_mw: float = Field(description="Where the crossed part ends, in MW; positive is injection")
    bid_price: float = Field(description="The step's bid, in $/MWh; may be negative")
    counted_price: float = Field(description="The bid as limited by its reference bid, in $/MWh; may be negative")


class Line(_Output):
    """One amount for one resource, charge and start. Positive is paid to the participant."""

    schema_version: SchemaVersion = 1
    id: str = Field(description="The resource, charge and start; the same for every revision")
    resource: str = Field(description="The resource's name")
    participant: str = Field(description="The market participant that is paid or charged")
    charge: Charge = Field(description="What the amount is for")
    start: AwareDatetime = Field(description="The start of the interval or hour")
    end: AwareDatetime = Field(description="The end of the interval or hour")
    quantity: float = Field(description="In `unit`, to six decimals; signed so that quantity times price is the amount")
    unit: str = Field(description="The unit of the quantity, such as MWh")
    price: float = Field(description="In $ for each unit of the quantity, to six decimals; may be negative")
    amount_cents: int = Field(
        description="The whole amount of this revision, not the change, in cents; positive is paid to the participant"
    )
    status: Literal["complete", "estimated"] = Field(
        description="Estimated if some input has a substitute, and otherwise complete"
    )
    revision: int = Field(ge=1, description="A count from 1; the highest revision of an id replaces the others")
    section: str = Field(description="The section of NYISO's Market Services Tariff that applied")
    branch: str = Field("", description="The case of the rule that applied")
    missing: tuple[str, ...] = Field((), description="The input that an estimated line has a substitute for")
    working: tuple[str, ...] = Field((), description="The rule's steps, as `name = formula` over the determinants")
    determinants: dict[str, float] = Field({}, description="Every input and step of the formula, by name")
    parts: Parts | None = Field(None, description="An energy line's amount by component of the LBMP")
    missed_checks: tuple[MissedCheck, ...] = Field(
        (), description="The half-minutes in which a regulating unit was off its signal"
    )
    bid_steps: tuple[CrossedStep, ...] = Field((), description="The bid steps that a revenue adjustment crossed")
    run: str | None = Field(None, description="The resettlement that issued this revision")

    @property
    def amount(self) -> Decimal:
        """In dollars."""
        return Decimal(self.amount_cents).scaleb(-2)


@lru_cache(maxsize=1 << 14)
def _stamp(start: int) -> str:
    return f"{eastern(start).astimezone(UTC):%Y%m%dT%H%M%SZ}"


def line_id(resource: str, charge: str, start: int) -> str:
    """The id that every revision of a line shares, such as `GEN1:da_energy:20250701T040000Z`."""
    return f"{resource}:{charge}:{_stamp(start)}"


def parse_line_id(text: str) -> tuple[str, str, int]:
    """The resource, charge and start that a line id names. The charge need not be one that exists."""
    try:
        resource, charge, stamp = text.rsplit(":", 2)
        start = datetime.strptime(stamp, "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC)
    except ValueError:
        raise ValueError(f"{text!r} is not a line id, such as GEN1:da_energy:20250701T040000Z") from None
    return resource, charge, int(start.timestamp()) * SECOND


class Waiting(_Output):
    """A line that cannot be settled until a price arrives."""

    resource: str = Field(description="The resource's name")
    charge: Charge = Field(description="The charge of the line")
    start: AwareDatetime = Field(description="The start of the line's interval or hour")
    needs: str = Field(description="The price or parameter that is awaited")


class Substitute(_Output):
    """An hour in which a resource's missing input was substituted. It is reported even if its lines are zero."""

    resource: str = Field(description="The resource's name")
    participant: str = Field(description="The market participant that is paid or charged")
    start: AwareDatetime = Field(description="The start of the hour")
    missing: str = Field(description="The input that is missing")
    intervals: int = Field(description="A count of the intervals that lack it")


class Reject(_Output):
    """A message that could not be used."""

    schema_version: SchemaVersion = 1
    topic: str = Field(description="The topic that the message was on")
    partition: int = Field(description="The number of its partition")
    offset: int = Field(description="Its offset, which is its number in the partition")
    time: datetime = Field(description="When the broker received it")
    reason: Reason = Field(description="The kind of fault")
    detail: str = Field(description="What is wrong with the message")
    key_base64: str | None = Field(description="Its key in Base64, or null if it had none")
    value_base64: str = Field(description="Its value in Base64")
    truncated: bool = Field(False, description="The bytes were cut to fit; the whole message is at its offset")
