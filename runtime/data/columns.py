"""What a column holds, and the value of each of its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from ...lang.units.catalogue import UnitError, parse_unit
from ...lang.units.dimension import Unit
from .cells import refuse_fault
from .header import Heading, tidy_name
from .header_units import heading_unit, respelt
from .numbers import NumberStyle, written_number
from .options import Cell, DataError, quoted
from .rows import Rows

_TRUTHS = {"true": 1.0, "false": 0.0}
_LISTED = 12
_SHORTEST_WORD = 4  # A shorter name is a symbol, in which capitals count: `d` is not `D`.


def find_column(rows: Rows, name: str) -> int:
    """By the whole header, or by the name before the unit."""
    name = tidy_name(name)
    found = [at for at, heading in enumerate(rows.headings) if name and name in heading.spellings]
    if not found:
        spellings = (heading.spellings for heading in rows.headings)
        found = [at for at, texts in enumerate(spellings) if any(spelt_alike(name, text) for text in texts)]
    if len(found) == 1:
        return found[0]
    if found:
        texts = [rows.headings[at].text for at in found]
        if texts.count(name) == 1:
            return found[texts.index(name)]
        raise DataError(
            f"{rows.name} has {len(found)} columns called `{name}`: numbers {', '.join(str(at + 1) for at in found)}",
            "rename all but one" if len(set(texts)) == 1 else f'give the whole header, as in `["{texts[0]}"]`',
        )
    names = [heading.name for heading in rows.headings if heading.name]
    if near := similar_names(name, names):
        help = "did you mean " + " or ".join(f"`{other}`" for other in near) + "?"
    else:
        listed = ", ".join(map(quoted, names[:_LISTED])) + (", ..." if len(names) > _LISTED else "")
        help = (
            f"the header was taken to be row {rows.header_row}: {listed}. If that is wrong, say so, as in "
            f"{rows.options.spelt('header_row', rows.header_row + 1)} or {rows.options.spelt('separator', ';')}"
        )
    raise DataError(f"{rows.name} has no column `{name}`", help)


def gives_plain_numbers(heading: Heading, name: str) -> bool:
    """Asked for by its whole header, `load [t]` is taken as shown: the user has seen the unit, and supplies it."""
    if heading.name == heading.with_unit or _key(tidy_name(name)) != _key(heading.with_unit):
        return False
    return not heading.is_set_off or not all(heading_unit(text) and respelt(text) == text for text in heading.units)


def spelt_alike(name: str, header: str) -> bool:
    """`year_built` and `YEAR BUILT`."""
    return len(name) >= _SHORTEST_WORD and _key(name) == _key(header)


def _key(name: str) -> str:
    return name.casefold().replace(" ", "_").replace("-", "_")


def similar_names(name: str, names: Sequence[str], cutoff: float = 0.7) -> list[str]:
    by_key, key = {_key(other): other for other in names}, _key(name)
    return [by_key[near] for near in ([key] if key in by_key else get_close_matches(key, by_key, 2, cutoff))]


def stated_unit(heading: Heading, file: str) -> Unit | None:
    try:
        units = [parse_unit(respelt(text)) for text in heading.units]
    except UnitError as problem:
        raise DataError(f"{file}, column {quoted(heading.text)}: {problem.message}", problem.help) from None
    if len({(unit.factor, unit.dimension, unit.offset) for unit in units}) > 1:
        message = f"{file}, column {quoted(heading.text)}: the row under the header says `{heading.units[1]}`"
        raise DataError(message, "state one unit")
    return units[0] if units else None


def truth_value(cell: Cell) -> float | None:
    return _TRUTHS.get(cell.lower()) if isinstance(cell, str) else None


@dataclass(frozen=True)
class NumberReader:
    """Gives cells in SI units. Its errors leave the place to the caller."""

    style: NumberStyle
    unit: Unit
    unit_is_stated: bool  # If not, it is the first cell's, and every cell must carry one as well.
    as_shown: bool = False  # `0.4 %` gives 0.4, in a column that is all in %.

    def value(self, cell: Cell) -> float:
        number = written_number(cell)
        if number is None:
            refuse_fault(cell)
            raise DataError("the cell is empty" if cell == "" else f"{quoted(cell)} is not a number")
        value = self.style.value(cell, number)
        if self.as_shown and number.unit is not None:
            if number.unit.factor != self.unit.factor or number.unit.dimension != self.unit.dimension:
                raise DataError(f"{quoted(cell)} is not in {self.unit.text}, like other cells", "give all in one unit")
            return value
        if number.unit is None and (self.unit_is_stated or not self.unit.text):
            return self.unit.to_si(value)
        if number.unit is None or (not self.unit.text and not self.unit_is_stated):
            raise DataError(
                f"{quoted(cell)} has {'a' if number.unit else 'no'} unit, unlike other cells of the column",
                "put the unit in the header, as in `depth [mm]`",
            )
        if number.unit.dimension != self.unit.dimension or bool(number.unit.offset) != bool(self.unit.offset):
            wanted = f"in {self.unit.text}" if self.unit.text else "a pure number"
            raise DataError(f"{quoted(cell)} does not fit a column that is {wanted}", "correct the cell or the header")
        return number.unit.to_si(value)
