"""The unit in a header, which people spell more freely than a case may: `[MPA]`, `(km/h)`, `fy N/mm2`."""

import re
from functools import lru_cache

from ...lang.units.catalogue import UnitError, is_unit, parse_unit
from ...lang.units.definitions import ALIASES, UNITS
from ...lang.units.dimension import Unit
from ...lang.units.spelling import UNIT_WORD

_BRACKETED = re.compile(r"(.*?)[\s,_]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_AFTER_COMMA = re.compile(r"([^,]+), ?([^,]+)")
_AFTER_BLANK = re.compile(r"(.+?) ((?i:in) )?(\S+)")
_LONGEST = 300
_WORDS = {
    **dict.fromkeys(("yr", "yrs"), "year"),
    **dict.fromkeys(("hr", "hrs"), "hour"),
    **dict.fromkeys(("sec", "seconds"), "s"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    "feet": "ft",
    "percent": "%",
    "kph": "km/hour",
}
_PER = {"h": "hour", "d": "day", "a": "year", "y": "year", "min": "minute"}  # Alone, `(h)` may be a height.
_ORDINARY_WORDS = {"year", "month", "week", "day", "hour", "minute", "bar", "yard", "mile", "sec", "meter", "try"}


def split_unit(text: str) -> tuple[str, str, bool]:
    """The name, the unit or "", and whether a bracket or comma sets the unit off."""
    if len(text) < _LONGEST:
        if (match := _BRACKETED.fullmatch(text)) and match[1]:
            return match[1], (match[2] or match[3] or "").strip(), True
        if (match := _AFTER_COMMA.fullmatch(text)) and heading_unit(match[2]):
            return match[1], match[2], True
        if (match := _AFTER_BLANK.fullmatch(text)) and (unit := heading_unit(match[3])) and unit.text:
            is_letter = len(match[3]) == 1 and match[3].isalpha() and match[3] != "m"
            if match[2] or not (is_letter or match[3].lower() in _ORDINARY_WORDS):  # `Pier A`, `Inspection year`.
                return match[1], match[3], False
    return text, "", False


def unbracketed(text: str) -> str:
    match = _BRACKETED.fullmatch(text) if len(text) < _LONGEST else None
    return (match[2] or match[3] or "").strip() if match and not match[1] else text


@lru_cache(maxsize=1024)
def heading_unit(text: str) -> Unit | None:
    try:
        return parse_unit(respelt(unbracketed(text)))
    except UnitError:
        return None


def respelt(unit: str) -> str:
    """As a case would write it, where only one unit can be meant."""
    unit = re.sub(r"^n(?=/mm)", "N", unit)
    return re.sub(rf"(/\s*)?({UNIT_WORD})", lambda found: (found[1] or "") + _word(found[2], bool(found[1])), unit)


def _word(word: str, divides: bool) -> str:
    lower = word.lower()
    if is_unit(word):
        return word
    if meant := _WORDS.get(lower) or (divides and lower in _PER and _PER[lower]):
        return meant
    found = [name for name in (*UNITS, *ALIASES) if name.lower() == lower]
    if len(found) != 1 or (len(word) == 1 and word != "M" and not (divides and word == "S")):
        return word
    # Capitals tell milli from mega: `mPa` is not `MPa`, `Mg` not `mg`, and `mS` no millisecond.
    if re.fullmatch("m[A-Z].*|Mg|MG|MS|Ms|Mv|mn|mnm|mj|mw", word):
        return word
    return found[0]
