"""What a folder's mapping file says about one of its files."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

MAPPING_FILE = "mapping.toml"


class FileRule(BaseModel):
    """One table under `[files]` in the mapping file. What it states wins over what the file itself states."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True)

    table: str = Field("", description="The file that it stands for, such as telemetry; none passes it over")
    columns: dict[str, str] = Field({}, description="The file's header, by the name of our column")
    ignore: tuple[str, ...] = Field((), description="The headers of columns to pass over")
    resource: str = Field("", description="The resource of every row, in a file with no column for it")
    tags: dict[str, str] = Field({}, description="The resource of each tag; an empty name passes the tag over")
    unit: str = Field("", description="The unit of its power or energy, such as kW or kWh")
    sign: Literal[1, -1] | dict[str, Literal[1, -1]] = Field(1, description="-1 reverses power and energy")
    time_zone: str = Field("", description="The zone of times that have none")
    stamp: Literal["start", "end"] | None = Field(None, description="Which end of its period a row's time marks")
    minutes: float | None = Field(None, ge=0.001, le=60, description="The length of a row's period, in minutes")
    dates: Literal["month-first", "day-first"] | None = Field(None, description="How to read 04/05/2024")
    no_data: tuple[float, ...] = Field((), description="The numbers that stand for a missing value")
    good: tuple[str, ...] = Field((), description="The quality flags of usable values; any other marks a gap")


NO_RULE = FileRule.model_construct()
