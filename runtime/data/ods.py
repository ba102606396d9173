"""An ods workbook. The library gives values only, and lays out all sheets at once, so all are scanned first."""

import re
from itertools import product
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from .sheet import Sheet, check_extent

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]{3}")
_SPREADSHEETS = re.compile(rb"generator>[^<]*(?:Office|[Gg]numeric|Calligra)")


def scan_ods(name: str, archive: ZipFile) -> dict[str, Sheet]:
    # The format has no flag for it: a spreadsheet calculates on loading what another kind of program wrote.
    by_script = "meta.xml" not in archive.namelist() or not _SPREADSHEETS.search(archive.read("meta.xml"))
    sheets = {}
    sheet, row, width = Sheet(by_script), 0, 0
    with archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == _TABLE + "table-row":
                rows, column = range(row, row := row + _count(element, "rows-repeated")), 0
                for cell in element:
                    columns = range(column, column := column + _count(cell, "columns-repeated"))
                    if cell.get(_TYPE) or cell.get(_TABLE + "formula"):
                        check_extent(name, row, width := max(width, column))
                        _note(sheet, cell, rows, columns)
                element.clear()
            elif element.tag == _TABLE + "table":
                sheets[element.get(_TABLE + "name", "")] = sheet
                sheet, row, width = Sheet(by_script), 0, 0
    return sheets


def _note(sheet: Sheet, cell: Element, rows: range, columns: range) -> None:
    kind, formula, shown = cell.get(_TYPE), cell.get(_TABLE + "formula"), cell.findtext("{*}p")
    down, across = _count(cell, "rows-spanned") - 1, _count(cell, "columns-spanned") - 1
    for place in product(rows, columns) if formula or down or across or kind == "percentage" else ():
        if down or across:
            sheet.merged.append((place, (place[0] + down, place[1] + across)))
        if kind == "percentage":
            sheet.percentages.add(place)
        if formula and (cell.get(_CALC_TYPE) == "error" or _ERROR.fullmatch(shown or "")):
            sheet.errors[place] = shown or "#N/A"
        if formula:  # From `of:=SUM([.B2:.B4])` to `SUM(B2:B4)`.
            text = re.sub(r"\[\.|\]|(?<=:)\.", "", formula.partition("=")[2])
            sheet.add_formula(place, text, has_value=kind is not None or not sheet.asks_to_be_calculated)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
