"""Variables as messages name them."""

from collections.abc import Iterable, Sequence

from ...lang.diagnostics import enumeration
from ...lang.graph.node import Node

_MOST_NAMES = 6


def names_of(variables: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(f"`{variable.data.label}`" for variable in variables))


def in_words(items: Sequence[str]) -> str:
    return enumeration(items, "and", _MOST_NAMES)
