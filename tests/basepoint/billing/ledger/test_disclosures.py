import getpass
import hashlib
from datetime import UTC, datetime

import psycopg
import pytest

from basepoint import Ledger, LedgerError
from basepoint.io.case.write import write_case
from tests.support.disclosure import DAY, assert_settles_to_the_ledger, disclose, two_participants
from tests.support.ledger import command
from tests.support.postgres import PASSWORD
from tests.support.release import run_release


@pytest.fixture
def case(tmp_path):
    write_case(tmp_path / "case", two_participants(0, 1).take())
    return tmp_path / "case"


def listed(address, *options):
    result = command("disclose", "--list", "--ledger", address, *options)
    assert result.status == 0, result.err
    return [[cell.strip() for cell in row.split("  ") if cell] for row in result.out.splitlines()[1:]]


def test_a_ledger_of_the_first_release_records_each_disclosure_for_good(address, case, tmp_path):
    assert run_release("settle", case, "--ledger", address).returncode == 0
    before = command("postings", "--ledger", address).out
    assert listed(address) == []

    options = ("--to=The monitor", "--reason=Request '7'; %s", "--resource=G")
    assert disclose(case, *options, out=tmp_path / "first", ledger=address).status == 0
    assert disclose(case, out=tmp_path / "second", ledger=address, participant="Rival", end="2024-04-15").status == 1
    assert_settles_to_the_ledger(tmp_path / "first", address)
    assert command("postings", "--ledger", address).out == before != ""

    first, second = listed(address)
    assert abs(datetime.now(UTC) - datetime.fromisoformat(first.pop(1))).total_seconds() < 300
    digest = hashlib.sha256((tmp_path / "first/manifest.csv").read_bytes()).hexdigest()
    assert first == ["1", getpass.getuser(), "P", "G", DAY, "The monitor", "Request '7'; %s", digest]
    assert (second[0], second[3:6]) == ("2", ["Rival", "all", f"{DAY} to 2024-04-15"])
    assert listed(address, "--participant=rival") == [second]

    replace = "INSERT OR REPLACE INTO disclosures SELECT * FROM disclosures"
    with Ledger(address) as ledger:
        last = "TRUNCATE disclosures" if "://" in address else replace
        for statement in ("UPDATE disclosures SET reason = ''", "DELETE FROM disclosures", last):
            with pytest.raises(LedgerError, match="append-only"), ledger.database.writing() as connection:
                connection.exec_driver_sql(statement)


@pytest.mark.parametrize("address", ["postgresql"], indirect=True)
def test_a_role_that_only_reads_lists_disclosures_and_cannot_make_one_without_a_record(address, case, tmp_path):
    assert run_release("settle", case, "--ledger", address).returncode == 0
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE auditor LOGIN PASSWORD '{PASSWORD}'")
        connection.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO auditor")
    assert disclose(case, out=tmp_path / "first", ledger=address).status == 0
    reader = address.replace("//basepoint", "//auditor")
    result = disclose(case, out=tmp_path / "second", ledger=reader)
    assert (result.status, "permission denied" in result.err, (tmp_path / "second").exists()) == (2, True, False)
    assert len(listed(reader)) == 1
