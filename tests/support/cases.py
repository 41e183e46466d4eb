"""The acceptance cases, and lines as CSV."""

import csv

from tests.support.system import data


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return {(row["resource"], row["charge"], row["start"]): row for row in csv.DictReader(file)}


def standing_rows(path):
    """Without revision numbers, and without lines that were withdrawn."""
    rows = read_rows(path).items()
    return {key: row | {"revision": ""} for key, row in rows if float(row["amount"]) or float(row["quantity"])}


def assert_as_expected(path, case):
    expected, rows = read_rows(data(f"cases/{case}.expected.csv")), read_rows(path)
    paid = {key: row["amount"] for key, row in rows.items() if row["amount"] != "0.00"}
    assert paid == {key: row["amount"] for key, row in expected.items()}
    statuses = {key: row["status"] for key, row in expected.items() if row["status"]}
    assert {key: rows[key]["status"] for key in statuses} == statuses
