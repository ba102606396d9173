"""Results as a fragment of HTML, for a notebook. It has no style or script of its own."""

from html import escape

from . import sheets
from .driver.outcome import Choice, Columns, Fields, Figure, Outcome, Shown
from .figures import method_text, quantity_text, unfinished_text, verdict_text
from .sheets import Sheet


def outcome_html(outcome: Outcome) -> str:
    parts = list(sheets.parts_of(outcome.results))
    blocks = [_heading(outcome.title), _figures({name: each for name, each, _ in parts if isinstance(each, Figure)})]
    blocks += [_heading(name) + _block(each) for name, each, _ in parts if not isinstance(each, Figure)]
    blocks += [_paragraph(f"{name}: {note}") for name, _, notes in parts for note in notes]
    blocks += [_table(Sheet(["check", "verdict"], [[each.text, verdict_text(each)] for each in outcome.checks]))]
    blocks += [_heading(unfinished_text(outcome.unfinished))] if outcome.unfinished else []
    blocks += [_paragraph(f"{each.severity}: {each.message}") for each in outcome.diagnostics]
    return f"<div>{''.join(blocks)}</div>"


def _block(shown: Shown) -> str:
    if isinstance(shown, Columns):
        return _table(sheets.table_sheet(shown))
    if isinstance(shown, Fields):
        return _figures(sheets.headline(shown)) + _table(sheets.design_point_sheet(shown))
    assert isinstance(shown, Choice)
    costs = {f"expected cost of {name}": cost for name, cost in shown.options.items()}
    return _figures({"best": shown.best, **costs}) + "".join(map(_paragraph, shown.strategy.policy))


def _figures(figures: dict[str, Figure]) -> str:
    rows = [[name, quantity_text(each), method_text([each])] for name, each in figures.items()]
    return _table(Sheet(["result", "value", "method"], rows))


def _table(sheet: Sheet) -> str:
    if not sheet.rows:
        return ""
    header = "".join(f"<th>{escape(title)}</th>" for title in sheet.header)
    rows = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in sheet.rows)
    return f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>" + "".join(
        map(_paragraph, sheet.notes)
    )


def _heading(text: str) -> str:
    return f"<p><b>{escape(text)}</b></p>" if text else ""


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"
