"""Variables as messages name them."""

from collections.abc import Iterable, Sequence

from ...lang.graph.node import Node

_MOST_NAMES = 6


def names_of(variables: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(f"`{variable.data.label}`" for variable in variables))


def in_words(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMES:
        items = [*items[: _MOST_NAMES - 1], f"{len(items) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
