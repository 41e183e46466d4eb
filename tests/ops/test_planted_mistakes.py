"""A few of the seeds that ops/checks/doubts/run.py tries. Seed 0 is the day of 23 hours, and seed 1 that of 25."""

import runpy

import pytest

from tests.support.system import ROOT


@pytest.fixture
def check(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "ops/checks/doubts")
    return runpy.run_path(str(ROOT / "ops/checks/doubts/run.py"))


def test_clean_simulated_days_raise_no_doubt(check):
    for seed in (0, 1, 2, 3, 34):
        assert check["settled_doubts"](check["open_loop_day"](seed)) == []


def test_every_planted_mistake_is_caught(check):
    assert {title: count for title, count in check["caught"](range(3)).items() if count < 3} == {}
