"""CONTRIBUTING.md, followed as written on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys

from basepoint.io.case.write import write_case
from tests.support.market import Market
from tests.support.system import ROOT

GUIDE = (ROOT / "CONTRIBUTING.md").read_text()


def test_the_charge_takes_two_files_and_the_command_one(tmp_path):
    for package in ("basepoint", "streams", "processors", "schemas"):
        shutil.copytree(ROOT / package, tmp_path / package)
    charge, command = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
    lines = tmp_path / "schemas/lines.py"
    lines.write_text(lines.read_text().replace("\n\n\nCHARGES =", "\n    WITHDRAWAL_FEE = auto()\n\n\nCHARGES ="))
    (tmp_path / "processors/settlement/charges/fee.py").write_text(charge)
    (tmp_path / "basepoint/cli/commands/settle/count.py").write_text(command)
    write_case(tmp_path / "case", Market().resource(kind="load").hour_of_prices().telemetry(24, 24).take())

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-m", "basepoint", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    assert re.search(r"withdrawal_fee +-4.00", run("settle", "case"))
    assert run("count", "case") == "4\n"


def test_every_folder_and_file_that_the_guide_names_exists():
    present = ["/" + path.relative_to(ROOT).as_posix() for top in ROOT.glob("[!.]*") for path in [top, *top.rglob("*")]]
    named = re.findall(r"`([\w/]+(?:/|\.py))`", GUIDE)
    assert len(named) > 30
    assert [name for name in named if not any(path.endswith("/" + name.rstrip("/")) for path in present)] == []
