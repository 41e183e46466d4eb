"""What settlement says: lines, lines that wait for a price, and rejected messages."""

from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum, auto
from functools import lru_cache
from typing import Literal, TypeAlias

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from schemas.market_time import SECOND, eastern


class Charge(StrEnum):
    """Checkpoints store a charge as its position here: add new ones at the end."""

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


CHARGES = tuple(Charge)
Reason: TypeAlias = Literal["not_json", "invalid", "too_large", "far_future"]


class _Output(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Parts(_Output):
    """An energy line's amount by component of the LBMP. The three add up to it."""

    energy_cents: int
    losses_cents: int
    congestion_cents: int


class MissedCheck(_Output):
    """A half-minute in which output lay outside the band of the AGC signal."""

    time: AwareDatetime
    actual_mw: float
    low_mw: float
    high_mw: float
    error_mw: float


class CrossedStep(_Output):
    """The part of a bid step that a revenue adjustment's integral crossed."""

    from_mw: float
    to_mw: float
    bid_price: float
    counted_price: float


class Line(_Output):
    """One amount for one resource, charge and start. Positive is paid to the participant."""

    schema_version: Literal[1] = 1
    id: str = Field(description="Depends on the resource, charge and start alone")
    resource: str
    participant: str
    charge: Charge
    start: AwareDatetime
    end: AwareDatetime
    quantity: float = Field(description="Signed so that quantity times price is the amount; to six decimals")
    unit: str
    price: float = Field(description="Dollars for each unit of the quantity; to six decimals")
    amount_cents: int = Field(description="The whole amount of this revision, not the change")
    status: Literal["complete", "estimated"]
    revision: int = Field(ge=1)
    section: str = Field(description="Of NYISO's Market Services Tariff")
    branch: str = Field("", description="The case of the rule that applied")
    missing: tuple[str, ...] = Field((), description="The input that an estimated line has a substitute for")
    working: tuple[str, ...] = Field((), description="The rule's steps, as `name = formula` over the determinants")
    determinants: dict[str, float] = Field({}, description="Every input and step of the formula, by name")
    parts: Parts | None = None
    missed_checks: tuple[MissedCheck, ...] = ()
    bid_steps: tuple[CrossedStep, ...] = ()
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

    resource: str
    charge: Charge
    start: AwareDatetime
    needs: str


class Substitute(_Output):
    """An hour of a resource in which something stands in for missing input. It counts even if its lines are zero."""

    resource: str
    participant: str
    start: AwareDatetime
    missing: str
    intervals: int


class Reject(_Output):
    """A message that could not be used."""

    schema_version: Literal[1] = 1
    topic: str
    partition: int
    offset: int
    time: datetime = Field(description="When the broker received it")
    reason: Reason
    detail: str
    key_base64: str | None
    value_base64: str
    truncated: bool = Field(False, description="The bytes were cut to fit; the whole message is at its offset")
