"""Excel workbooks as sheets of text."""

import io
import re
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, timedelta
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineWorkbook

from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import HEADER_WITHIN, Block, Content, Sheet, likeness_to_header
from basepoint.io.tabular.sources import Source
from schemas.errors import InputError
from schemas.limits import MAX_WORKBOOK_BYTES, MAX_WORKSHEET_CELLS

_LAST_EXCEL_DAY = 2_958_465
_ERROR = re.compile(rb"""(<(?:\w+:)?c\b[^<>]* t=["'])e(?=["'])""")
_UNCALCULATED = re.compile(rb'<c (r="\w+"(?: s="\d+")?)(?: t="n")?><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_FILLED = re.compile(rb"""<(?:\w+:)?c\b[^<>]*? r=["']([A-Z]{1,9})(\d{1,12})["'][^<>/]*>""")


class _Worksheet(Sheet):
    def __init__(self, name: str, rows: list[list[str]], first_row: int, known: Collection[str]) -> None:
        above = max(range(min(len(rows), HEADER_WITHIN)), key=lambda row: likeness_to_header(rows[row], known))
        self.name, self.header, self.header_row = name, [cell.strip() for cell in rows[above]], first_row + above
        self._rows = rows[above + 1 :]
        self.above, self.top = ([[*map(str.strip, row)] for row in part] for part in (rows[:above], self._rows[:20]))

    def blocks(self, wanted: Mapping[int, Content], report: ProblemReport) -> Iterator[Block]:
        yield self.block_of(self._rows, self.header_row + 1, wanted)


def worksheets(source: Source, known: Collection[str]) -> list[Sheet]:
    with source.reading():
        archive = ZipFile(io.BytesIO(source.read(MAX_WORKBOOK_BYTES)))
        source.check_unzipped(sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
        try:
            workbook = CalamineWorkbook.from_filelike(_with_errors_as_text(archive))
            tabs = [workbook.get_sheet_by_name(title) for title in workbook.sheet_names]
            filled = [(tab.name, tab.start[0], tab.to_python()) for tab in tabs if tab.start]
        except BaseException as error:
            # A panic in the library's Rust code is no Exception, and its class cannot be imported.
            if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
                raise ValueError(f"not a whole workbook ({error})") from None
            raise
    return [
        _Worksheet(f"{source.name}/{title}", [list(map(_text, row)) for row in rows], above + 1, known)
        for title, above, rows in filled
        if rows
    ]


def old_worksheets(source: Source, known: Collection[str]) -> list[Sheet]:
    """The sheets of an .xls workbook. xlrd tells an error from an empty cell, which calamine does not."""
    import xlrd

    def text(cell: xlrd.sheet.Cell) -> str:
        if isinstance(cell.value, str):
            return cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(int(cell.value), "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_EXCEL_DAY:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment if cell.value > 1 else "24:00" if cell.value == 1 else moment.time())
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    content = source.read(MAX_WORKBOOK_BYTES)
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        tabs = [(tab.name, [list(map(text, row)) for row in tab.get_rows()], tab.ncols) for tab in book.sheets()]
    except Exception as error:  # A damaged file makes xlrd raise errors of many classes.
        raise InputError(f"{source.name}: is not a whole .xls workbook, or has a password ({error!s:.100})") from None
    return [
        _Worksheet(f"{source.name}/{title}", [row + [""] * (width - len(row)) for row in rows], 1, known)
        for title, rows, width in tabs
        if rows
    ]


def _with_errors_as_text(archive: ZipFile) -> io.BytesIO:
    """calamine gives #N/A, and a formula that was never calculated, as an empty cell, which would count as 0 MW."""
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("not an .xlsx workbook; save it as one")
    content = io.BytesIO()
    with ZipFile(content, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if b"sheetData" in part:
                _check_extent(part)
                part = _UNCALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED</v></c>', _ERROR.sub(rb"\1str", part))
            copy.writestr(name, part)
    content.seek(0)
    return content


def _check_extent(sheet: bytes) -> None:
    """calamine takes memory for the whole rectangle, so one stray cell far away would end the process."""
    column, row = b"A", 1
    for cell in _FILLED.finditer(sheet):
        column, row = max(column, cell[1], key=lambda letters: (len(letters), letters)), max(row, int(cell[2]))
    width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(column)))
    if width * row > MAX_WORKSHEET_CELLS:
        raise ValueError(f"a sheet reaches to {column.decode()}{row}, past the limit of {MAX_WORKSHEET_CELLS:,} cells")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # all the digits that Excel itself keeps
    if isinstance(cell, datetime) and cell.year < datetime.max.year:
        return (cell + timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    return str(cell)
