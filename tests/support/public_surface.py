"""Prints, as JSON, the Python API and the commands of whichever Basepoint is first on the path."""

import inspect
import json
import sys
from enum import EnumType
from importlib import import_module

import basepoint

KINDS = {*basepoint.__all__, "Exception", "BaseModel"}
TRAITS = ("required", "default", "is_flag", "multiple", "nargs", "envvar", "min", "max")


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def python_api():
    """Each public name and member that Basepoint defines, with its parameters if it is a function."""
    found = {}
    for name in basepoint.__all__:
        value = getattr(basepoint, name)
        members = {name: value}
        if inspect.isclass(value):
            ours = [base for base in reversed(value.__mro__) if base.__module__.startswith(("basepoint", "schemas"))]
            members |= {
                f"{name}.{key}": member
                for base in ours
                for key, member in vars(base).items()
                if not key.startswith("_") or key in ("__init__", "__len__", "__enter__", "__exit__")
            }
            members |= dict.fromkeys(f"{name}.{field}" for field in getattr(value, "model_fields", ()))
            members |= dict.fromkeys(f"{name} is a {base.__name__}" for base in value.__mro__ if base.__name__ in KINDS)
        found |= {key: _parameters(each) if inspect.isfunction(each) else [] for key, each in members.items()}
    return found


def commands(command, path="basepoint"):
    """Each command's flags by their spelling, and its arguments by their position."""
    parameters, position = {}, 0
    for each in command.params:
        if each.param_type_name == "argument":
            spellings = [f"argument {(position := position + 1)}"]
        else:
            spellings = [*each.opts, *each.secondary_opts]
        traits = {name: getattr(each, name, None) for name in TRAITS}
        kind = each.type_descriptor.annotation
        traits["type"] = list(kind) if isinstance(kind, EnumType) else str(kind)
        parameters |= dict.fromkeys(spellings, traits)
    found = {path: parameters}
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= commands(subcommand, f"{path} {name}")
    return found


if __name__ == "__main__":
    root = import_module(sys.argv[1]).build()
    print(json.dumps({"file": basepoint.__file__, "api": python_api(), "commands": commands(root)}, default=str))
