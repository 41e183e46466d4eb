"""Reads a capacity folder in such a form that one participant's rows still make sense without the others'."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from basepoint.io.capacity.folder import FILES, read_capacity_folder
from basepoint.io.case.contents import Contents
from basepoint.io.tabular.names import first_spelling
from basepoint.io.tabular.rows import Rows
from processors.capacity.determinants import loads_peak_mw
from processors.capacity.market import MarketMonth
from processors.capacity.month import settle_month
from schemas.capacity import CertifiedSale, LocalityMonth
from schemas.field_specs import field_specs
from schemas.market_time import ALWAYS
from schemas.messages import Message
from schemas.tables import StringDictionary, Table

MODELS: dict[str, type[Message]] = {
    "localities": LocalityMonth,
    **{name: model for name, (model, _) in FILES.items() if name != "outages"},
}
"""By the name of the file. Outages are read with mitigation's files."""


def read_capacity_files(folder: Path, contents: Contents, resources: Table, names: StringDictionary) -> dict[str, Rows]:
    """Empty if the folder has no file of the capacity market."""
    if not any(contents.sheets.get(name) for name in MODELS):
        return {}
    given = read_capacity_folder(folder).given
    messages: dict[str, Sequence[Message]] = {name: getattr(given, name) for name in MODELS}
    messages["localities"] = [row for month in given.months for row in _with_results(month)]
    messages["certified"] = [_placed(sale, month) for month in given.months for sale in month.certified]
    spell = first_spelling(set(resources.texts("resource")))
    files: dict[str, Rows] = {}
    for name, model in MODELS.items():
        files[name] = rows = {}
        for column, spec in field_specs(model).items():
            values = [getattr(message, column) for message in messages[name]]
            if column in ("resource", "seller", "buyer"):
                values = [value and spell(value) for value in values]
            if spec.content == "text":
                rows[column] = names.encode(list(map(spec.as_text, values)))
            elif spec.content == "number":
                rows[column] = np.array(values, float)
            else:
                rows[column] = np.array([value or ALWAYS for value in values], np.int64)
    return files


def _with_results(month: MarketMonth) -> list[LocalityMonth]:
    """The auction cannot be run on one participant's offers, so its results are given as posted ones."""
    clearings = settle_month(month, StringDictionary()).clearings
    return [
        row.model_copy(
            update={
                "price": float(clearings[name].price),
                "ucap_mw": float(clearings[name].ucap_mw),
                "peak_mw": row.peak_mw or float(loads_peak_mw(month, name)) or None,
            }
        )
        for name, row in month.localities.items()
    ]


def _placed(sale: CertifiedSale, month: MarketMonth) -> CertifiedSale:
    """A buyer's row needs the locality once its seller is withheld."""
    return sale if sale.seller is None else sale.model_copy(update={"locality": month.home(sale.seller)})
