"""An ods workbook. The library gives values only, and lays out all sheets at once, so all are scanned first."""

import re
from collections.abc import Sequence
from itertools import product
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from .sheet import Sheet, check_extent, load_sheet

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]{3}")
_SPREADSHEETS = re.compile(rb"generator>[^<]*(?:Office|[Gg]numeric|Calligra)")


class Ods:
    def __init__(self, name: str, content: bytes, archive: ZipFile) -> None:
        self._name, self._content = name, content
        self.titles: dict[str, bool] = {}
        self._sheets: dict[str, Sheet] = {}
        # The format has no flag for it: a spreadsheet calculates on loading what another kind of program wrote.
        by_script = "meta.xml" not in archive.namelist() or not _SPREADSHEETS.search(archive.read("meta.xml"))
        hidden_styles = set()
        sheet, row, self._columns = Sheet(asks_to_be_calculated=by_script), 0, 0
        with archive.open("content.xml") as stream:
            for _, element in iterparse(stream):
                if element.tag == _TABLE + "table-row":
                    rows = range(row, row := row + _count(element, "rows-repeated"))
                    self._scan_row(sheet, element, rows)
                    element.clear()
                elif element.tag == _TABLE + "table":
                    title = element.get(_TABLE + "name", "")
                    self._sheets[title] = sheet
                    self.titles[title] = element.get(_TABLE + "style-name") not in hidden_styles
                    sheet, row, self._columns = Sheet(asks_to_be_calculated=by_script), 0, 0
                elif element.tag == _STYLE + "style" and any(it.get(_TABLE + "display") == "false" for it in element):
                    hidden_styles.add(element.get(_STYLE + "name"))

    def scan(self, title: str) -> Sheet:
        return self._sheets[title]

    def values(self, title: str, sheet: Sheet) -> Sequence[Sequence[object]]:
        return load_sheet(self._content, title).to_python(skip_empty_area=False)

    def _scan_row(self, sheet: Sheet, row: Element, rows: range) -> None:
        column = 0
        for cell in row:
            columns = range(column, column := column + _count(cell, "columns-repeated"))
            kind, formula = cell.get(_TYPE), cell.get(_TABLE + "formula")
            if kind is None and formula is None:
                continue
            self._columns = max(self._columns, column)
            check_extent(self._name, rows.stop, self._columns)
            sheet.filled = True
            sheet.has_numbers |= kind != "string"
            down, across = _count(cell, "rows-spanned") - 1, _count(cell, "columns-spanned") - 1
            shown = cell.findtext("{*}p")
            is_error = cell.get(_CALC_TYPE) == "error" or (formula and _ERROR.fullmatch(shown or ""))
            for place in product(rows, columns) if formula or down or across or kind == "percentage" else ():
                if down or across:
                    sheet.merged.append((place, (place[0] + down, place[1] + across)))
                if kind == "percentage":
                    sheet.percentages.add(place)
                if is_error:
                    sheet.errors[place] = shown or "#N/A"
                if formula:  # From `of:=SUM([.B2:.B4])` to `SUM(B2:B4)`.
                    text = re.sub(r"\[\.|\]|(?<=:)\.", "", formula.partition("=")[2])
                    sheet.add_formula(place, text, has_value=kind is not None or not sheet.asks_to_be_calculated)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
