"""An xlsx workbook. The library gives values only, so the XML is scanned for formats, formulas and errors."""

import posixpath
import re
from collections.abc import Iterator
from functools import partial
from html import unescape
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from .sheet import Place, Sheet, check_extent, column_number, is_percent_format

_FILLED_CELL = re.compile(r"<(?:\w+:)?c\s([^<>]*)(?<!/)>")
_CELL_PARTS = re.compile(
    _FILLED_CELL.pattern + r"\s*(?:<(?:\w+:)?f\b([^<>]*)>([^<]*)(?:</(?:\w+:)?f>)?)?\s*(?:<(?:\w+:)?v\b[^<>]*>([^<]*))?"
)
_FORMULA_OR_ERROR = ("<f", ":f", '"e"', "'e'")  # A block without these needs no closer look.
_PLACE = re.compile(r"""\br=["']([A-Za-z]{1,7})([0-9]{1,10})""")
_SPAN = re.compile(r"""\bref=["'][A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,7})""")
_STYLE = re.compile(r"""\bs=["']([0-9]{1,9})""")
_TEXT = re.compile(r"""\bt=["'](?:s|str|inlineStr)["']""")
_ERROR = re.compile(r"""\bt=["']e["']""")
_CALCULATE = re.compile(r"""fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false)""")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_MAX_PART_BYTES = 50_000_000  # Of the parts that are parsed whole: the list of sheets and the styles.
_LONGEST_CELL = 1 << 16


class Xlsx:
    def __init__(self, name: str, archive: ZipFile) -> None:
        self._name, self._archive = name, archive
        links = self._elements("xl/_rels/workbook.xml.rels", "{*}Relationship")
        paths = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:] for link in links}
        self._parts = {
            sheet.attrib["name"]: paths[next((value for key, value in sheet.items() if key.endswith("}id")), "")]
            for sheet in self._elements("xl/workbook.xml", "{*}sheets/{*}sheet")
        }
        self._calculate = bool(_CALCULATE.search(archive.read("xl/workbook.xml").decode("latin-1")))
        self._percent_styles = self._find_percent_styles() if "xl/styles.xml" in archive.namelist() else set()

    def scan(self, title: str) -> Sheet:
        sheet = Sheet(asks_to_be_calculated=self._calculate)
        rows = columns = 0
        for text in self._blocks(self._parts[title]):
            tags = _FILLED_CELL.findall(text)
            sheet.asks_to_be_calculated |= "CalcPr" in text and bool(_CALCULATE.search(text))
            if places := _PLACE.findall(" ".join(tags)):
                letters, numbers = zip(*places, strict=True)
                rows, columns = max(rows, *map(int, numbers)), max(columns, max(map(column_number, set(letters))) + 1)
            check_extent(self._name, rows, columns)
            for tag in tags if self._percent_styles else ():
                if (int(style[1]) if (style := _STYLE.search(tag)) else 0) in self._percent_styles:
                    sheet.percentages.add(_place(tag))
            for cell in _CELL_PARTS.finditer(text) if any(mark in text for mark in _FORMULA_OR_ERROR) else ():
                self._note(sheet, cell)
        return sheet

    def _note(self, sheet: Sheet, cell: re.Match[str]) -> None:
        tag, kind, formula, value = cell.groups()
        if value and _ERROR.search(tag):
            sheet.errors[_place(tag)] = unescape(value.encode("latin-1").decode(errors="replace"))
        if kind is None:
            return
        has_value = bool(value or _TEXT.search(tag))
        if has_value and not sheet.asks_to_be_calculated and not _PLACE.search(tag):
            return
        row, column = _place(tag)
        if (span := _SPAN.search(kind)) and int(span[2]) - 1 > row:
            formula = ""  # It is filled down the column, so it is no total.
        sheet.add_formula((row, column), formula, has_value)
        if span and "array" in kind:  # Its other cells look like typed numbers.
            rows, columns = int(span[2]), column_number(span[1]) + 1
            check_extent(self._name, rows, columns)
            sheet.formulas.update(dict.fromkeys(product(range(row, rows), range(column, columns)), has_value))

    def _blocks(self, part: str) -> Iterator[str]:
        """Each ends where a cell does."""
        rest = b""
        with self._archive.open(part) as content:
            for block in iter(partial(content.read, 1 << 20), b""):
                whole, end, rest = (rest[-_LONGEST_CELL:] + block).rpartition(b"c>")
                yield (whole + end).decode("latin-1")
        yield rest.decode("latin-1")

    def _elements(self, part: str, path: str) -> list[ElementTree.Element]:
        if self._archive.getinfo(part).file_size > _MAX_PART_BYTES:
            raise ValueError(f"{part} is too large")
        return ElementTree.fromstring(self._archive.read(part)).findall(path)

    def _find_percent_styles(self) -> set[int]:
        custom = self._elements("xl/styles.xml", "{*}numFmts/{*}numFmt")
        codes = _BUILT_IN_FORMATS | {entry.attrib["numFmtId"]: entry.get("formatCode", "") for entry in custom}
        styles = self._elements("xl/styles.xml", "{*}cellXfs/{*}xf")
        return {at for at, style in enumerate(styles) if is_percent_format(codes.get(style.get("numFmtId", ""), ""))}


def _place(tag: str) -> Place:
    place = _PLACE.search(tag)
    if place is None:
        raise ValueError("a percentage, formula or error has no cell address")
    return int(place[2]) - 1, column_number(place[1])
