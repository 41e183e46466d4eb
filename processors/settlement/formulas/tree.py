"""Formulas that can be both computed and written out, so that a line's working is the code that made it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from processors.settlement.formulas.matrix import Cells
from schemas.tables import Array

Operand: TypeAlias = "Term | float"
_SUM, _PRODUCT, _ATOM = 1, 2, 3


class Term(ABC):
    """A node of a formula. Arithmetic on terms builds a larger term, which can be evaluated or printed."""

    precedence = _ATOM
    operands: tuple["Term", ...] = ()

    @abstractmethod
    def evaluate(self, cells: Cells) -> Array: ...

    def walk(self) -> Iterator["Term"]:
        """This term and all that it is made of, each after its own operands."""
        for operand in self.operands:
            yield from operand.walk()
        yield self

    def __add__(self, other: Operand) -> "Term":
        return Arithmetic("+", self, _term(other))

    def __radd__(self, other: float) -> "Term":
        return Arithmetic("+", Number(other), self)

    def __sub__(self, other: Operand) -> "Term":
        return Arithmetic("-", self, _term(other))

    def __rsub__(self, other: float) -> "Term":
        return Arithmetic("-", Number(other), self)

    def __mul__(self, other: Operand) -> "Term":
        return Arithmetic("*", self, _term(other))

    def __truediv__(self, other: Operand) -> "Term":
        return Arithmetic("/", self, _term(other))

    def __neg__(self) -> "Term":
        return Negative(self)


def _term(operand: Operand) -> Term:
    return operand if isinstance(operand, Term) else Number(operand)


def _bracketed(term: Term, precedence: int) -> str:
    return f"({term})" if term.precedence < precedence else str(term)


@dataclass(frozen=True)
class Number(Term):
    """A constant in a formula."""

    value: float

    def evaluate(self, cells: Cells) -> Array:
        return np.full(len(cells), float(self.value))

    def __str__(self) -> str:
        return f"{self.value:g}"


@dataclass(frozen=True)
class Determinant(Term):
    """A billing determinant: a named input of a formula, read from the matrix."""

    name: str
    about: str
    awaited: str = ""
    """The words for what a line waits for while this value is unknown. Empty if a line never waits for it."""

    def evaluate(self, cells: Cells) -> Array:
        return cells.read(self.name)

    def __str__(self) -> str:
        return self.name


class NamedStep(Term):
    """A named step of the working. Its value is one of the line's determinants."""

    def __init__(self, name: str, formula: Term) -> None:
        self.name, self.formula, self.operands = name, formula, (formula,)

    def evaluate(self, cells: Cells) -> Array:
        if self.name not in cells.determinants:
            cells.determinants[self.name] = self.formula.evaluate(cells)
        return cells.determinants[self.name]

    def __str__(self) -> str:
        return self.name


class Negative(Term):
    """A term with its sign reversed."""

    def __init__(self, operand: Term) -> None:
        self.operand, self.operands = operand, (operand,)

    def evaluate(self, cells: Cells) -> Array:
        return -self.operand.evaluate(cells)

    def __str__(self) -> str:
        return f"-{_bracketed(self.operand, _PRODUCT)}"


_OPERATIONS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


class Arithmetic(Term):
    """The sum, difference, product or quotient of two terms."""

    def __init__(self, sign: str, left: Term, right: Term) -> None:
        self.sign, self.left, self.right, self.operands = sign, left, right, (left, right)
        self.precedence = _SUM if sign in "+-" else _PRODUCT

    def evaluate(self, cells: Cells) -> Array:
        return np.asarray(_OPERATIONS[self.sign](self.left.evaluate(cells), self.right.evaluate(cells)))

    def __str__(self) -> str:
        return f"{_bracketed(self.left, self.precedence)} {self.sign} {_bracketed(self.right, self.precedence + 1)}"


class Call(Term):
    """A function of terms. `function` gets the cells, then the terms' values."""

    def __init__(self, name: str, function: Callable[..., Array], *arguments: Operand) -> None:
        self.name, self.function, self.operands = name, function, tuple(map(_term, arguments))

    def evaluate(self, cells: Cells) -> Array:
        return self.function(cells, *(argument.evaluate(cells) for argument in self.operands))

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.operands))})"


def least(first: Operand, second: Operand) -> Term:
    return Call("min", lambda _, a, b: np.minimum(a, b), first, second)


def greatest(first: Operand, second: Operand) -> Term:
    return Call("max", lambda _, a, b: np.maximum(a, b), first, second)


def size(term: Term) -> Term:
    """The absolute value."""
    return Call("abs", lambda _, a: np.abs(a), term)
