"""The same rows as xlsx, xls or ods. A text that begins with `=` is a formula, and one with `#` an error."""

import datetime
import io
import re
from typing import NamedTuple

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P


class Percent(float):
    pass


class Merged(NamedTuple):
    value: object
    rows: int
    columns: int = 1


def _cells(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell != "":
                yield row, column, *(cell if isinstance(cell, Merged) else (cell, 1, 1))


def _saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row, column, value, down, across in _cells(rows):
        cell = book.active.cell(row + 1, column + 1, value)
        if isinstance(value, Percent):
            cell.number_format = "0.0%"
        if down * across > 1:
            book.active.merge_cells(None, row + 1, column + 1, row + down, column + across)
    return _saved(book)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for row, column, value, down, across in _cells(rows):
        code = {Percent: "0.0%", datetime.date: "yyyy-mm-dd"}.get(type(value), "General")
        if str(value).startswith("#"):
            sheet.row(row).set_cell_error(column, value)
        elif down * across > 1:
            sheet.write_merge(row, row + down - 1, column, column + across - 1, value)
        else:
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    return _saved(book)


def ods(rows):
    book, sheet = OpenDocumentSpreadsheet(), Table(name="one")
    book.spreadsheet.addElement(sheet)
    filled = {(row, column): _ods_cell(*rest) for row, column, *rest in _cells(rows)}
    for row, cells in enumerate(rows):
        sheet.addElement(line := TableRow())
        for column in range(max(1, len(cells))):
            line.addElement(filled.get((row, column), TableCell()))
    return _saved(book)


def _ods_cell(value, down, across):
    if isinstance(value, bool):
        kind = {"valuetype": "boolean", "booleanvalue": str(value).lower()}
    elif isinstance(value, datetime.date):
        kind = {"valuetype": "date", "datevalue": value.isoformat()}
    elif not isinstance(value, str):
        kind = {"valuetype": "percentage" if isinstance(value, Percent) else "float", "value": value}
    elif value.startswith("="):
        return TableCell(formula="of:" + re.sub(r"([$A-Z]+\d+):([$A-Z]+\d+)", r"[.\1:.\2]", value))
    else:
        kind = {"valuetype": "string", **({"formula": "of:=1/0"} if value.startswith("#") else {})}
    cell = TableCell(numberrowsspanned=down, numbercolumnsspanned=across, **kind)
    cell.addElement(P(text=str(value)))
    return cell


WRITERS = {"xlsx": xlsx, "xls": xls, "ods": ods}
