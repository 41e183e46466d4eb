"""The shape of a rule: a charge, and the cases of the tariff that give its amount."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TypeAlias

from processors.settlement.formula import Given, Step, Term
from processors.settlement.grid import Grid, Missing
from schemas.lines import Charge
from schemas.tables import Array

Condition: TypeAlias = Callable[[Grid], Array | bool]


class Period(StrEnum):
    DAY_AHEAD = "hour, day-ahead"
    INTERVAL = "interval"
    HOUR = "hour, real-time"


@dataclass(frozen=True, eq=False)
class Branch:
    section: str
    reason: str
    """When it applies, in words."""
    when: Condition
    quantity: Term
    price: Term | None = None
    amount: Term | None = None
    """For an amount that is not the quantity at one price. The line's price is then the average."""
    lbmp: tuple[Given, Given, Given] | None = None
    """Instead of `price`: an LBMP and its components, by which the amount is split."""
    decided_by: tuple[Given, ...] = ()
    """Values that chose this branch. The line waits for one that is a price."""
    missing: Missing | None = None

    @cached_property
    def quantity_step(self) -> Step:
        return Step("quantity", self.quantity)

    @property
    def unit_price(self) -> Term | None:
        return self.lbmp[0] if self.lbmp else self.price

    @cached_property
    def amount_step(self) -> Step:
        return Step("amount", self.amount or self.quantity_step * (self.unit_price or 0))

    @cached_property
    def _terms(self) -> list[Term]:
        return [*self.quantity_step.walk(), *self.amount_step.walk()]

    @cached_property
    def givens(self) -> tuple[Given, ...]:
        return tuple(dict.fromkeys([*(term for term in self._terms if isinstance(term, Given)), *self.decided_by]))

    @cached_property
    def working(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(f"{term} = {term.formula}" for term in self._terms if isinstance(term, Step)))


@dataclass(frozen=True, eq=False)
class Rule:
    charge: Charge
    about: str
    period: Period
    unit: str
    applies: Condition
    branches: tuple[Branch, ...]
    """The first that fits gives the line. If none does, there is no line."""
    shown: tuple[Given, ...] = ()
    """Values that lines carry for context, where they are known."""
    billed_to: str = "participant"


def always(_: Grid) -> bool:
    return True
