import random

from basepoint.io import line_store
from basepoint.io.tabular import spill_buffer
from basepoint.settlement import Settlement
from processors.settlement.lines import LINES
from schemas.market_time import INTERVAL
from schemas.tables import Table

START = 1_713_016_800_000


def test_lines_that_are_put_aside_on_disk_come_back_in_order_with_their_newest_revisions(monkeypatch, tmp_path):
    monkeypatch.setattr(line_store, "LINES_AT_ONCE", 50)
    monkeypatch.setattr(spill_buffer, "MEMORY_BYTES", 10_000)
    rows = [(f"R{n}", at, revision) for n in range(90) for at in range(3) for revision in (1, 2)]
    random.Random(1).shuffle(rows)
    rows += [("A late name", 0, 2), ("Z late name", 0, 2)]
    tables = (
        Table.of(
            LINES,
            resource=[name],
            participant="P",
            section="4",
            time=START + at * INTERVAL,
            end=START + (at + 1) * INTERVAL,
            revision=revision,
            amount_cents=100 * revision + at,
        )
        for name, at, revision in rows
    )
    settlement = Settlement(tables)
    settlement.write_csv(tmp_path / "lines.csv")
    written = [row.split(",") for row in (tmp_path / "lines.csv").read_text().splitlines()[1:]]
    assert [(row[0], row[8]) for row in written] == sorted({(name, f"2.0{at}") for name, at, _ in rows})
    assert (len(settlement), settlement.total_cents) == (272, 90 * 603 + 400)
    assert list(settlement.totals()) == sorted({(name, "da_energy") for name, *_ in rows})
