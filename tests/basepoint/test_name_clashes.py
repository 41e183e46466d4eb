"""A user's own module named `schemas`, `processors` or `streams`."""

import os
import subprocess
import sys

import pytest

from tests.support.system import run

NAMES = ["schemas", "processors", "streams"]
USE_THE_API = """
try:
    from basepoint import settle
except ImportError as error:
    print(error)
"""


def python(script, folder, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def write_module(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("OWNER = 'the user'\n")
    return path


@pytest.fixture(params=["{}.py", "{}/__init__.py"], ids=["module", "package"])
def layout(request):
    return request.param


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("place", ["working folder", "PYTHONPATH", "already imported"])
def test_the_api_names_the_users_file_and_the_cure_and_leaves_their_module_to_them(tmp_path, name, layout, place):
    folder = tmp_path if place == "working folder" else tmp_path / "library"
    path = write_module(folder / layout.format(name))
    script = USE_THE_API + f"import {name}; print({name}.OWNER)"
    if place == "already imported":
        script = f"import sys; sys.path.insert(0, {str(folder)!r}); import {name}; del sys.path[0]" + script
    result = python(script, tmp_path, **({"PYTHONPATH": str(folder)} if place == "PYTHONPATH" else {}))
    refusal, owner = result.stdout.splitlines()
    assert refusal.startswith(f"{path} has the same name as Basepoint's package `{name}`")
    assert "Rename it" in refusal
    assert owner == "the user"


@pytest.mark.parametrize("place", ["working folder", "PYTHONPATH"])
def test_a_command_works_beside_the_users_modules(tmp_path, layout, place):
    folder = tmp_path if place == "working folder" else tmp_path / "library"
    for name in NAMES:
        write_module(folder / layout.format(name))
    result = run("demo", cwd=tmp_path, env={"PYTHONPATH": str(folder)} if place == "PYTHONPATH" else {})
    assert result.returncode == 0, result.stderr
    assert "Lakeshore Power" in result.stdout


@pytest.mark.parametrize("name", NAMES)
def test_a_command_is_refused_if_the_users_module_is_already_imported(tmp_path, name, layout):
    path = write_module(tmp_path / layout.format(name))
    result = python(f"import {name}, runpy; runpy.run_module('basepoint', run_name='__main__')", tmp_path)
    assert result.returncode == 2
    assert result.stderr.startswith(f"error: {path} has the same name")


@pytest.mark.parametrize(
    ("file", "named"), [("schemas/orders.py", "schemas"), ("later/schemas.py", "later/schemas.py")]
)
def test_the_api_warns_if_our_package_hides_the_users(tmp_path, file, named):
    write_module(tmp_path / file)
    result = python("import sys; sys.path.append('later'); from basepoint import InputError", tmp_path)
    assert result.returncode == 0
    assert f"`import schemas` gives Basepoint's package: {tmp_path / named} has the same name" in result.stderr


def test_a_folder_of_json_schemas_is_no_clash(tmp_path):
    (tmp_path / "schemas").mkdir()
    (tmp_path / "schemas" / "telemetry.json").write_text("{}")
    result = python("from basepoint import settle", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
