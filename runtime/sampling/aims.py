"""What the rows and trial points of one search have learnt of where their probabilities come from.

Every row gets a quick search for its own anchors. A full exploration is made for a few rows only, and vouches for
those whose probability is not far from theirs. Both are made on a *guide*: an event that is cheap to evaluate, and
holds about wherever the row's chance counts. A guide has variables of its own, which are dropped from what it finds.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import constant, fold
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs, random_nodes, substitute
from ..model.limit_state import LimitState
from ..model.space import Space
from ..numerics.special import log_ndtr
from ..numerics.streams import generator
from ..search.design_points import length
from ..search.row_anchors import find_row_anchors
from .clustering import FEW_DIMENSIONS, Cloud
from .exploration import Exploration, linearised
from .fitting import fit_mixture, levelled
from .mixture import Component, Proposal, blend
from .problem import Problem

_MOST_ANCHORS, _APART = 48, 0.9
_MOST_CLUSTERS = 6  # Of one population.
_ALIKE = 0.2  # The share by which numbers may differ.
_SPREADS, _COMBED = (1.5, 2.5, 4.0), 3000
_NEGLIGIBLE = math.log(1e-4)  # An anchor's probability, beside that of its row.
# An exploration follows modes down to 1e-5 of the whole. It vouches for rows that are this much rarer or likelier.
_REACH = math.log(300)
_LOOSE = 1e3  # A guide that is so much likelier than its row may have hidden the row's modes behind its own.
IMMATERIAL = 1e-12


@dataclass(frozen=True, eq=False)
class _Anchors:
    u: Floats
    logs: Floats  # Of the probability beyond each.


@dataclass
class Aims:
    """For one problem."""

    is_table: bool = False  # Its rows are results, and not the trials of a search, so a bound will do for some.
    explored: list[tuple[float, Proposal]] = field(default_factory=list)  # With the log of the row's probability.
    levels: dict[object, list[float]] = field(default_factory=dict)  # The same logs, by what was explored.
    searched: dict[Node, list[tuple[Floats, _Anchors]]] = field(default_factory=dict)  # By guide, with its numbers.
    fit: Proposal = field(default_factory=lambda: Proposal([]))  # The latest.
    plans: dict[Hashable, object] = field(default_factory=dict)  # Of single trials, for those that come near them.


class Region(NamedTuple):
    """Where a chance counts."""

    chance: Node
    guide: Node
    event: Node  # Exactly, in variables of its own too.
    kind: object  # The same for regions whose explorations may vouch for one another.


class Scout:
    """Looks for one region in some rows of a problem."""

    def __init__(self, problem: Problem, roots: list[Node], region: Region, aims: Aims) -> None:
        """The problem's space is that of the `roots`."""
        self.problem, self.roots, self.region, self.aims = problem, roots, region, aims
        self.levels = aims.levels.setdefault(region.kind, [])
        self._explored: dict[int, tuple[float, Proposal]] = {}  # By row, until its probability is known.
        self.floor = IMMATERIAL  # Below this probability, one exploration serves for all rows.
        self._checked: set[int] = set()
        self._anchors = np.zeros((problem.dimension, 0))
        self._logs, self._owners = np.zeros(0), np.zeros(0, dtype=np.int64)

    def _wider(self, event: Node, row: int) -> tuple[Problem, list[int]]:
        """The problem with the event's variables too, and the axes in it of the others."""
        problem = self.problem
        space = Space([*self.roots, event], problem.task)
        axes = [space.layout.axis_of[variable.data] for variable in problem.space.variables]
        return Problem(problem.seen, space, row).following(problem.posterior), axes

    def find_anchors(self, rows: Ints) -> None:
        """A trial point takes those of an earlier one where no number in the guide is far from what it was there."""
        guide, task = self.region.guide, self.problem.task
        is_opaque = any(part.op == "native" and part.free for part in random_nodes([guide]))
        numbers = np.array([task.column(number)[rows] for number in fixed_inputs([guide]) if number.free]).reshape(
            -1, len(rows)
        )
        searched, found = [] if is_opaque else self.aims.searched.setdefault(guide, []), {}
        known = np.reshape([own for own, _ in searched], (len(searched), len(numbers)))
        for row, own in zip(rows.tolist(), numbers.T, strict=True):
            alike = np.flatnonzero(np.isclose(own, known, _ALIKE, 0).all(axis=1))
            found[row] = searched[alike[0]][1] if len(alike) else None
        if len(fresh := np.flatnonzero([anchors is None for anchors in found.values()])):
            for place, anchors in zip(fresh, self._search(rows[fresh]), strict=True):
                found[int(rows[place])] = anchors
                searched.append((numbers[:, place], anchors))
        every = list(filter(None, found.values()))
        self._anchors, self._logs = np.hstack([own.u for own in every]), np.concatenate([own.logs for own in every])
        self.neighbourhood = every[0]  # The same for rows that are near one another.
        self._owners = np.repeat(rows, [len(own.logs) for own in every])

    def _search(self, rows: Ints) -> list[_Anchors]:
        guide = self.region.guide
        wider, axes = self._wider(guide, int(rows[0]))
        limit_state = LimitState(guide, wider.space) if wider.is_prior else linearised(wider, guide)
        found = find_row_anchors(limit_state, rows)
        return [_Anchors(u[axes], log_ndtr(-length(u))) for u in map(found.__getitem__, rows.tolist())]

    def guards(self, rows: Ints, probabilities: Floats) -> tuple[Proposal, Bools]:
        """Wide components for these rows, and whether they take in all the anchors of each. 0 is for one not known."""
        places = np.searchsorted(rows, self._owners).clip(max=len(rows) - 1)
        is_own, best = rows[places] == self._owners, np.full(len(rows), -np.inf)
        np.maximum.at(best, places[is_own], self._logs[is_own])
        known = np.log(np.maximum(probabilities, self.floor))
        scale = np.where(probabilities > 0, np.minimum(best, known), best)[places]
        left = np.flatnonzero(is_own & (self._logs > scale + _NEGLIGIBLE))
        anchored, left = self._around(self._anchors, self._logs - best[places], left)
        low, high = known.min() - _REACH, known.max() + _REACH
        explored = [own for level, own in self.aims.explored if low <= level <= high]
        explored += [own for _, own in self._explored.values()]
        guards = blend([(1.0, anchored), *((1 / len(explored), own) for own in explored)])
        return guards, ~np.isin(rows, self._owners[left])

    def _around(self, anchors: Floats, logs: Floats, left: Ints) -> tuple[Proposal, Ints]:
        """Components for those that are `left`, the likeliest first; and the anchors for which there is no room."""
        left, chosen = left[np.argsort(-logs[left], kind="stable")], list[int]()
        while len(left) and len(chosen) < _MOST_ANCHORS:
            chosen.append(left[0])
            left = left[length(anchors[:, left] - anchors[:, left[:1]]) > _APART]
        return Proposal([self.problem.around(anchors[:, at]) for at in chosen], levelled(np.exp(logs[chosen]))), left

    def vouch(self, rows: Ints, probabilities: Floats, is_known: bool) -> Bools:
        """Which rows an exploration stands behind, given what samples made of them. Explores for the others."""
        levels, doubted = np.log(np.maximum(probabilities, self.floor)), []
        for row, (guided, proposal) in list(self._explored.items()):
            del self._explored[row]
            probability = float(probabilities[rows == row].max(initial=0.0))
            level = math.log(max(probability if row in rows else guided, self.floor))
            self.aims.explored.append((level, proposal))
            if row not in rows:
                continue
            if guided > _LOOSE * max(probability, self.floor) and row not in self._checked:
                self._checked.add(row)
                self._check(row)
                doubted.append(level)
            else:
                self.levels.append(level)
        is_vouched = _are_near(levels, self.levels)
        while (is_known or not doubted) and (wanting := ~is_vouched & ~_are_near(levels, doubted)).any():
            # From the top down, as far as one exploration reaches.
            top = levels[wanting].max()
            chosen = np.flatnonzero(wanting & (levels >= top - 0.6 * _REACH))
            chosen = chosen[np.argmin(levels[chosen])]
            self._explore(self.region.guide, int(rows[chosen]))
            doubted.append(levels[chosen])
        return np.asarray(is_vouched & (probabilities > 0))

    def is_vouched(self, probability: float) -> bool:
        return bool(_are_near(np.log([max(probability, self.floor)]), self.levels)[0])

    def seek(self, rows: Ints) -> tuple[float, bool]:
        """Explores for any of these rows. Gives the rough probability of that, or a bound; and whether it is found."""
        task, numbers = self.problem.task, [number for number in fixed_inputs([self.region.guide]) if number.free]
        each = [
            substitute(self.region.guide, {number: constant(task.row_value(number, row)) for number in numbers})
            for row in rows.tolist()
        ]
        if len(Space(each, task).layout.shared):
            return 1.0, True
        exploration = self._explore(fold("or", dict.fromkeys(each)), int(rows[0]), is_union=True)
        return (
            exploration.probability if exploration.has_hits or exploration.found_nothing else 1.0,
            not exploration.found_nothing,
        )

    def _check(self, row: int) -> None:
        """Without the guide. In few dimensions wide samples comb the space, at far less cost than an exploration."""
        problem = self.problem
        if problem.dimension > FEW_DIMENSIONS:
            self._explore(self.region.event, row)
            return
        unit = Component.around(np.zeros(problem.dimension))
        wide = Proposal([unit._replace(scales=spread * unit.scales) for spread in _SPREADS])
        v = wide.sample(generator(problem.task.stream, "comb"), _COMBED)
        u, logs, _ = problem.likelihood(v)
        with np.errstate(divide="ignore"):
            logs = logs + wide.log_ratio(v) + np.log(problem.space.function([self.region.chance]).values(u, row)[0])
        counts = logs > -np.inf
        clouds = [(1.0, Cloud.weighted(v[:, counts], logs[counts]))] if counts.any() else []
        self._explored[row] = 0.0, self._widely(clouds)

    def _widely(self, clouds: list[tuple[float, Cloud]]) -> Proposal:
        fits = blend((share, fit_mixture(cloud, rough=True).leading(_MOST_CLUSTERS)) for share, cloud in clouds)
        return fits.with_parts(part.widened() for part in fits.parts)

    def _explore(self, event: Node, row: int, is_union: bool = False) -> Exploration:
        wider, axes = self._wider(event, row)
        exploration = Exploration(wider, event)
        anchors, clouds = exploration.findings
        logs = log_ndtr(-length(anchors))
        logs -= logs.max(initial=-np.inf)
        anchored, _ = self._around(anchors[axes], logs, np.flatnonzero(logs > _NEGLIGIBLE))
        fits = self._widely([(share, replace(cloud, u=cloud.u[axes])) for share, cloud in clouds])
        proposal = blend([(1.0, anchored), (1.5, fits)])
        self._explored[-1 - len(self._explored) if is_union else row] = exploration.probability, proposal
        return exploration


def _are_near(levels: Floats, explored: list[float]) -> Bools:
    gaps = levels[:, np.newaxis] - np.array(explored)
    return np.asarray((np.abs(gaps) <= _REACH).any(axis=1))
