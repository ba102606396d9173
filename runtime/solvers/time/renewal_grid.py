"""The intervals of a renewed load. Number 1 is [0, length], number 2 is (length, 2 length], and so on."""

from typing import Any, NamedTuple

import numpy as np

_ON_AN_EDGE = 4e-13  # Conversions of units leave `12 month` and `1 year` a few last digits apart.


class RenewalGrid(NamedTuple):
    """In the time of a limit state, which may read the load at `t + age`. Numbers or arrays."""

    origin: Any
    length: Any

    def _position(self, time: Any) -> Any:
        position = (time - self.origin) / self.length
        edge = np.rint(position)
        return np.where(np.abs(position - edge) <= _ON_AN_EDGE * np.abs(edge), edge, position)

    def interval_at(self, time: Any) -> Any:
        return np.maximum(np.ceil(self._position(time)), 1.0)

    def intervals(self, start: Any, end: Any) -> tuple[Any, Any]:
        """The first and the last that act after `start`, up to `end`."""
        last = self.interval_at(end)
        return np.clip(np.floor(self._position(start)) + 1, 1.0, last), last

    def is_edge(self, time: Any) -> Any:
        return self._position(time) % 1 == 0

    def end_of(self, interval: Any) -> Any:
        return self.origin + interval * self.length


def are_nested(quick: RenewalGrid, slow: RenewalGrid) -> bool:
    """Whether each slow interval is made of whole quick ones."""
    return all(quick.is_edge(slow.end_of(interval)) for interval in (1, 2))
