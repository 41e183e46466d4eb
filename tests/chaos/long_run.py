"""`make chaos`: one simulated day through a seeded series of faults. CHAOS_SEED and CHAOS_FAULTS change it."""

import os
import random
import time
from collections import Counter
from itertools import chain

import pytest

from tests.chaos.series import Series, plan

SEED, FAULTS = int(os.environ.get("CHAOS_SEED", "1")), int(os.environ.get("CHAOS_FAULTS", "100"))


@pytest.mark.timeout(600 + FAULTS * 40)
def test_the_ledger_equals_settle_after_many_faults(server, day, tmp_path):
    rounds, began = plan(random.Random(SEED), FAULTS), time.monotonic()
    print(f"\nThe logs are in {tmp_path}")
    with Series(tmp_path, server, day, random.Random(SEED)) as series:
        revisions = series.run(rounds)
    print(f"Seed {SEED}, {time.monotonic() - began:.0f} s, {FAULTS} faults: {dict(Counter(sorted(chain(*rounds))))}")
    for words, times in series.services.refusals.items():
        print(f"Started again {times} times after: {words}")
    print(f"{revisions:,} revisions of {len(day.expected):,} lines; the ledger equals settle, and the audit is clean.")
