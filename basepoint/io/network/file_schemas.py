"""The files of a dispatch folder. Each row is a message, so the columns come from the messages' own fields."""

from pydantic import Field

from basepoint.io.tabular.message_file import MessageFile
from schemas import commitment, dispatch, messages
from schemas.fields import HourStart, Instant, Mw, ResourceName


class OfferStep(messages.BidStep):
    """One step of a unit's energy offer, which holds until its next."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the first hour for which the offer holds")


class TelemetryRow(messages.Message):
    """One reading of a unit's output."""

    resource: ResourceName
    time: Instant = Field(description="The time of the reading")
    mw: Mw = Field(description="The output, in MW; positive is injection")


_FILES = (
    MessageFile("buses", dispatch.Bus, ("bus",)),
    MessageFile("branches", dispatch.Branch, ("branch",)),
    MessageFile("interfaces", dispatch.InterfaceBranch, ("interface", "branch")),
    MessageFile("contingencies", dispatch.ContingencyBranch, ("contingency", "branch")),
    MessageFile("dc_lines", dispatch.DcLine, ("line",)),
    MessageFile("proxies", commitment.Proxy, ("bus",)),
    MessageFile("units", dispatch.Unit, ("resource", "valid_from")),
    MessageFile("offers", OfferStep, ("resource", "hour_start", "to_mw")),
    MessageFile("start_ups", commitment.StartUp, ("resource", "hours_off")),
    MessageFile("energy_bids", commitment.EnergyBid, ("resource", "hour_start", "price")),
    MessageFile("schedules", dispatch.Schedule, ("resource", "time")),
    MessageFile("load", dispatch.Load, ("node", "time"), quiet=True),
    MessageFile("requirements", dispatch.Requirement, ("product", "region", "hour_start")),
    MessageFile("scarcity", dispatch.Scarcity, ("zones", "start")),
    MessageFile("actions", dispatch.Action, ("start",)),
    MessageFile("trips", dispatch.Trip, ("resource", "start")),
    MessageFile("telemetry", TelemetryRow, ("resource", "time")),
    MessageFile("levels", dispatch.Level, ("resource", "time")),
    MessageFile("behaviours", dispatch.Behaviour, ("resource", "time")),
    MessageFile("day_ahead", messages.DayAhead, ("resource", "hour_start")),
)
FILE_SCHEMAS = {file.name: file for file in _FILES}
