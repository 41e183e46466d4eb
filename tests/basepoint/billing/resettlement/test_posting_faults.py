"""Parts of a case, posted to a ledger of this release or of the first."""

import gzip
import shutil

import pytest

from basepoint import InputError, Ledger, LedgerError, settle
from tests.support.ledger import command, standing, total
from tests.support.release import run_release
from tests.support.system import data

WHOLE = 1_389_997


def fault(name):
    return data(f"cases/faults/{name}")


def copy_of(source, folder, **replacements):
    """A copy that can be edited: nothing is zipped. Each replacement is made in the files that start with its name."""
    folder.mkdir()
    for path in source.iterdir():
        text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
        for start, (old, new) in replacements.items():
            text = text.replace(old, new) if start == "every" or path.name.startswith(start) else text
        (folder / path.name.removesuffix(".gz")).write_text(text)
    return folder


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ledger.db"


@pytest.fixture(params=["this release", "the first release"])
def first_post(request, path):
    def post(case):
        if request.param == "this release":
            assert command("settle", case, "--ledger", path).status == 0
        else:
            assert "Lines posted" in run_release("settle", case, "--ledger", path).stderr
        return standing(path)

    return post


@pytest.fixture
def whole():
    return fault("partial-ledger/whole")


@pytest.mark.parametrize("part", ["partial-ledger/meter_only", "one-row-wipes-day/battery_plus_one_row"])
def test_an_unchanged_part_of_a_day_changes_nothing(path, first_post, whole, part):
    before = first_post(whole)
    assert "Net change: 0.00" in command("settle", fault(part), "--ledger", path).err
    assert (standing(path), total(path)) == (before, WHOLE)


def test_a_part_that_a_ledger_of_the_first_release_cannot_settle_says_what_is_missing(path, whole):
    run_release("settle", whole, "--ledger", path)
    result = command("settle", fault("partial-ledger/meter_only"), "--ledger", path)
    assert result.status == 1
    assert all(words in result.err for words in ("Held back", "telemetry", "base points", "settle CASE CORRECTION"))
    assert command("settle", whole, "--ledger", path).status == 0
    assert command("settle", fault("partial-ledger/meter_only"), "--ledger", path).status == 0


@pytest.mark.parametrize("second", ["day-2", "day-2-cut-by-date"])
def test_a_day_posted_again_after_two_changes_nothing(path, first_post, second):
    before = first_post(fault("midnight/both-days"))
    command("settle", fault(f"midnight/{second}"), "--ledger", path)
    assert standing(path) == before


@pytest.mark.parametrize("days", [("day-1", "day-2"), ("day-2", "day-1"), ("day-1", "day-2-cut-by-date")])
def test_days_posted_one_after_another_add_up_to_the_two_together(address, days):
    for day in days:
        assert command("settle", fault(f"midnight/{day}"), "--ledger", address).status == 0
    assert total(address) == 47_764_574


def test_the_next_day_leaves_a_day_of_the_first_release_as_it_is_and_says_what_cannot_be_carried_on(path):
    run_release("settle", fault("midnight/day-1"), "--ledger", path)
    before = standing(path)
    result = command("settle", fault("midnight/day-2-cut-by-date"), "--ledger", path)
    assert (result.status, "post the day before too" in result.err) == (0, True)
    assert before.items() < standing(path).items()
    command("settle", fault("midnight/day-1"), "--ledger", path)
    assert total(path) == 47_764_574


@pytest.mark.parametrize(("case", "hours"), [("two-days", 24), ("hole", 4)])
def test_metered_hours_with_no_price_wait(case, hours):
    folder = fault(f"meter-hours-without-price/{case}")
    assert len({line.start.replace(minute=0, second=0) for line in settle(folder).waiting}) >= hours
    result = command("settle", folder)
    assert (result.status, "lines wait" in result.err) == (1, True)


def test_the_sample_that_closes_an_export_is_not_billed():
    totals = [settle(fault(f"load-day/{name}")).total_cents for name in ("closing-sample", "whole")]
    assert totals == [-76_594_217] * 2


def test_the_closing_sample_counts_once_the_next_day_is_posted(path, tmp_path):
    (later := tmp_path / "telemetry.csv").write_text(
        "resource,time,mw\nLOAD,2024-11-02T00:05:00-04:00,1000\nLOAD,2024-11-02T00:10:00-04:00,1000\n"
    )
    with Ledger(path) as ledger:
        ledger.settle(fault("load-day/closing-sample"))
        assert ledger.settle(later).new == 3
        assert ledger.revisions("LOAD:energy_imbalance:20241102T040000Z")[0].determinants["actual_mw"] == 1011


def test_hours_that_rest_on_a_substitute_are_counted_and_named_though_their_lines_are_zero():
    folder = fault("load-day/no-telemetry")
    assert [(each.resource, each.missing) for each in settle(folder).substituted] == [("LOAD", "telemetry")] * 24
    assert "24 for telemetry, from 2024-11-01 00:00: LOAD" in command("settle", folder).err


@pytest.mark.parametrize("name", ["Astoria GT1", "Hudson Power LLC"])
def test_a_name_in_capitals_is_the_same_name(path, first_post, whole, tmp_path, name):
    before = first_post(whole)
    again = copy_of(whole, tmp_path / "again", resources=(name, name.upper()))
    assert command("settle", again, "--ledger", path).status == 0
    assert standing(path) == before


def test_a_renamed_resource_is_held_back_until_the_user_says_which_it_is(path, first_post, whole, tmp_path):
    before = first_post(whole)
    renamed = copy_of(whole, tmp_path / "renamed", every=("Astoria GT1", "Astoria 1"))
    refused = command("settle", renamed, "--ledger", path)
    assert (refused.status, "--rename 'Astoria GT1=Astoria 1'" in refused.err, standing(path)) == (2, True, before)
    assert "Net change: 9,014.69" in command("settle", renamed, "--ledger", path, "--new=Astoria 1", "--dry-run").out
    assert command("settle", renamed, "--ledger", path, "--rename=Astoria GT1=Astoria 1").status == 0
    assert standing(path) == {key.replace("Astoria GT1", "Astoria 1"): value for key, value in before.items()}
    assert command("settle", whole, "--ledger", path).status == 2


def test_a_resource_is_withdrawn_on_purpose(path, first_post, whole):
    first_post(whole)
    result = command("settle", whole, "--ledger", path, "--withdraw=astoria gt1")
    assert "Astoria GT1:da_energy:" in result.err
    assert total(path) == WHOLE - 901_469
    assert "the nearest is Astoria GT1" in command("settle", whole, "--ledger", path, "--withdraw=Astoria").err


def test_explain_shows_corrected_input_that_changed_no_amount(path, tmp_path):
    """Both outputs are above the cap of the base point plus 3% of 200 MW."""
    case = tmp_path / "case"
    shutil.copytree(fault("millisecond-jitter/case"), case, copy_function=shutil.copyfile)
    (case / "resources.csv").write_text("resource,participant,kind,price_node,uol_mw\nG1,A,generator,J,200\n")
    with Ledger(path) as ledger:
        for mw in (900, 950):
            (case / "telemetry.csv").write_text(f"resource,time,mw,seconds\nG1,2024-04-13 10:00,{mw},300\n")
            changes = ledger.settle(case, accept=["beyond-limits"])
    assert (changes.revised, changes.change_cents) == (1, 0)
    assert "950" in command("explain", "--ledger", path, "--resource=G1", "--at=2024-04-13T10:02").out


@pytest.mark.parametrize("beside", [True, False])
def test_a_late_meter_file_posts_just_the_differences(address, whole, tmp_path, beside):
    early = copy_of(whole, tmp_path / "early")
    meter = (early / "meter.csv").rename(tmp_path / "meter.csv")
    with Ledger(address) as ledger:
        ledger.settle(early)
        changes = ledger.settle(early, meter) if beside else ledger.settle(meter)
    assert changes.change_cents == WHOLE - settle(early).total_cents != 0
    assert total(address) == settle(early, meter).total_cents == WHOLE


def test_a_preview_writes_nothing_and_says_what_the_posting_then_says(path, first_post, whole, tmp_path):
    first_post(whole)
    corrected = copy_of(whole, tmp_path / "corrected", meter=(",44.2", ",30"))
    before = path.read_bytes()
    preview = command("settle", corrected, "--ledger", path, "--dry-run")
    assert path.read_bytes() == before
    summary = preview.out.rpartition("Lines that would be posted")[0]
    assert summary.split("\n")[1].split()[:6] == ["Hudson", "Power", "LLC", "Astoria", "GT1", "energy_imbalance"]
    assert "meter-far-from-telemetry" in preview.err
    assert summary in command("settle", corrected, "--ledger", path, "--accept=meter-far-from-telemetry").err
    assert total(path) == settle(corrected).total_cents != WHOLE


def test_a_new_ledger_is_announced_and_a_preview_makes_none(path, whole):
    assert "would make a new one" in command("settle", whole, "--ledger", path, "--dry-run").err
    assert not path.exists()
    assert f"Made a new ledger: {path}" in command("settle", whole, "--ledger", path).err
    assert "new ledger" not in command("settle", whole, "--ledger", path).err


def test_a_ledger_from_the_environment_is_announced_and_can_be_turned_off(path, whole, monkeypatch):
    monkeypatch.setenv("BASEPOINT_LEDGER", str(path))
    assert (command("settle", whole, "--no-ledger").status, path.exists()) == (0, False)
    assert command("settle", whole).err.startswith("BASEPOINT_LEDGER is set, so this run is posted")
    monkeypatch.setenv("BASEPOINT_REPLACE", "1")
    assert command("settle", whole).status == 2


def test_a_column_that_a_later_file_lacks_keeps_its_values(path, whole, tmp_path):
    rows = (whole / "day_ahead.csv").read_text().splitlines()
    (part := tmp_path / "day_ahead.csv").write_text("\n".join(",".join(row.split(",")[:3]) for row in rows))
    with Ledger(path) as ledger:
        ledger.settle(whole)
        changes = ledger.settle(part)
    assert (changes.lines, "day_ahead.reserve_nonsync_mw of Astoria GT1" in changes.warnings[0]) == ({}, True)


def test_fewer_samples_do_not_replace_more_unless_each_says_how_long_it_holds(path, whole, tmp_path):
    rows = "Albany BESS,2024-04-13 10:00,7{0}\nAlbany BESS,2024-04-13 10:05,7{0}\n"
    part = tmp_path / "telemetry.csv"
    with Ledger(path) as ledger:
        ledger.settle(whole)
        part.write_text("resource,time,mw\n" + rows.format(""))
        with pytest.raises(InputError, match="fewer samples"):
            ledger.settle(part)
        part.write_text("resource,time,mw,seconds\n" + rows.format(",6"))
        assert ledger.settle(part).revised


def test_a_later_days_list_of_resources_does_not_reach_back(path, tmp_path):
    sold = copy_of(fault("midnight/day-2"), tmp_path / "sold", resources=("RAMP,A,", "RAMP,B,"))
    with Ledger(path) as ledger:
        for case in (fault("midnight/day-1"), sold, fault("midnight/day-1/base_points.csv")):
            ledger.settle(case)
        owners = {(line.start.day, line.participant) for line in ledger.latest(resource="RAMP")}
    assert owners == {(29, "A"), (30, "B")}


def test_an_instruction_needs_hours_to_hold_for(path, whole):
    with Ledger(path) as ledger:
        ledger.settle(whole)
        with pytest.raises(LedgerError, match="it has none"):
            ledger.settle(whole / "resources.csv", withdraw="Astoria GT1")
