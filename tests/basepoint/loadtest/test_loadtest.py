import json

from basepoint.loadtest.measure import differences
from processors.settlement.engine.span import settle_span
from schemas.tables import by_hour, concatenate
from tests.support.market import Market
from tests.support.system import data, run
from tests.support.worker import flags, send

FAULTS = ("--multiply=2", "--late=0.05", "--duplicates=0.05", "--loss=0.02")


def test_a_faulty_feed_is_measured_and_every_amount_checked(broker, tmp_path):
    result = run("loadtest", data("cases/core"), *flags(broker), *FAULTS, "--json", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert (figures["wrong_lines"], list(figures["latency_seconds"])) == (0, ["p50", "p90", "p99", "max"])
    assert figures["revisions"] >= figures["lines"] > 7000
    assert "Worst latency" in (tmp_path / "loadtest.html").read_text()
    assert "has no topics" in run("export", *flags(broker)).stderr


def test_topics_that_are_in_use_are_refused_and_left_alone(broker, tmp_path):
    send(broker, Market().resource().messages())
    result = run("loadtest", data("cases/core"), *flags(broker), cwd=tmp_path)
    assert (result.returncode, "needs a prefix of its own" in result.stderr) == (2, True)
    assert "1 input messages are not settled" in run("export", *flags(broker), "--wait=0").stderr


def test_a_wrong_cent_and_a_missing_line_are_both_found():
    def lines(market):
        hours = by_hour(market.resource(kind="load").hour_of_prices().take())
        return concatenate([lines.table for progress in settle_span(hours) for lines in progress.lines])

    assert differences(lines(Market().telemetry(3, 3.003)), lines(Market().telemetry(3, 3, 6))) == [
        ("G:energy_imbalance:20240413T140500Z", -1001, -1000),
        ("G:energy_imbalance:20240413T141000Z", 0, -2000),
    ]
