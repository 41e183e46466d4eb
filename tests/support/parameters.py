"""The parameters of settlement, which stand before those of dispatch in schemas/parameters.toml."""

import tomllib

from tests.support.system import ROOT


def settlement_parameters():
    before, heading, _ = (ROOT / "schemas" / "parameters.toml").read_text(encoding="utf-8").partition("\n# Dispatch\n")
    assert heading
    return list(tomllib.loads(before))
