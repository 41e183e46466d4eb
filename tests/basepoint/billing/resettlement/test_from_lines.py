from contextlib import closing

import numpy as np
import pytest

from basepoint import Ledger
from basepoint.billing.ledger.database import Database
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, read_open_items, replace_open_items
from basepoint.billing.resettlement.from_lines import SystemRun, post_lines
from processors.settlement.drafting import draft_rule
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import Determinant
from schemas.lines import Charge
from schemas.market_time import HOUR, instant_of
from schemas.parameters import parameters_at
from schemas.tables import StringDictionary
from tests.support.ledger import line, total
from tests.support.market import START

FIRST = instant_of(START)
CLAUSE = Clause("1.2", "It owes", always, Determinant("mw", "MW"), Determinant("price", "Price", "the price"))
RULE = Rule(Charge.DA_PRODUCTION_PENALTY, "A charge.", SettlementPeriod.HOUR, "MWh", always, (CLAUSE,))


def run(*mw, price=10.0):
    """G's lines, for an hour each."""
    names, edges = StringDictionary(), FIRST + HOUR * np.arange(len(mw) + 1)
    labels = {"participant": Labels(names.encode(["P"] * len(mw))[None], names)}
    values = {"mw": np.array([mw], float), "price": np.full(len(mw), price)}
    matrix = DeterminantMatrix(names.encode(["G"]), edges, parameters_at(FIRST), labels, values)
    drafts = list(draft_rule(RULE, matrix, np.ones(matrix.shape, bool), names))
    return SystemRun("fines", [RULE.charge], [(FIRST, int(edges[-1]))], {"G": "P"}, drafts)


def open_causes(address):
    with closing(Database(address, create=False)) as database, database.reading() as connection:
        return [item.cause for item in read_open_items(connection)]


def test_a_run_withdraws_only_its_own_charges_in_its_own_span(address):
    with Ledger(address) as ledger:
        ledger.post([line(7), line(30, resource="H", charge=RULE.charge)])
    post_lines(str(address), run(1, 2))
    changes = post_lines(str(address), run(0)).changes
    assert ([each.amount_cents for each in changes.withdrawn], total(address)) == ([1000], 2037)
    assert (post_lines(str(address), run(1, 2)).changes.change_cents, total(address)) == (1000, 3037)


def test_a_line_that_waits_keeps_its_amount_and_is_open_beside_the_engines_items(address):
    post_lines(str(address), run(1))
    with closing(Database(address, create=False)) as database, database.writing() as connection:
        replace_open_items(connection, FIRST, ["G"], [OpenItem(FIRST, "G", OpenKind.SUBSTITUTED, "telemetry", "P", 1)])

    changes = post_lines(str(address), run(3, price=np.nan)).changes
    assert (len(changes.waiting), total(address), open_causes(address)) == (1, 1000, ["telemetry", "the price (fines)"])
    post_lines(str(address), run(3))
    assert (total(address), open_causes(address)) == (3000, ["telemetry"])


@pytest.mark.parametrize(("name", "cause"), [("g", "while the run lists it"), ("X", "unknown resource 'X'")])
def test_only_a_resource_that_the_ledger_has_and_the_run_lacks_can_be_withdrawn(tmp_path, name, cause):
    post_lines(address := str(tmp_path / "ledger.db"), run(1))
    with pytest.raises(LedgerError, match=cause):
        post_lines(address, run(1), withdraw=[name])
