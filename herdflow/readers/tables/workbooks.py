"""Excel workbooks, as the text of one sheet with a line for each of its rows."""

import io
import re
import warnings
import zipfile
from functools import partial
from typing import Any

from herdflow.readers.containers import ZIP, open_zip
from herdflow.readers.records import Request, decoding, listing
from herdflow.readers.tables.headers import MAX_COLUMNS, too_wide
from herdflow.runtime.errors import warn

MAX_UNPACKED = 10**8
MAX_CELLS = 10**7

_EXCEL_ROWS = 2**20
_CELL = re.compile(rb"[<:]c[\s/>]")


def is_workbook(data: bytes, name: str) -> bool:
    if not data.startswith(ZIP):
        return False
    with decoding(name, ".xlsx or .npz archive"):
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def sheet_text(data: bytes, request: Request) -> str:
    """Return the sheet that is named as the scenario's table, or else the first with numbers."""
    from openpyxl import load_workbook

    with decoding(request.name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not used
        _check_members(open_zip(data, request.name, MAX_UNPACKED), request)
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        named = [sheet for sheet in sheets if sheet.title.strip().lower() == request.table]
        texts = ((sheet.title, _text(sheet, request)) for sheet in named or sheets)
        title, text = next(((title, text) for title, text in texts if text), ("", ""))
    if not text:
        raise request.error("no sheet has rows of numbers; fill columns x and y, and save it")
    if len(sheets) > 1 and not named:
        warn(
            f"{request.name}: sheet {title!r} was read, of {listing([s.title for s in sheets])}; "
            f"to read another, name it {request.table}"
        )
    return text


def _check_members(archive: zipfile.ZipFile, request: Request) -> None:
    """Count the cells before openpyxl builds them. A member that understates its size fails."""
    for member in archive.infolist():
        with archive.open(member) as file:
            pieces = iter(partial(file.read, 2**20), b"")
            _check_cells(sum(len(_CELL.findall(piece)) for piece in pieces), request)


def _check_cells(count: int, request: Request, rows: int = 0) -> None:
    if count > MAX_CELLS or rows > _EXCEL_ROWS:
        raise request.error(
            f"the sheet is over the limit of {MAX_CELLS:,} cells or {_EXCEL_ROWS:,} rows; "
            "save it as CSV"
        )


def _text(sheet: Any, request: Request) -> str:
    """Return tab-separated text, or none if no row has two numbers."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[list[str]] = []
    count, has_numbers = 0, False
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        _check_cells(count := count + len(row), request, line)
        texts = ["" if value is None else " ".join(str(value).split()) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        if len(texts) > MAX_COLUMNS:
            raise too_wide(request.name, line)
        has_numbers = has_numbers or sum(text.lstrip("-+.")[:1].isdigit() for text in texts) > 1
        rows.append([text.replace('"', "'") for text in texts])
    width = max(map(len, rows), default=0)
    _check_cells(width * sum(map(bool, rows)), request)
    padded = (row and row + [""] * (width - len(row)) for row in rows)
    return "\n".join(map("\t".join, padded)) if has_numbers else ""
