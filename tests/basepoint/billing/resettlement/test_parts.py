"""Seeded properties: however the input is cut into parts, the ledger ends as one run on all of it would."""

import csv
import gzip
import random
from datetime import datetime, timedelta

import pytest

from basepoint import Ledger, settle
from basepoint.io.case.write import write_case
from schemas.market_time import EASTERN
from tests.support.ledger import content, standing
from tests.support.random_market import random_market
from tests.support.release import run_release
from tests.support.system import data

TIMES = ("time", "hour_start", "interval_end", "start", "Time Stamp")
CHANGED = {"mw": 3, "mwh": 5, "base_point_mw": 9, "energy_mw": 11, "LBMP ($/MWHr)": 7, "reference_price": -20}
# A random market draws its schedules, meters and telemetry with no regard to each other or to a resource's limits.
RANDOM_INPUT_DOUBTS = ("beyond-limits", "meter-far-from-telemetry", "telemetry-shifted")


def read_files(folder):
    def rows(path):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
            return list(csv.DictReader(file))

    return {path.name.removesuffix(".gz"): rows(path) for path in sorted(folder.iterdir())}


def write_files(folder, files):
    folder.mkdir()
    for name, rows in files.items():
        with (folder / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
    return folder


def time_of(row):
    text = next((row[name] for name in TIMES if name in row), None)
    if text and "/" in text:
        return datetime.strptime(text[:16], "%m/%d/%Y %H:%M").replace(tzinfo=EASTERN)
    return text and datetime.fromisoformat(text)


@pytest.fixture(scope="module")
def days():
    return timed(read_files(data("cases/faults/midnight/both-days")))


def timed(files):
    return {name: [(time_of(row), row) for row in rows] for name, rows in files.items()}


def simulated(folder, seed):
    write_case(folder, random_market(seed).take())
    return timed(read_files(folder))


def cut(files, chance, cuts):
    """Parts that hold every row between them: cut by file, by resource and by span, and shuffled."""
    parts = [files]
    for _ in range(cuts):
        part = parts.pop(chance.randrange(len(parts)))
        names = sorted({row.get("resource", "") for rows in part.values() for _, row in rows})
        some_files, some_names = (set(chance.sample(each, len(each) // 2)) for each in (sorted(part), names))
        times = [time for rows in part.values() for time, _ in rows if time] or [datetime.now(EASTERN)]
        moment = chance.choice(times) + timedelta(seconds=chance.choice([0, 1]))
        test = chance.choice(
            [
                lambda name, time, row, chosen=some_files: name in chosen,
                lambda name, time, row, chosen=some_names: row.get("resource", "") in chosen,
                lambda name, time, row, moment=moment: not time or time < moment,
            ]
        )
        for side in (True, False):
            half = {name: [each for each in rows if test(name, *each) == side] for name, rows in part.items()}
            parts += filter(None, [{name: rows for name, rows in half.items() if rows}])
    chance.shuffle(parts)
    return parts


def folder_of(path, part):
    return write_files(path, {name: [row for _, row in rows] for name, rows in part.items()})


@pytest.mark.parametrize("seed", range(4))
def test_after_two_whole_days_no_part_of_them_moves_the_ledger(tmp_path, days, seed):
    path, chance = tmp_path / "ledger.db", random.Random(seed)
    whole = data("cases/faults/midnight/both-days")
    if seed % 2:
        assert run_release("settle", whole, "--ledger", path).returncode == 0
    with Ledger(path) as ledger:
        if not seed % 2:
            ledger.settle(whole)
        count = len(ledger.postings(limit=10**6))
        for number, part in enumerate(cut(days, chance, 6)):
            # A ledger of the first release has no list of resources.
            listed = {"resources.csv": days["resources.csv"]} if seed % 2 else {}
            ledger.settle(folder_of(tmp_path / str(number), part | listed))
            assert ledger.postings(after=count) == []


def changed(files, chance):
    def change(row):
        names = [name for name in CHANGED if row.get(name)]
        return row | {name: f"{float(row[name]) + CHANGED[name]:.2f}" for name in names if chance.random() < 0.2}

    return {name: [(time, change(row)) for time, row in rows] for name, rows in files.items()}


@pytest.mark.parametrize("seed", range(12))
def test_changed_input_that_is_posted_in_parts_ends_equal_to_one_run(tmp_path, days, seed):
    chance = random.Random(seed)
    files = days if seed < 2 else simulated(tmp_path / "made", seed)
    final = changed(files, chance)
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.settle(folder_of(tmp_path / "first", files), accept=RANDOM_INPUT_DOUBTS)
        for number, part in enumerate(cut(final, chance, 8)):
            ledger.settle(folder_of(tmp_path / str(number), part), accept=RANDOM_INPUT_DOUBTS)
    assert standing(tmp_path / "ledger.db") == content(settle(folder_of(tmp_path / "final", final)).lines())


@pytest.mark.parametrize("seed", range(10))
def test_input_that_first_comes_in_parts_ends_equal_to_one_run(tmp_path, seed):
    chance, files = random.Random(seed), simulated(tmp_path / "made", seed)
    market = {name: rows for name, rows in files.items() if name[0].isdigit() or name == "resources.csv"}
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.settle(folder_of(tmp_path / "market", market), accept=RANDOM_INPUT_DOUBTS)
        for number, part in enumerate(cut({name: files[name] for name in files if name not in market}, chance, 8)):
            ledger.settle(folder_of(tmp_path / str(number), part), accept=RANDOM_INPUT_DOUBTS)
    assert standing(tmp_path / "ledger.db") == content(settle(tmp_path / "made").lines())
