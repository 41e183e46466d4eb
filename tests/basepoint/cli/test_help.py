import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from basepoint.cli.app import build
from tests.support.ledger import command
from tests.support.system import require


def every_command(group, path=()):
    for name, each in getattr(group, "commands", {}).items():
        yield " ".join((*path, name))
        yield from every_command(each, (*path, name))


def parse(words):
    """Reads the words as the command would, and does not run it."""
    chosen = build()
    while hasattr(chosen, "commands"):
        chosen = chosen.commands[words.pop(0)]
    chosen.make_context("basepoint", words)


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("BASEPOINT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    monkeypatch.setattr("typer.rich_utils.FORCE_TERMINAL", False)


@pytest.mark.parametrize("name", list(every_command(build())))
def test_the_help_of_each_command_has_examples_that_it_accepts(name):
    result = command(*name.split(), "--help")
    examples = [row.strip() for row in result.out.rpartition("Example")[2].splitlines()[1:] if row.strip()]
    assert "Example" in result.out, f"give {name} an example in basepoint/cli/examples.py"
    assert (result.status, bool(examples), "<bool>" in result.out) == (0, True, False)
    for example in examples:
        assert example.startswith(f"basepoint {name}")
        parse(shlex.split(example)[1:])


def test_the_first_help_shows_no_type_beside_a_flag():
    shown = command("--help").out
    assert ("--install-completion" in shown, "<bool>" in shown) == (True, False)


def test_bash_completes_commands_options_and_charges_once_completion_is_installed(tmp_path):
    require("bash")
    script = """
        basepoint --install-completion > /dev/null && source ~/.bashrc
        read -ra registered < <(complete -p basepoint)
        offer() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); "${registered[-2]}" basepoint; echo "${COMPREPLY[*]}"; }
        offer basepoint sta
        offer basepoint invoice pre
        offer basepoint statement day --mon
        offer basepoint explain day --charge regulation_m
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    result = subprocess.run(["bash", "-c", script], env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout.splitlines() == ["statement", "preview", "--money-lost", "regulation_movement"], result.stderr
