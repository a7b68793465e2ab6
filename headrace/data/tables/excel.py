"""Reads an Excel workbook as rows of text."""

import io
import re
from collections.abc import Iterator
from string import ascii_uppercase

from headrace.agent.domain.errors import BadInput, quote
from headrace.data.tables.archives import archive_files
from headrace.data.tables.cells import cell_text
from headrace.data.tables.file_types import is_xls
from headrace.data.tables.limits import check_cell_count

# In a worksheet's XML: the 12 of <row r="12">, and the AB of <c r="AB12">.
_ROW_NUMBER = re.compile(rb"row\b[^>]*? r=.(\d{1,9})")
_COLUMN_LETTERS = re.compile(rb" r=.([A-Z]{1,5})\d")


def workbook_sheets(data: bytes, source: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Each sheet's name and rows, from its first row on. A formula gives the value that Excel last saved."""
    from python_calamine import CalamineError, CalamineWorkbook

    if not is_xls(data):
        _check_sheet_sizes(data, source)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in workbook.sheet_names:
            values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, [[cell_text(value) for value in row] for row in values]
    except CalamineError as error:
        raise BadInput(f"{source}: this workbook cannot be read: {quote(error)}") from None


def _check_sheet_sizes(data: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far from the rest would take gigabytes."""
    for name, xml in archive_files(data, source):
        if "worksheets/" in name and (row_numbers := _ROW_NUMBER.findall(xml)):
            width = max(map(_column_number, set(_COLUMN_LETTERS.findall(xml))), default=1)
            check_cell_count(width * max(map(int, row_numbers)), source)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters.decode():
        number = number * len(ascii_uppercase) + ascii_uppercase.index(letter) + 1
    return number
