from datetime import UTC, datetime

import numpy as np

from processors.settlement.drafting import draft_rule
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from processors.settlement.formulas.rule import Clause, Rule, SettlementPeriod, always
from processors.settlement.formulas.tree import Determinant
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from schemas.lines import Charge, Line
from schemas.market_time import parse_instant
from schemas.parameters import parameters_at
from schemas.tables import StringDictionary


def test_a_rule_gives_lines_from_a_plain_table_of_its_own_determinants_over_any_period():
    sold_mw, price = Determinant("sold_mw", "Sold"), Determinant("clearing_price", "Its price", "the auction")
    clause = Clause("5.14", "It sold", always, sold_mw, price)
    rule = Rule(Charge.HUB_ENERGY, "A sale for a month.", SettlementPeriod.HOUR, "MW", always, (clause,))
    names = StringDictionary()
    edges = np.array([parse_instant("2024-06-01T04:00:00Z"), parse_instant("2024-07-01T04:00:00Z")])
    matrix = DeterminantMatrix(
        names.encode(["A", "B", "C"]),
        edges,
        parameters_at(int(edges[0])),
        labels={"participant": Labels(names.encode(["P", "Q", "Q"])[:, None], names)},
        values={"sold_mw": np.array([[2.5], [0], [1]]), "clearing_price": np.array([[4.1], [4.1], [np.nan]])},
    )

    (draft,) = draft_rule(rule, matrix, np.ones(matrix.shape, bool), names)

    (line,) = map(Line.model_validate_json, line_json(draft.lines))
    assert (line.resource, line.participant, line.amount_cents) == ("A", "P", 1025)
    assert line.end == datetime(2024, 7, 1, 4, tzinfo=UTC)
    assert line.working == ("quantity = sold_mw", "amount = quantity * clearing_price")
    assert [(each.resource, each.needs) for each in waiting_lines(draft.waiting)] == [("C", "the auction")]
