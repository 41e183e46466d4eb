"""Lines made to order, and commands run in the test's own process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from datetime import timedelta
from typing import NamedTuple
from unittest.mock import patch

from basepoint import Ledger
from basepoint.cli.app import main
from schemas.lines import Line, line_id
from schemas.market_time import instant_of
from tests.support.market import START


def line(cents, revision=1, *, resource="G", charge="energy_imbalance", minutes=0, length=5, since=START, **fields):
    start = since + timedelta(minutes=minutes)
    made = {
        "id": line_id(resource, charge, instant_of(start)),
        "participant": "P",
        "end": start + timedelta(minutes=length),
        "quantity": 1 if cents else 0,
        "unit": "MWh",
        "price": cents / 100,
        "status": "complete",
        "section": "4.5",
        "determinants": {"lbmp": cents / 100},
    }
    return Line(resource=resource, charge=charge, start=start, amount_cents=cents, revision=revision, **made | fields)


class Result(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    out, err, status = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO(), 0
    with patch.object(sys, "argv", ["basepoint", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Result(status, out.buffer.getvalue().decode(), err.getvalue())


def content(lines):
    """Each line that is not withdrawn, without its revision number."""
    kept = (each for each in lines if each.amount_cents or each.quantity)
    return {each.id: each.model_dump(exclude={"id", "resource", "revision", "run"}) for each in kept}


def standing(address):
    with Ledger(address, create=False) as ledger:
        return content(ledger.latest())


def total(address):
    """What billing has booked, in cents."""
    with Ledger(address, create=False) as ledger:
        return sum(each.change_cents for each in ledger.postings(limit=10**7))
