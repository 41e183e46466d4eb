"""The names of settlement's parameters, in the order of their file."""

import tomllib

from tests.support.system import ROOT


def settlement_parameters():
    return list(tomllib.loads((ROOT / "schemas/parameters/settlement.toml").read_text(encoding="utf-8")))
