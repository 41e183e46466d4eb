import os
import sys
from types import SimpleNamespace

import pytest

from basepoint.cli.app import main
from basepoint.io.case.write import write_case


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `basepoint` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("BASEPOINT_")]:
        monkeypatch.delenv(name)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["basepoint", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err, words=" ".join(out.split()))

    return run


@pytest.fixture
def saved(tmp_path):
    """Writes a test market as a case folder."""

    def save(market):
        write_case(tmp_path / "case", market.take())
        return tmp_path / "case"

    return save
