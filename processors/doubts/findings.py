"""What a check finds on one day, and how the findings of many days become one doubt for each resource."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from schemas.doubts import DOUBT_FAMILIES, Doubt
from schemas.market_time import ALWAYS, HOUR, eastern
from schemas.tables import Array, TableSchema


@dataclass(frozen=True, eq=False)
class Finding:
    """One doubt's evidence on one day, or in one row."""

    name: str
    tables: tuple[TableSchema, ...]
    resource: str
    evidence: str
    cause: str
    hours: Array
    """The starts of the hours that it is about, in order. ALWAYS stands for a row with no date."""
    values: Array
    """The doubted value in each of those hours, by which a ledger knows input that was accepted."""


def row_finding(
    name: str, schema: TableSchema, resource: str, evidence: str, cause: str, time: int, value: float = 0
) -> Finding:
    return Finding(name, (schema,), resource, evidence, cause, np.array([time]), np.array([value], float))


def when(instant: float) -> str:
    return f"{eastern(int(instant)):%Y-%m-%d %H:%M}"


def number(value: float) -> str:
    return f"{value + 0:,.3f}".rstrip("0").rstrip(".") if abs(value) < 1e12 else f"{value:g}"


def as_doubts(findings: Iterable[Finding], files: Mapping[TableSchema, Sequence[str]]) -> list[Doubt]:
    """A doubt spans all its findings, and has the evidence of the first. A table with no files goes by its name."""
    groups: dict[tuple[str, str, tuple[str, ...]], list[Finding]] = {}
    for finding in sorted(findings, key=lambda each: int(each.hours[0])):
        named = dict.fromkeys(name for schema in finding.tables for name in files.get(schema) or [schema.name])
        groups.setdefault((finding.name, finding.resource, tuple(named)), []).append(finding)
    doubts = []
    for (name, resource, sources), group in sorted(groups.items()):
        start, end = int(group[0].hours[0]), max(int(each.hours[-1]) for each in group) + HOUR
        doubts.append(
            Doubt(
                name=name,
                family=DOUBT_FAMILIES[name],
                files=sources,
                resource=resource,
                start=None if start == ALWAYS else eastern(start),
                end=None if start == ALWAYS else eastern(end),
                evidence=group[0].evidence + (f" (and {len(group) - 1:,} more like it)" if len(group) > 1 else ""),
                cause=group[0].cause,
            )
        )
    return doubts
