"""A rolled-back tree that a solver unfolds on demand, since the whole of it may be vast."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ...core.answer import Branch


@dataclass
class Twig:
    """A branch whose `then` is still to be grown."""

    branch: Branch
    grow: Callable[[], "Bud | None"]
    _grown: "list[Bud | None]" = field(default_factory=list)

    @property
    def bud(self) -> "Bud | None":
        if not self._grown:
            self._grown.append(self.grow())
        return self._grown[0]


@dataclass(eq=False)
class Bud:
    kind: str
    name: str
    twigs: list[Twig]
    is_numbered: bool = False  # The twigs are the rising values of a number.
