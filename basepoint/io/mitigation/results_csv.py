"""Reference levels, findings and impacts as CSV. Numbers have two decimals, and times are written as in a line."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.lines_csv import _cell, _decimals, _integers, _looked_up, _ranks, _texts, _times, whole_or_nothing
from processors.mitigation.conduct.findings import VERDICTS, Findings
from processors.mitigation.impact import PriceImpact
from processors.mitigation.levels import COMPONENTS, Levels, Method
from processors.settlement.formulas.money import to_cents
from schemas.mitigation import MARKETS
from schemas.tables import Array, StringDictionary

_ROWS_AT_ONCE = 50_000
_NUMBERS = ("to_mw", "value", "reference", "limit", "default")


def _two_decimals(values: Array) -> Any:
    """NaN is an empty cell."""
    known = ~np.isnan(values)
    texts = _decimals(to_cents(values[known]), 2)
    return _looked_up_in(texts, np.where(known, np.cumsum(known), 0))


def _looked_up_in(texts: Any, places: Array) -> Any:
    """Place 0 is an empty cell, and the texts follow."""
    return pa.concat_arrays([_texts([""]), texts]).take(_integers(places))


def _write(path: Path, header: str, blocks: Iterable[Sequence[Any]]) -> None:
    comma, nothing, line_end = _texts([",", "", "\n"])
    with whole_or_nothing(path) as out:
        out.write(f"{header}\n".encode())
        for cells in blocks:
            text = pc.binary_join_element_wise(pc.binary_join_element_wise(*cells, comma), line_end, nothing)
            out.write(text.buffers()[2][: pc.sum(pc.binary_length(text)).as_py()])


def _in_blocks(columns: Mapping[str, Array], order: Array) -> Iterator[dict[str, Array]]:
    for at in range(0, len(order), _ROWS_AT_ONCE):
        yield {name: values[order[at : at + _ROWS_AT_ONCE]] for name, values in columns.items()}


def write_levels(days: Sequence[Levels], names: Sequence[str], path: Path) -> None:
    columns = {name: np.concatenate([levels.columns[name] for levels in days]) for name in days[0].columns}
    columns["day"] = np.repeat(np.arange(len(days)), [len(levels.columns["value"]) for levels in days])
    order = np.lexsort((_ranks(COMPONENTS)[columns["component"]], columns["day"], _ranks(names)[columns["resource"]]))
    cells, counts = list(map(_cell, names)), ["", *map(str, range(1, int(columns["hours"].max(initial=0)) + 1))]
    blocks = (
        (
            _looked_up(cells, rows["resource"]),
            _looked_up([levels.day.isoformat() for levels in days], rows["day"]),
            _looked_up(COMPONENTS, rows["component"]),
            *(_two_decimals(rows[name]) for name in ("to_mw", "value")),
            _looked_up([method.name.lower() for method in Method], rows["method"]),
            _looked_up(counts, rows["hours"]),
        )
        for rows in _in_blocks(columns, order)
    )
    _write(path, "resource,day,component,to_mw,value,method,hours", blocks)


def write_findings(findings: Sequence[Findings], names: Sequence[str], path: Path) -> None:
    header = "resource,participant,market,start,test,to_mw,value,reference,limit,default,verdict,section"
    _write(path, header, _finding_blocks(findings, names) if findings else ())


def _finding_blocks(findings: Sequence[Findings], names: Sequence[str]) -> Iterator[Sequence[Any]]:
    words, sizes = StringDictionary(), list(map(len, findings))
    wanted = ("resource", "participant", "start", "verdict", *_NUMBERS)
    columns = {name: np.concatenate([each[name] for each in findings]) for name in wanted}
    columns["market"] = np.repeat([MARKETS.index(each.market) for each in findings], sizes).astype(np.int8)
    columns["test"] = np.repeat(words.encode([each.test.name for each in findings]), sizes)
    sections = (words.encode([case.section for case in each.test.cases])[each["case"]] for each in findings)
    columns["section"] = np.concatenate(list(sections))
    # The sort is stable, and a bid's steps are in order already.
    ranks, cells = _ranks(names), list(map(_cell, names))
    owner = (ranks[columns["resource"]] * len(names) + ranks[columns["participant"]]) * len(MARKETS) + columns["market"]
    order = np.lexsort((columns["start"] * len(words) + _ranks(words)[columns["test"]], owner))
    for rows in _in_blocks(columns, order):
        yield (
            *(_looked_up(cells, rows[name]) for name in ("resource", "participant")),
            _looked_up(MARKETS, rows["market"]),
            _times(rows["start"]),
            _looked_up(words, rows["test"]),
            *(_two_decimals(rows[name]) for name in _NUMBERS),
            _looked_up(VERDICTS, rows["verdict"]),
            _looked_up(words, rows["section"]),
        )


def write_impacts(impacts: Sequence[PriceImpact], path: Path) -> None:
    prices = ("as_bid", "mitigated", "rise", "limit")
    cells = (
        _texts([_cell(each.group) for each in impacts]),
        _times(np.array([each.hour_start for each in impacts], np.int64)),
        _texts([_cell(each.bus) for each in impacts]),
        *(_two_decimals(np.array([getattr(each, name) for each in impacts], float)) for name in prices),
        _texts([str(each.material).lower() for each in impacts]),
    )
    _write(path, "group,hour_start,bus,as_bid,mitigated,rise,limit,material", [cells] if impacts else [])
