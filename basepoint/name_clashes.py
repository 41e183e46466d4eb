"""Basepoint installs the packages `schemas`, `processors` and `streams`, and a user may have modules of those names.

Python holds one module for each name. A command runs none of the user's code, so it loads ours wherever theirs are.
The Python API shares a process with the user's code, so it never displaces their module: it refuses instead.
"""

import sys
import warnings
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_PACKAGES = ("schemas", "processors", "streams")
_INSTALLED_IN = Path(__file__).resolve().parents[1]


def _clash(name: str, path: object) -> str:
    return (
        f"{path} has the same name as Basepoint's package `{name}`, and Python can load only one of them. "
        f"Rename it, to my_{name} for example, or move it into a package of your own"
    )


def _refuse_another_module(name: str) -> None:
    """Raises ImportError if `import name` gives, or would give, a module that is not ours."""
    if module := sys.modules.get(name):
        origin = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), repr(module))
    else:
        origin = (spec := find_spec(name)) and spec.origin
    if origin and Path(origin).resolve() != (_INSTALLED_IN / name / "__init__.py").resolve():
        raise ImportError(_clash(name, origin))


def check_for_clashes() -> None:
    """Raises ImportError if a user's module hides one of our packages, and warns if ours hides theirs."""
    # A folder that holds `basepoint` is a copy of this project, and not the user's.
    folders = [Path(entry).absolute() for entry in sys.path if not Path(entry, "basepoint", "__init__.py").exists()]
    for name in _PACKAGES:
        _refuse_another_module(name)
        # Ours wins over a module that is later on the path, and over any folder that has no __init__.py.
        for folder in folders:
            if hidden := next(folder.glob(f"{name}.py"), None) or next(folder.glob(f"{name}/*.py"), None):
                path = hidden if hidden.parent == folder else hidden.parent
                warnings.warn(f"`import {name}` gives Basepoint's package: {_clash(name, path)}", stacklevel=3)


def load_own_packages() -> None:
    """Loads our packages whatever is on the path. Raises ImportError if a user's module is already imported."""
    for name in _PACKAGES:
        if name in sys.modules:
            _refuse_another_module(name)
        elif (spec := PathFinder.find_spec(name, [str(_INSTALLED_IN)])) and spec.loader:
            sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
