"""Doubts: input that is well formed, but contradicts other input or the limits of its resource."""

from enum import StrEnum, auto

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field


class DoubtFamily(StrEnum):
    """What kind of mistake a doubt points to."""

    TIME = auto()
    SIGN = auto()
    SIZE = auto()
    ABSENCE = auto()
    IDENTITY = auto()


class Doubt(BaseModel):
    """A likely mistake in the input. It changes no amount, but holds back posting until it is mended or accepted."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    name: str = Field(description="The stable name by which it is accepted, such as meter-shifted")
    family: DoubtFamily = Field(description="The kind of mistake")
    files: tuple[str, ...] = Field(description="The file or topic that is at fault, or both that disagree")
    resource: str = Field("", description="The resource, if it is about one")
    start: AwareDatetime | None = Field(None, description="The start of the hours that it is about")
    end: AwareDatetime | None = Field(None, description="The end of those hours")
    evidence: str = Field(description="What was seen")
    cause: str = Field(description="The likely mistake, and how to mend it")


_NAMES = {
    DoubtFamily.TIME: (
        *("meter-shifted", "telemetry-shifted", "agc-shifted", "schedule-shifted"),
        *("hour-ending", "long-pickup", "stray-date", "advisory-price"),
    ),
    DoubtFamily.SIGN: ("sign-reversed",),
    DoubtFamily.SIZE: ("beyond-limits", "no-data-marker", "wrong-unit", "meter-far-from-telemetry", "regulation-rate"),
    DoubtFamily.ABSENCE: (
        *("schedules-stop", "no-limits", "stored-on-change"),
        *("empty-cell", "header-only", "file-passed-over"),
    ),
    DoubtFamily.IDENTITY: ("wrong-zone", "real-time-as-day-ahead"),
}
DOUBT_FAMILIES = {name: family for family, names in _NAMES.items() for name in names}
"""Every doubt's name, with its family."""
