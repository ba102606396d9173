"""Design points: the points of a limit surface nearest the origin, for many starts and rows in one iteration.

Each step is that of Hasofer, Lind, Rackwitz and Fiessler: onto the tangent plane, and along it towards the origin.
The part along the plane is scaled by the curvature met in the last step (Barzilai and Borwein 1988), and a step is
halved until it lowers the merit function of Zhang and Der Kiureghian (1995). Points never affect one another.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ...lang.arrays import Bools, Floats, Ints

MOST_EVALUATIONS = 150
_OFF_SURFACE, _OFF_NORMAL = 1e-8, 1e-6
_WITH_ROUNDING = 300  # The tolerances are this much wider for a search that rounding has brought to a stop.
_SHORTEST_SHARE = 2.0**-12
_LONGEST_FIRST_STEP = 4.0


class Margin(Protocol):
    def gradient(self, u: Floats, rows: int | Ints) -> tuple[Floats, Floats]:
        """The value at each column of `u`, and its slopes."""


class DesignPoints(NamedTuple):
    """One column or entry for each search. Those of a search that did not converge say where it stopped."""

    u: Floats
    normal: Floats  # The unit vector in which the margin rises.
    norm: Floats  # Of the gradient: how fast it rises.
    converged: Bools

    @property
    def beta(self) -> Floats:
        """Below zero where the origin lies on the failing side of the tangent plane."""
        return -dot(self.u, self.normal)

    @property
    def distance(self) -> Floats:
        return np.where(self.converged, length(self.u), np.inf)

    def take(self, which: Ints | Bools) -> "DesignPoints":
        return DesignPoints(self.u[:, which], self.normal[:, which], self.norm[which], self.converged[which])

    def put(self, which: Ints, others: "DesignPoints") -> None:
        for mine, theirs in zip(self, others, strict=True):
            mine[..., which] = theirs


def joined(parts: list[DesignPoints]) -> DesignPoints:
    return DesignPoints._make(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))


def dot(a: Floats, b: Floats) -> Floats:
    """Of columns, added in order: NumPy would add a lone column in pairs, and so round it differently."""
    products = np.multiply(a, b, order="C")
    total: Floats = products.cumsum(axis=0)[-1] if products.shape[1] == 1 else products.sum(axis=0)
    return total


def length(u: Floats) -> Floats:
    return np.sqrt(dot(u, u))


def linearised(margin: Margin, u: Floats, rows: int | Ints) -> tuple[Floats, Floats, Floats]:
    """The distance to the limit surface by the tangent, the unit normal, and the norm of the gradient."""
    value, gradient = margin.gradient(u, rows)
    with np.errstate(all="ignore"):
        largest = np.abs(gradient).max(axis=0)  # Squares of the slopes themselves may overflow.
        norm = largest * length(gradient / largest)
        return value / norm, gradient / norm, norm


@np.errstate(all="ignore")
def find_design_points(
    margin: Margin, starts: Floats, rows: Ints, evaluations: int = MOST_EVALUATIONS, slack: float = 1.0
) -> DesignPoints:
    """`rows` names the task's row for each start. `slack` widens the tolerances."""
    u = np.array(starts, dtype=np.float64)
    gap, normal, norm = linearised(margin, u, rows)
    found = DesignPoints(u.copy(), normal.copy(), norm.copy(), np.zeros(len(rows), dtype=bool))
    live = np.arange(len(rows))
    share, stride = np.ones((2, len(rows)))
    for left in range(evaluations, -1, -1):
        radius = length(u)
        along = u - dot(u, normal) * normal
        miss = np.maximum(np.abs(gap) / _OFF_SURFACE, length(along) / _OFF_NORMAL) / np.maximum(1, radius / 4)
        stuck = (share < _SHORTEST_SHARE) | (left == 0)
        ends = ~(miss > slack) | ~np.isfinite(miss) | stuck
        if ends.any():
            converged = miss <= np.where(stuck, max(slack, _WITH_ROUNDING), slack)
            found.put(
                live[ends], DesignPoints(u - np.where(converged, gap * normal, 0), normal, norm, converged).take(ends)
            )
            if ends.all():
                break
            live, state = live[~ends], (u, gap, normal, norm, share, stride, radius, along)
            u, gap, normal, norm, share, stride, radius, along = (column[..., ~ends] for column in state)
        step = -gap * normal - stride * along
        step *= np.minimum(1, np.maximum(_LONGEST_FIRST_STEP, radius) / length(step))
        penalty = 2 * np.maximum(radius, length(u + step))
        step *= share
        trial = u + step
        new_gap, new_normal, new_norm = linearised(margin, trial, rows[live])
        gain = penalty * (np.abs(gap) - np.abs(new_gap) * new_norm / norm) - dot(step, u + step / 2)
        better = (gain > 0) & np.isfinite(new_gap)
        stride = np.where(better, _next_stride(step, trial, normal, new_normal, new_norm / norm), stride)
        share = np.where(better, np.minimum(1, 4 * share), share / 2)
        u, normal = np.where(better, trial, u), np.where(better, new_normal, normal)
        gap, norm = np.where(better, new_gap, gap), np.where(better, new_norm, norm)
    return found


def _next_stride(step: Floats, u: Floats, normal: Floats, new_normal: Floats, steepening: Floats) -> Floats:
    """One over the curvature of the distance along the surface, where the last step shows it."""
    along = step - dot(step, new_normal) * new_normal
    size = dot(along, along)
    curvature = 1 - dot(u, new_normal) * dot(along, new_normal - normal / steepening) / size
    return np.where(size > 0.5 * dot(step, step), 1 / np.clip(curvature, 0.2, 1e3), 1.0)
