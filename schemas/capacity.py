"""The input of the capacity market. MW are unforced capacity (UCAP) unless called installed capacity (ICAP)."""

from enum import StrEnum, auto
from typing import Annotated, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from schemas.field_specs import ColumnHint
from schemas.fields import Capacity, Day, HourStart, Name, Positive, ResourceName, Second
from schemas.limits import MAX_PRICE
from schemas.market import ZONES
from schemas.messages import Message
from schemas.months import month_of
from schemas.outages import ENDS_AFTER_START


class Locality(StrEnum):
    """An area with its own requirement and price (2.12). Each comes before those around it, as they are cleared."""

    NYC = auto()
    G_J = auto()
    LONG_ISLAND = auto()
    NYCA = auto()


OUTWARD = {
    Locality.NYC: (Locality.NYC, Locality.G_J, Locality.NYCA),
    Locality.G_J: (Locality.G_J, Locality.NYCA),
    Locality.LONG_ISLAND: (Locality.LONG_ISLAND, Locality.NYCA),
    Locality.NYCA: (Locality.NYCA,),
}
"""Each locality, followed by those around it."""

_INNERMOST = {"J": Locality.NYC, "K": Locality.LONG_ISLAND} | dict.fromkeys("GHI", Locality.G_J)
ZONE_LOCALITY = {name: _INNERMOST.get(letter, Locality.NYCA) for letter, (name, _) in ZONES.items()}
"""The innermost locality that holds each load zone."""


class ReportKind(StrEnum):
    """Which schedule of sanctions a late report falls under (5.12.12.1)."""

    INFORMATION = auto()
    CERTIFICATION = auto()


Month: TypeAlias = Annotated[Day, AfterValidator(month_of), Field(description="The month, or a day in it")]
Derate: TypeAlias = Annotated[float, Field(strict=True, ge=0, lt=1)]
CapacityPrice: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]


class LocalityMonth(Message):
    """A locality's requirement for one month, and the auction's results there if NYISO has posted them."""

    month: Month
    locality: Locality = Field(description="The locality")
    icap_requirement_mw: Positive = Field(description="The minimum requirement, in MW of ICAP; above 0")
    derate: Derate = Field(description="The share that the locality loses from ICAP to UCAP, such as 0.05")
    peak_mw: Positive | None = Field(None, description="Its forecast peak, in MW; by default the sum of its loads'")
    price: CapacityPrice | None = Field(None, description="NYISO's posted spot price, in $/kW-month; 0 or more")
    ucap_mw: Capacity | None = Field(None, description="NYISO's posted total of UCAP sold there, in MW; 0 or more")

    @model_validator(mode="after")
    def _posted_whole(self) -> Self:
        if (self.price is None) != (self.ucap_mw is None):
            raise ValueError("NYISO's posted results are a price and a ucap_mw; give both, or neither")
        return self


class Rating(Message):
    """What a supplier is able to sell. A row holds, whole, until the resource's next. An empty limit is no limit."""

    resource: ResourceName
    month: Month
    dmnc_mw: Capacity = Field(description="Its tested dependable maximum net capability, in MW; 0 or more")
    cris_mw: Capacity | None = Field(None, description="Its interconnection right for capacity, in MW; 0 or more")
    derate: Derate = Field(0, description="Its forced outage rate (EFORd), or storage's unavailability, as a share")
    mwh: Capacity | None = Field(None, description="The energy that it can store, in MWh; 0 or more")
    host_load_mw: Capacity | None = Field(None, description="The load behind its meter, in MW; positive is withdrawal")
    injection_limit_mw: Capacity | None = Field(None, description="With a host load, the most it may inject, in MW")
    ucap_mw: Capacity | None = Field(None, description="NYISO's figure for its UCAP, in MW; it replaces the formula")
    going_forward_cost: CapacityPrice | None = Field(None, description="Its least offer cap, in $/kW-month; 0 or more")
    offer_floor: CapacityPrice | None = Field(None, description="The least that it may ask, in $/kW-month; 0 or more")


class LoadPeak(Message):
    """A load's forecast at the peak. It holds until the load's next."""

    resource: ResourceName
    month: Month
    peak_mw: Capacity = Field(description="The forecast, in MW; positive is withdrawal")


class CertifiedSale(Message):
    """Capacity that was sold before the spot auction, bilaterally or in an earlier auction. Rows add up."""

    month: Month
    seller: Name | None = Field(None, description="The supplier, if it is one of the folder's resources")
    buyer: Name | None = Field(None, description="The load, if it is one of the folder's resources")
    mw: Capacity = Field(description="The UCAP sold, in MW; 0 or more")
    locality: Locality | None = Field(None, description="Where the capacity is, for a row with no seller")

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.seller is None and self.buyer is None:
            raise ValueError("the row has no seller and no buyer; give one of them, or both")
        if self.seller is None and self.locality is None:
            raise ValueError("a row with no seller needs a locality, which decides what its MW are worth")
        return self


class CapacityOffer(Message):
    """One block of a supplier's offer in one month's spot auction."""

    resource: ResourceName
    month: Month
    mw: Capacity = Field(description="The block's UCAP, in MW; 0 or more")
    price: CapacityPrice = Field(description="The least that it is sold for, in $/kW-month; 0 or more")


class Shortfall(Message):
    """Capacity that a supplier was found after the auction to have sold and not had. Rows add up."""

    resource: ResourceName
    month: Month
    mw: Capacity = Field(description="The UCAP that it lacked, in MW; 0 or more")
    hours: Capacity | None = Field(None, description="The number of hours; by default the whole month")


class Bilateral(Message):
    """Energy that a supplier scheduled under a contract. It counts in full in every hour that it overlaps."""

    resource: ResourceName
    start: Second = Field(description="When the schedule starts")
    end: Second = Field(description="When the schedule ends")
    mw: Capacity = Field(description="The schedule, in MW; positive is injection")

    checks = (ENDS_AFTER_START,)


class SreHour(Message):
    """An hour in which a Supplemental Resource Evaluation (SRE) called on an import."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the hour")
    excused_mw: Capacity = Field(0, description="What NYISO excused it from delivering, in MW; 0 or more")
    delivered_mw: Annotated[Capacity, ColumnHint(main=True)] = Field(
        0, description="What it delivered, in MW; positive is injection"
    )


class LateReport(Message):
    """A report that a supplier owed NYISO."""

    resource: ResourceName
    kind: ReportKind = Field(description="Certification for the documentation of 5.12.1.5, and otherwise information")
    due: Day = Field(description="The last day on which it was in time")
    received: Day | None = Field(None, description="The day on which NYISO had it; empty if it is still late")
