import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.support.cases import standing_rows
from tests.support.system import ROOT, run


def test_the_demo_says_that_it_is_simulated_and_its_folder_settles_to_the_same_lines(tmp_path):
    demo = run("demo", "--write", "day", "--out", "agents.csv", cwd=tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert demo.stdout.startswith("Statement (simulated)")
    assert run("settle", "day", "--out", "files.csv", cwd=tmp_path).returncode == 0
    lines = standing_rows(tmp_path / "agents.csv")
    assert len(lines) > 3000
    assert lines == standing_rows(tmp_path / "files.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["agents.csv", "day", "files.csv"]


def test_the_demo_runs_from_a_built_wheel_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-q", "--wheel", "--outdir", tmp_path, ROOT], check=True)
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = ["install", "-q", "--no-deps", *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
    # This lends the dependencies without the checkout, which is on the path only through a .pth file beside them.
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    Path(packages, "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    demo = subprocess.run([python.with_name("basepoint"), "demo"], cwd=tmp_path, env=environment, capture_output=True)
    assert demo.returncode == 0, demo.stderr
    assert b"CC_2 tripped" in demo.stdout
