"""Small capacity folders. A file is given as its rows, with spaces between them, and gets its header from here."""

import csv
from pathlib import Path
from tempfile import mkdtemp

from basepoint.capacity.settlement import settle_capacity

HEADERS = {
    "resources": "resource,participant,kind,price_node,zone,traits,group,valid_from",
    "localities": "month,locality,icap_requirement_mw,derate,peak_mw,price,ucap_mw",
    "ratings": "resource,month,dmnc_mw,derate,cris_mw,mwh,host_load_mw,injection_limit_mw,ucap_mw,going_forward_cost,"
    "offer_floor",
    "peaks": "resource,month,peak_mw",
    "certified": "month,seller,buyer,mw,locality",
    "capacity_offers": "resource,month,mw,price",
    "shortfalls": "resource,month,mw,hours",
    "bids": "resource,hour_start,to_mw,price,market",
    "outages": "resource,start,end,mw",
    "bilaterals": "resource,start,end,mw",
    "sre_hours": "resource,hour_start,excused_mw,delivered_mw",
    "late_reports": "resource,kind,due,received",
}

POSTED = {
    "resources": "G,P,generator,N,J CITY,LSE,load,N,J TIE,P,import,N,J",
    "localities": "2024-04,nyca,40000,0.1,32000,4,38400 2024-04,g_j,15000,0,16000,6,14400 "
    "2024-04,nyc,10000,0,10000,10,9800",
    "ratings": "G,2024-04,100,0.2",
    "capacity_offers": "G,2024-04,80,0",
}
"""NYISO's results for April 2024. G sells all its 80 MW of UCAP in nyc at $10, and so must bid 100 MW."""

AUCTION = {
    "resources": "FIRM,A,generator,N,J PEAKER,B,generator,N,J UPSTATE,C,generator,N,A",
    "localities": "2013-07,nyca,30000,0 2013-07,nyc,10000,0.05",
    "ratings": "FIRM,2013-07,9000 PEAKER,2013-07,2000,,,,,,,12 UPSTATE,2013-07,22000",
    "certified": "2013-07,FIRM,,9000 2013-07,UPSTATE,,22000",
    "capacity_offers": "PEAKER,2013-07,2000,12",
}
"""A whole market, in which nyc needs 9,500 MW of UCAP and has 9,000 firm."""


def write_folder(parent, base=POSTED, **files):
    """`files` replace those of `base`, and None leaves one out. Short rows are filled with empty cells."""
    folder = Path(mkdtemp(dir=parent))
    for name, text in (base | files).items():
        if text is None:
            continue
        if name == "parameters":
            (folder / "parameters.toml").write_text(text)
            continue
        rows = [row + "," * (HEADERS[name].count(",") - row.count(",")) for row in text.split()]
        (folder / f"{name}.csv").write_text("\n".join([HEADERS[name], *rows, ""]))
    return folder


def settled(parent, base=POSTED, **files):
    return settle_capacity(write_folder(parent, base, **files))


def dollars(result, charge):
    """By resource, for a result of one month."""
    return {line.resource: str(line.amount) for line in result.lines() if line.charge == charge}


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
