"""The unit, sign and time zone of a sheet's columns, from the mapping file, the header, and the rows around it."""

import re
from collections.abc import Mapping

import numpy as np

from basepoint.io.tabular.columns import Field, Located, own_unit
from basepoint.io.tabular.conventions.headings import UnitOfMeasure, is_zone, unit_named, units_above, zones_above
from basepoint.io.tabular.conventions.summary_rows import row_of_units
from basepoint.io.tabular.conventions.zones import StatedZone, stated_zone
from basepoint.io.tabular.file_rule import MAPPING_FILE, FileRule
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.errors import InputError
from schemas.tables import Array, StringDictionary

SIGNED = ("mw", "mwh", "energy_mw", "base_point_mw")
"""The columns that a mapping's `sign` reverses. Limits and capacities keep theirs."""


class StatedForms:
    """What is stated about the columns that a reader has located. Each finding is noted for `basepoint check`."""

    def __init__(self, sheet: Sheet, fields: Mapping[str, Field], located: Located, report: ProblemReport) -> None:
        self._sheet, self._located, self._report = sheet, located, report
        self._hourly = "hour_start" in fields
        contents = {place: fields[name].content for name, place in located.places.items()}
        self.units_row, self._below = row_of_units(sheet, contents) or (-1, [""] * len(sheet.header))
        self._lines = ["\t".join(filter(None, row))[:500] for row in sheet.above]
        self.units: dict[str, UnitOfMeasure] = {}
        self.zones: dict[str, StatedZone] = {}
        if self.units_row > 0:
            report.warn(f"{sheet.name}, row {self.units_row}: a row of units, which holds no data")
        for name, place in located.places.items():
            if fields[name].content == "time":
                self._find_zone(name, place)
            elif fields[name].content == "number" and (own := own_unit(name)):
                self._find_unit(name, place, own)
        for key, applies in (
            ("unit", self.units),
            ("sign", {name.partition(" ")[0] for name in self.units} & {*SIGNED}),
        ):
            if key in sheet.rule.model_fields_set and not applies:
                raise InputError(f"{sheet.name}: has no column of power or energy for the {key} in {MAPPING_FILE}")

    def _find_zone(self, name: str, place: int) -> None:
        sheet = self._sheet
        for texts, where in (
            ([sheet.rule.time_zone], f"as {MAPPING_FILE} says"),
            ([self._located.zones.get(name, "")], "as its header says"),
            ([cell for cell in [self._below[place]] if is_zone(cell)], "as the row of units says"),
            ([sheet.zone], "as the file says"),
            (zones_above(self._lines), "as a line above the header says"),
        ):
            try:
                zones = [stated_zone(text) for text in texts if text]
            except ValueError as error:
                raise InputError(f"{sheet.name}: {error}, in the file or as time_zone in {MAPPING_FILE}") from None
            if len({zone[1:] for zone in zones}) > 1:
                named = " and ".join(repr(zone.text[:40]) for zone in zones)
                raise InputError(f"{sheet.name}: names the time zones {named}; give time_zone in {MAPPING_FILE}")
            if zones:
                self.zones[name] = zones[0]
                self._report.note(sheet.name, f"times with no offset are in {zones[0].text}, {where}")
                return

    def _find_unit(self, name: str, place: int, own: UnitOfMeasure) -> None:
        sheet, in_header = self._sheet, self._located.units.get(name)
        in_column = sheet.top_cells(self._located.unit_place)[:1] if self._located.unit_place is not None else []
        wordy = [row for row in sheet.above if len(row) > place and not any(cell[:1].isdigit() for cell in row)]
        over = [row[place] for row in wordy if len(row) == len(sheet.header) or not any(map(_is_label, row))]
        for units, where in (
            ({unit_named(sheet.rule.unit)}, f"as {MAPPING_FILE} says"),
            (set(map(unit_named, in_column)), "or as each row says"),
            ({in_header}, "as its header says"),
            ({unit_named(self._below[place])}, "as the row of units says"),
            (set(map(unit_named, over)) - {None} or units_above(self._lines), "as a line above the header says"),
        ):
            found = sorted(filter(None, units))
            if len(found) > 1:
                named = " and ".join(unit.name for unit in found)
                raise InputError(f"{sheet.name}: names the units {named}; give unit in {MAPPING_FILE}")
            if not found:
                continue
            unit, title = found[0], sheet.titles[place]
            if unit.is_energy != own.is_energy and not self._hourly:
                if "above" in where and unit.per_mega == 1:
                    break
                raise InputError(
                    f"{sheet.name}: {title} is in {unit.name}, {where}, but must hold {own.name} or k{own.name[1:]}"
                )
            if unit != own:
                self._report.note(sheet.name, f"{'power' if ' ' in name else title} is in {unit.name}, {where}")
            if "above" in where and unit.per_mega != 1 and fold(title).endswith(("mw", "mwh")):
                self._report.warn(f"{sheet.name}: {title} is read as {unit.name}, {where}")
            self.units[name] = unit
            return
        if self._below[place].strip("-[]() ") and not unit_named(self._below[place]):
            raise InputError(
                f"{sheet.name}, row {self.units_row}: {sheet.titles[place]} is in {self._below[place][:30]!r}, "
                f"which is not a unit such as {own.name}"
            )
        self.units[name] = own


def _is_label(cell: str) -> bool:
    """In `Units,kW` the unit is the whole file's, and not that of the column below it."""
    return bool(re.fullmatch(r"uom|(eng\w*)?units?(ofmeasure)?", fold(cell)))


def with_sign(rule: FileRule, values: Array, resources: Array | None, names: StringDictionary) -> Array:
    """Reverses the values that the mapping says have the opposite sign to ours."""
    if not isinstance(rule.sign, dict):
        return values if rule.sign == 1 else 0 - values
    reverse = {fold(name) for name, sign in rule.sign.items() if sign == -1}
    codes = (
        []
        if resources is None
        else [code for code in np.unique(resources).tolist() if code >= 0 and fold(names[code]) in reverse]
    )
    return np.where(np.isin(resources, codes), 0 - values, values) if resources is not None and codes else values
