"""The shape of a rule: a charge, and the cases of the tariff that give its amount."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TypeAlias

from processors.settlement.formulas.matrix import DeterminantMatrix, Missing
from processors.settlement.formulas.tree import Determinant, NamedStep, Term
from schemas.lines import Charge
from schemas.tables import Array

Condition: TypeAlias = Callable[[DeterminantMatrix], Array | bool]


class SettlementPeriod(StrEnum):
    """The period that one line of a charge covers. The values are the words that reports print."""

    DAY_AHEAD = "hour, day-ahead"
    INTERVAL = "interval"
    HOUR = "hour, real-time"
    MONTH = "month"


@dataclass(frozen=True, eq=False)
class Clause:
    """One case of a rule: its tariff section, when it applies, and the formulas for its quantity and amount."""

    section: str
    reason: str
    """When it applies, in words."""
    when: Condition
    quantity: Term
    price: Term | None = None
    amount: Term | None = None
    """For an amount that is not the quantity at one price. The line's price is then the average."""
    lbmp: tuple[Determinant, Determinant, Determinant] | None = None
    """Instead of `price`: an LBMP and its components, by which the amount is split."""
    decided_by: tuple[Determinant, ...] = ()
    """The values that `when` reads. They are shown on the line, which waits for any of them that is a price."""
    missing: Missing | None = None
    """The input whose absence this clause covers. It marks the line as estimated."""

    @cached_property
    def quantity_step(self) -> NamedStep:
        return NamedStep("quantity", self.quantity)

    @property
    def unit_price(self) -> Term | None:
        return self.lbmp[0] if self.lbmp else self.price

    @cached_property
    def amount_step(self) -> NamedStep:
        return NamedStep("amount", self.amount or self.quantity_step * (self.unit_price or 0))

    @cached_property
    def _terms(self) -> list[Term]:
        return [*self.quantity_step.walk(), *self.amount_step.walk()]

    @cached_property
    def determinants(self) -> tuple[Determinant, ...]:
        """The determinants that the formulas read or that decide the clause, each once."""
        return tuple(
            dict.fromkeys([*(term for term in self._terms if isinstance(term, Determinant)), *self.decided_by])
        )

    @cached_property
    def working(self) -> tuple[str, ...]:
        """The named steps as `name = formula`, in the order in which they are computed."""
        return tuple(dict.fromkeys(f"{term} = {term.formula}" for term in self._terms if isinstance(term, NamedStep)))


@dataclass(frozen=True, eq=False)
class Rule:
    """How one charge is computed: whom it applies to, for which period, and the clauses that give its amount."""

    charge: Charge
    about: str
    period: SettlementPeriod
    unit: str
    applies: Condition
    """Which cells the charge concerns at all."""
    clauses: tuple[Clause, ...]
    """The first that fits gives the line. If none does, there is no line."""
    shown: tuple[Determinant, ...] = ()
    """Values that lines carry for context, where they are known."""
    billed_to: str = "participant"
    """The label that names who is billed: "participant", or "lse" for the load-serving entity."""


def always(_: DeterminantMatrix) -> bool:
    """The condition that every cell meets."""
    return True
