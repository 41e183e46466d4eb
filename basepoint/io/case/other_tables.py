"""The tables of a case folder that mitigation and the capacity market read, and settlement passes over."""

MASKED_BIDS = "masked_bids"
"""NYISO's masked generator bids, which are known by their header."""
MANIFEST_COLUMNS = ("file", "rows", "sha256")
"""The header of the list of files in a disclosed folder, which nothing reads."""

OTHER_TABLES = {
    "components": ("resource", "hour_start", "market", "component", "value"),
    "fuel_prices": ("fuel", "day", "price"),
    "costs": ("resource", "to_mw", "heat_rate", "emissions_rate", "allowance_price", "vom", "opportunity_cost"),
    "references": ("resource", "day", "component", "to_mw", "value"),
    "areas": ("area", "market", "average_price", "constrained_hours"),
    "shadow_prices": ("area", "market", "start", "end", "shadow_price"),
    "outages": ("resource", "start", "end", "mw"),
    "penalties": ("resource", "hour_start", "market", "conduct", "mw", "price"),
    "reliability": ("resource", "hour_start", "market"),
    "localities": ("month", "locality", "icap_requirement_mw", "derate", "peak_mw", "price", "ucap_mw"),
    "ratings": ("resource", "month", "dmnc_mw", "cris_mw", "derate"),
    "peaks": ("resource", "month", "peak_mw"),
    "certified": ("month", "seller", "buyer", "mw", "locality"),
    "capacity_offers": ("resource", "month", "mw", "price"),
    "shortfalls": ("resource", "month", "mw", "hours"),
    "bilaterals": ("resource", "start", "end", "mw"),
    "sre_hours": ("resource", "hour_start", "excused_mw", "delivered_mw"),
    "late_reports": ("resource", "kind", "due", "received"),
    MASKED_BIDS: ("Masked Gen ID", "Date Time", "Masked Bidder ID"),
}
"""By the name of the file: enough of its columns to find its header."""
