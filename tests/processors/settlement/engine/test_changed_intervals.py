import random

import numpy as np
import pytest

from processors.settlement.engine import hour_window
from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from schemas import tables
from schemas.market_time import FOREVER, INTERVAL
from tests.support.market import Market, at, keyed
from tests.support.random_market import random_market


def live_batches(seed):
    """Input nearly in time order, with jitter, some late rows, some corrections, and meter values after their hour."""
    chance, noise, arrivals = random.Random(seed), np.random.default_rng(seed), []
    for table in random_market(seed, hours=2).take():
        due = int(table["time"].max())
        if table.schema is tables.METER:
            due += chance.choice([6, 14]) * INTERVAL
        elif table.schema in (tables.TELEMETRY, tables.AGC):
            if table["hold_ms"][0] > INTERVAL and seed % 4:
                continue
            table = table.replace(time=table["time"] + noise.integers(0, 1500, len(table)) * (seed % 2))
        elif table.schema in (tables.DAY_AHEAD_PRICES, tables.DAY_AHEAD_ANCILLARY):
            due -= 12 * INTERVAL
        arrivals.append((due + (chance.random() < 0.1) * chance.randrange(4 * INTERVAL), table))
        if chance.random() < 0.1:
            arrivals.append((due + chance.randrange(5 * INTERVAL), corrected(table, chance)))
    arrivals.sort(key=lambda arrival: arrival[0])
    while arrivals:
        batch, arrivals = arrivals[: (size := chance.randint(2, 12))], arrivals[size:]
        yield [table for _, table in batch], batch[0][0] if arrivals and chance.random() < 0.2 else FOREVER


def corrected(table, chance):
    columns = {name: table[name] + 3 for name in ("mw", "lbmp", "base_point_mw", "sent") if name in table.columns}
    if "start" in table.columns:
        columns["start"] = np.minimum(table["start"] + chance.choice([0, -INTERVAL, 60_000]), table["time"] - 1000)
    return table.replace(**columns)


@pytest.mark.parametrize("seed", range(4))
def test_settling_only_the_changed_intervals_issues_what_settling_whole_hours_does(seed):
    in_part, whole, count = SettlementEngine(), SettlementEngine(), 0
    for batch, watermark in live_batches(seed):
        for window in whole.windows.values():
            window.evict()
        results = []
        for engine in (in_part, whole):
            engine.add(batch)
            messages = sorted(message for lines in engine.settle(watermark) for message in line_json(lines))
            results.append((messages, waiting_lines(engine.waiting())))
        assert results[0] == results[1]
        count += len(results[0][0])
    assert count > 50


@pytest.mark.parametrize(("seed", "disorder"), [(4, 0), (5, 3), (6, 1000)])
def test_the_last_revisions_equal_settling_afresh_in_any_order_of_input(seed, disorder):
    chance = random.Random(seed)
    batches = [
        batch
        for _, batch in sorted(enumerate(live_batches(seed)), key=lambda each: each[0] + chance.uniform(0, disorder))
    ]
    batches.append((Market().send("clock", through=at(4 * 3600)).take(), FOREVER))
    live, afresh, last = SettlementEngine(), SettlementEngine(), {}
    for batch, watermark in batches:
        afresh.add(batch)
        live.add(batch)
        last |= keyed(live.settle(watermark))
    expected = without_revision(keyed(afresh.settle()))
    assert len(expected) > 50
    assert without_revision(last) == expected
    assert waiting_lines(live.waiting()) == waiting_lines(afresh.waiting())


def without_revision(lines):
    """Every field of the lines that have not been withdrawn."""
    return {
        key: line.model_dump(exclude={"revision"}) for key, line in lines.items() if line.quantity or line.amount_cents
    }


def test_a_price_reads_no_more_late_in_the_hour_than_early(monkeypatch):
    engine, market, samples, columns = SettlementEngine(), Market().resource(), [], []
    read, draft = hour_window.HourWindow._samples_from, hour_window.drafts

    def counted_read(*arguments):
        samples.append(len(rows := read(*arguments)))
        return rows

    def counted_drafts(hour, chosen, names):
        columns.append(np.flatnonzero(chosen).tolist())
        return draft(hour, chosen, names)

    monkeypatch.setattr(hour_window.HourWindow, "_samples_from", counted_read)
    monkeypatch.setattr(hour_window, "drafts", counted_drafts)
    for start in range(0, 3600, 300):
        market.base_point(110, end=start + 300).telemetry(*[110] * 50, start=start, step=6).price(start, start + 300)
        engine.add(market.take())
        assert list(keyed(engine.settle())) == [("G", "energy_imbalance", start)]
    # The interval before is read too: the new interval's first sample decides how long its last one holds.
    assert columns[:12] == [[0], *([column - 1, column] for column in range(1, 12))]
    assert max(samples) <= 110


def test_a_price_that_brings_back_a_replaced_one_revises_the_interval_before_it():
    engine, market = SettlementEngine(), Market().resource()
    for start in range(0, 900, 300):
        market.base_point(120, end=start + 300).telemetry(120, start=start).price(start, start + 300, node="WEST")
    for sent, price in enumerate([(0, 300, 40), (300, 600, 40), (0, 900, 60), (600, 900, 10)]):
        engine.add([table.replace(sent=table["sent"] + sent) for table in market.price(*price).take()])
        revised = keyed(engine.settle())
    # 120 MW for five minutes is 10 MWh.
    assert [revised["G", "energy_imbalance", start].amount_cents for start in (0, 300, 600)] == [40_000, 40_000, 10_000]
