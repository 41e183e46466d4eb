"""The mapping file: what a statement's columns and charge codes mean."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from basepoint.io.tabular.delimited import decode, wide_encoding
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import Source
from processors.settlement.charges import RULES
from processors.settlement.formulas.rule import SettlementPeriod
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge
from schemas.messages import describe
from schemas.toml_text import load_toml, shortened

_MOST_BYTES = 1 << 20


def _charges(value: object) -> object:
    names = value if isinstance(value, list) else [value]
    for name in names:
        if name not in CHARGES:
            raise ValueError(unknown("charge", str(name), CHARGES))
    return names


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True)


class StatementColumns(_Section):
    """The headers of the statement's columns, from the mapping file's [columns]."""

    resource: str
    time: str
    hour: str | None = None
    code: str | None = None
    amount: str | None = None


class ChargeGroup(NamedTuple):
    """The smallest set of the ISO's codes and our charges that cover the same money, and so can be compared."""

    codes: tuple[str, ...]
    charges: tuple[Charge, ...]
    period: str


class StatementMapping(_Section):
    """A mapping file: how to read the ISO's statement, and which of our charges each of its codes stands for."""

    version: Literal[1] = 1
    period: Literal["interval", "hour", "day", "month"]
    stamp: Literal["start", "end"] | None = None
    hours: Literal["clock", "consecutive", "repeated_is_25"] | None = None
    positive: Literal["paid", "charged"] = "paid"
    opposite_sign: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    columns: StatementColumns
    charges: dict[str, Annotated[tuple[Charge, ...], BeforeValidator(_charges), Field(min_length=1)]] = Field(
        min_length=1
    )
    resources: dict[str, str] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        columns = self.columns
        if self.period in ("interval", "hour") and self.stamp is None:
            raise ValueError(f'say whether a row\'s time is the "start" or the "end" of its {self.period}, as stamp')
        if columns.hour and self.period == "interval":
            raise ValueError('columns.hour is for period = "hour", "day" or "month"')
        if columns.hour and self.stamp is None:
            raise ValueError('say whether columns.hour numbers an hour by its "start" or its "end", as stamp')
        if self.hours and not columns.hour:
            raise ValueError("hours says how columns.hour is numbered, and there is no columns.hour")
        if bool(columns.code) != bool(columns.amount):
            raise ValueError("name both columns.code and columns.amount, or neither if each code has its own column")
        for code in self.opposite_sign:
            if code not in self.charges:
                raise ValueError(f"opposite_sign: {unknown('code', code, self.charges)}")
        if both := [code for code in self.ignore if code in self.charges]:
            raise ValueError(f"the code {both[0]!r} is both ignored and under [charges]")
        if len(set(map(fold, self.headers))) < len(self.headers):
            raise ValueError("one column is named twice")
        return self

    @property
    def headers(self) -> list[str]:
        named = [header for header in self.columns.model_dump().values() if header is not None]
        return named if self.columns.code else [*named, *self.charges]

    def sign(self, code: str) -> int:
        """Turns the statement's amount into one that is positive when paid to the participant."""
        return 1 if (self.positive == "paid") != (code in self.opposite_sign) else -1

    @cached_property
    def groups(self) -> list[ChargeGroup]:
        joined: list[set[Charge]] = []
        for charges in self.charges.values():
            apart = [group for group in joined if group.isdisjoint(charges)]
            joined = [*apart, set(charges).union(*(group for group in joined if group not in apart))]
        groups = []
        for group in joined:
            codes = tuple(code for code, named in self.charges.items() if named[0] in group)
            groups.append(ChargeGroup(codes, tuple(sorted(group)), self._period_of(group)))
        return groups

    def _period_of(self, charges: set[Charge]) -> str:
        """The statement's period, or that of the longest line if it is longer."""
        periods = {RULES[each].period for each in charges}
        if SettlementPeriod.MONTH in periods:
            return "month"
        return "hour" if self.period == "interval" and periods != {SettlementPeriod.INTERVAL} else self.period


def read_mapping(path: Path) -> StatementMapping:
    content = Source(str(path), path).read(_MOST_BYTES)
    try:
        text = content.decode(encoding) if (encoding := wide_encoding(content)) else decode(content)
        return StatementMapping.model_validate(load_toml("\n".join(text.lstrip("\ufeff").splitlines())))
    except ValidationError as error:
        raise InputError(f"{path}: {shortened(describe(error))}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not TOML: {error}") from None
