"""A dispatch folder as `impact` reads it: also its units' areas and groups, references.csv and areas.csv."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from basepoint.io.mitigation.columns import ColumnReader
from basepoint.io.mitigation.file_schemas import FILE_SCHEMAS
from basepoint.io.mitigation.levels_and_areas import read_areas, read_given_levels
from basepoint.io.mitigation.registrations import with_groups
from basepoint.io.network.folder import DispatchFolder, read_folder
from basepoint.io.tabular.columns import spellings
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.names import one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.sources import Source, find_sources
from processors.mitigation.inputs import Curves, ScreenInput, steps_of_bids
from processors.optimization.network import Network
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.fields import unknown
from schemas.market_time import ALWAYS
from schemas.messages import describe
from schemas.mitigation import MARKETS, GroupedUnit
from schemas.tables import StringDictionary, Table


@dataclass(frozen=True)
class ImpactFolder:
    """A market to dispatch, and the same units and offers as the conduct screen takes them."""

    dispatch: DispatchFolder
    inputs: ScreenInput
    constraints: dict[int, frozenset[str]]
    """By the code of an area, the branches and interfaces into it."""
    warnings: list[str]


def impact_sources(folder: Path) -> list[tuple[str, Source]]:
    """The files that `impact` reads beyond what dispatch does, each with the name of its table."""
    sources = (source for source in find_sources(folder, ProblemReport()) if source.path.parent == folder)
    stems = ((fold(source.name.rpartition("/")[2].partition(".")[0]), source) for source in sources)
    return [(stem, source) for stem, source in stems if stem in ("units", "references", "areas")]


def read_impact_folder(folder: Path) -> ImpactFolder:
    dispatch, report, names = read_folder(folder), ProblemReport(), StringDictionary()
    names.encode([""])
    sheets: defaultdict[str, list[Sheet]] = defaultdict(list)
    for name, source in (sources := impact_sources(folder)):
        with report.gathering():
            if not (opened := open_sheets(source, spellings(FILE_SCHEMAS[name].fields))):
                report.refuse(f"{source.name}: the file is empty; give it its header, or remove it")
            sheets[name] += opened
    files = ColumnReader(sheets, report, names)
    resources = _resources(sheets["units"], report, names)
    areas = read_areas(files, resources)
    offers = sorted(dispatch.market.offers.messages(), key=lambda bid: (files.code(bid.resource), bid.hour_start))
    steps, count = steps_of_bids(offers)
    keys = names.encode([bid.resource for bid in offers]), np.array([bid.hour_start for bid in offers], np.int64)
    inputs = ScreenInput(
        names,
        SortedTable.newest(resources),
        dict.fromkeys(MARKETS, Curves.of(*(np.repeat(key, count) for key in keys), **steps)),
        given=read_given_levels(files, one_of("unit", resources.texts("resource"))),
        areas=areas,
        overrides=dispatch.market.overrides,
    )
    constraints = _constraints(inputs, dispatch.market.network, report)
    report.raise_problems()
    # Dispatch warns that it does not use these files and columns. The reader here has warned of any others.
    own = tuple(f"{source.name}{rest}" for _, source in sources for rest in (" was not read", ": columns that are not"))
    warnings = [warning for warning in dispatch.warnings if not warning.startswith(own)]
    return ImpactFolder(dispatch, inputs, constraints, list(dict.fromkeys([*warnings, *report.warnings])))


def _resources(sheets: list[Sheet], report: ProblemReport, names: StringDictionary) -> Table:
    units = []
    for sheet in sheets:
        with report.gathering():
            for number, cells in FILE_SCHEMAS["units"].rows(sheet, report):
                try:
                    units.append(GroupedUnit.model_validate(cells))
                except ValidationError as error:
                    report.refuse_row(sheet.name, "their values", number, describe(error))
    report.raise_problems()
    texts = ("resource", "participant", "kind", "group", "area")
    table = Table.of(
        tables.RESOURCES,
        **{name: [str(getattr(unit, name) or "") for unit in units] for name in texts},
        price_node=[unit.bus for unit in units],
        uol_mw=[unit.uol_mw for unit in units],
        time=[unit.valid_from or ALWAYS for unit in units],
    )
    return with_groups(table.renamed(names), names)


def _constraints(inputs: ScreenInput, network: Network, report: ProblemReport) -> dict[int, frozenset[str]]:
    """The limits may stand on either of an area's rows."""
    known = {limit.name for limit in network.limits} | {line.line for line in network.dc_lines}
    found: dict[int, frozenset[str]] = {}
    for rows in inputs.areas.values():
        for area, listed in zip(rows.table.subjects.tolist(), rows.table["constraints"].tolist(), strict=True):
            found[area] = found.get(area, frozenset()).union(filter(None, inputs.names[listed].split(";")))
    for area, limits in found.items():
        for name in sorted(limits - known):
            report.refuse(
                f"areas.csv, {inputs.names[area]}: {unknown('branch or interface with a limit', name, known)}"
            )
        if not limits and area in inputs.resources.table["area"]:
            report.warn(f"areas.csv names no constraints into {inputs.names[area]}, so its hours are never constrained")
    return found
