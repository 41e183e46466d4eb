"""Every rule, found by its file. Sections are those of NYISO's Market Services Tariff.

Each file in this folder holds one family of charges, and lists their rules in a tuple named RULES. The hourly engine
applies them all. The files in a subfolder belong to another market system, which applies their rules itself.
"""

from collections.abc import Iterable
from importlib import import_module
from pkgutil import ModuleInfo, iter_modules, walk_packages

from processors.settlement.formulas.rule import Rule
from schemas.lines import CHARGES, Charge


def _rules_in(modules: Iterable[ModuleInfo]) -> dict[Charge, Rule]:
    """Files are ordered by their earliest member of `Charge`. The rules of one file keep their order."""
    families = [import_module(module.name).RULES for module in modules if not module.ispkg]
    rules: dict[Charge, Rule] = {}
    for family in sorted(families, key=lambda family: min(CHARGES.index(rule.charge) for rule in family)):
        for rule in family:
            if rules.setdefault(rule.charge, rule) is not rule:
                raise ValueError(f"the charge {rule.charge} has two rules in {__name__}")
    return rules


RULES = _rules_in(walk_packages(__path__, f"{__name__}."))
"""The rule of every charge. It gives the charge's unit, period and description to reports and docs."""

if _undefined := [charge for charge in CHARGES if charge not in RULES]:
    raise ValueError(f"the charge {_undefined[0]} has no rule; add one to the RULES of a file in {__name__}")

ENGINE_RULES = _rules_in(iter_modules(__path__, f"{__name__}."))
"""The rules that the hourly engine applies, in the order in which it issues their lines."""
