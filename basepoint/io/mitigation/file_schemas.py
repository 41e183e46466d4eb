"""The files that mitigation reads. Their columns come from the models of their rows."""

from basepoint.io.tabular.message_file import MessageFile
from schemas import mitigation
from schemas.messages import Bid
from schemas.outages import Outage

_FILES = (
    MessageFile("bids", Bid, ("resource", "hour_start", "market", "to_mw")),
    MessageFile("components", mitigation.ComponentBid, ("component", "resource", "hour_start", "market")),
    MessageFile("day_ahead", mitigation.HistorySchedule, ("resource", "hour_start")),
    MessageFile("fuel_prices", mitigation.FuelPrice, ("fuel", "day")),
    MessageFile("costs", mitigation.CostStep, ("resource", "to_mw")),
    MessageFile("references", mitigation.GivenLevel, ("component", "resource", "day", "to_mw")),
    MessageFile("areas", mitigation.Area, ("area", "market")),
    MessageFile("shadow_prices", mitigation.ShadowPrice, ("area", "market", "start", "end", "shadow_price")),
    MessageFile("outages", Outage, ("resource", "start", "end", "mw")),
    MessageFile("reliability", mitigation.ReliabilityCommitment, ("resource", "hour_start", "market")),
    MessageFile("penalties", mitigation.PenaltyDetermination, ("resource", "hour_start", "market", "conduct")),
    MessageFile("units", mitigation.GroupedUnit, ("resource", "valid_from")),
)
FILE_SCHEMAS = {file.name: file for file in _FILES}
