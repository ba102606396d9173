"""Lays results out as rows and columns of text, the same for the terminal and the report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from .digits import EXACT_DIGITS, number
from .driver.outcome import Columns, Fields, Figure, Result, Shown, Update
from .figures import headed, items, method_text, quantity_text, value_text

if TYPE_CHECKING:
    from ..runtime.core.answer import Branch

_SHORT_NOTE = 24
_PART_NAMES = {"list": "{}[{}]", "random": "{}: {}"}

Part = tuple[str, Shown, tuple[str, ...]]  # With its name and its notes.


@dataclass(frozen=True)
class Sheet:
    """The columns at `text_columns` hold words, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: Sequence[int] = (0,)
    notes: Sequence[str] = ()


def leaves(name: str, shown: Shown) -> Iterator[tuple[str, Shown]]:
    """The parts of nested records, named as a case would name them. A reliability record stays whole."""
    if not isinstance(shown, Fields) or shown.kind == "reliability":
        yield name, shown
        return
    for key, part in shown.fields.items():
        yield from leaves(_PART_NAMES.get(shown.kind, "{}.{}").format(name, key) if name else key, part)


def parts_of(results: Sequence[Result]) -> Iterator[Part]:
    above: tuple[str, ...] = ()
    for result in results:
        notes = tuple(_shortened(note) if note in above else note for note in result.notes)
        above = result.notes
        found = list(leaves(result.name, result.shown)) or [(result.name, Figure([]))]
        for leaf in found:
            yield *leaf, notes if leaf is found[-1] else ()


def _shortened(note: str) -> str:
    topic, _, rest = note.partition(": ")
    return f"{topic}: as above" if len(rest) > _SHORT_NOTE else note


def figures_of(shown: Shown | None) -> dict[str, Figure]:
    return {name: leaf for name, leaf in leaves("", shown) if isinstance(leaf, Figure)} if shown else {}


def flat_columns(table: Columns) -> dict[str, Figure]:
    """A column of equally long lists, such as the probabilities of states, becomes a column for each item."""
    flat = {}
    for name, column in table.columns.items():
        cells = items(column)
        lengths = {len(cell.value) if isinstance(cell.value, list) else 0 for cell in cells}
        if len(lengths) != 1 or 0 in lengths:
            flat[name] = column
            continue
        for index, parts in enumerate(zip(*map(items, cells), strict=True), start=1):
            errors = None if column.error is None else [part.error or 0.0 for part in parts]
            flat[f"{name}[{index}]"] = replace(column, value=[part.value for part in parts], error=errors)
    return flat


def holds_words(column: Figure) -> bool:
    return isinstance(column.value, list) and any(isinstance(cell, str | bool) for cell in column.value)


def table_sheet(table: Columns) -> Sheet:
    columns = flat_columns(table)
    cells = [[value_text(cell) for cell in items(column)] for column in columns.values()]
    by_method: dict[str, list[str]] = {}
    for name, column in table.columns.items():
        by_method.setdefault(method_text([column]), []).append(name)
    return Sheet(
        [headed(name, column.unit) for name, column in columns.items()],
        [list(row) for row in zip(*cells, strict=True)],
        text_columns=[index for index, column in enumerate(columns.values()) if holds_words(column)],
        notes=[f"{', '.join(names)}: {method}" for method, names in by_method.items() if method],
    )


def headline(record: Fields) -> dict[str, Figure]:
    """The index and the probability of a reliability record."""
    return {name: part for name in ("beta", "pf") if isinstance(part := record.fields.get(name), Figure)}


def per_variable(record: Fields, field: str) -> dict[str, float]:
    """The alphas or the importances, the largest first. Empty where the record has none."""
    values = {name: figure.value for name, figure in _by_variable(record.fields.get(field)).items()}
    known = {name: each for name, each in values.items() if isinstance(each, float) and not math.isnan(each)}
    return dict(sorted(known.items(), key=lambda item: -abs(item[1])))


def design_point_sheet(record: Fields) -> Sheet:
    """Without a design point, only the importance of each variable is known."""
    alphas, importances = per_variable(record, "alpha"), per_variable(record, "importance")
    point = _by_variable(record.fields.get("design_point"))
    columns = {
        "alpha": {name: f"{round(alpha, 3) or 0.0:+.3f}" for name, alpha in alphas.items()},
        "importance": {name: f"{100 * share:.1f} %" for name, share in importances.items()},
        "design point": {name: quantity_text(replace(each, error=None), 4) for name, each in point.items()},
    }
    shown = {title: cells for title, cells in columns.items() if cells}
    rows = [[name, *(cells.get(name, "") for cells in shown.values())] for name in alphas | importances | point]
    return Sheet(["variable", *shown], rows)


def _by_variable(shown: Shown | None) -> dict[str, Figure]:
    found: dict[str, Figure] = {}
    for name, figure in figures_of(shown).items():
        if isinstance(figure.value, list):
            found |= {f"{name}[{index}]": each for index, each in enumerate(items(figure), start=1)}
        else:
            found[name] = figure
    return found


def by_evidence(updates: Sequence[Update]) -> dict[str, list[Update]]:
    groups: dict[str, list[Update]] = {}
    for update in updates:
        groups.setdefault(update.evidence, []).append(update)
    return groups


def update_sheet(updates: Sequence[Update]) -> Sheet:
    rows = [
        [headed(each.variable, each.unit)]
        + [text for spread in (each.prior, each.posterior) for text in _mean_and_sd(spread.mean, spread.sd)]
        for each in updates
    ]
    return Sheet(["variable", "prior mean", "prior sd", "posterior mean", "posterior sd"], rows)


def _mean_and_sd(mean: float, sd: float) -> tuple[str, str]:
    """These come from samples, so both end at the second digit of the spread. A heavy tail may leave none."""
    if not math.isfinite(sd):
        return number(mean, digits=3) if math.isfinite(mean) else "none", "none"
    known = math.isfinite(mean) and math.isfinite(sd) and abs(mean) > sd > 0
    further = math.floor(math.log10(abs(mean))) - math.floor(math.log10(sd)) if known else 0
    return number(mean, digits=min(9, 2 + further) if sd else EXACT_DIGITS), number(sd, digits=2)


def branch_cost(branch: "Branch", unit: str) -> str:
    return f"{number(branch.cost, branch.error)} {unit}".rstrip()


def branch_probability(branch: "Branch") -> str:
    return "" if branch.probability is None else number(branch.probability, digits=3)
