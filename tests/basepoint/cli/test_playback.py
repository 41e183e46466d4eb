from basepoint.cli import playback
from schemas.tables import by_hour
from streams.replay.live_order import moments
from tests.support.market import Market


def test_the_progress_line_gives_no_date_for_input_that_has_none(monkeypatch, capsys):
    monkeypatch.setattr(playback, "_LOG_SECONDS", 0)
    progress = playback.ProgressLine()
    for due, _ in moments(by_hour(Market().resource().telemetry(100).take())):
        progress.advance(due, 1)
    shown = [line.rpartition(": ")[0] for line in capsys.readouterr().err.splitlines()]
    assert shown[:2] == ["Input with no date", "2024-04-13 10:05 Eastern"]
