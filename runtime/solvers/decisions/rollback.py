"""Exact rollback of a tree over discrete variables.

A station is a step together with a frontier, and holds every different belief with which the step can be reached.
A pass from the root finds the beliefs, each station after all that lead to it; a pass back gives each belief its
least expected cost. Both work on all the beliefs of a station at once.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.node import Node
from ...core.errors import ModelError
from .beliefs import Beliefs, carried, distinct, merged
from .exact_costs import expected_amounts
from .joint import Enumerator
from .learnt import observed
from .steps import steps_from, too_large
from .verdict import first_cheapest

MOST_SITUATIONS = 2_000_000


@dataclass(eq=False)
class Way:
    """Some of a station's beliefs going on to another station."""

    source: "Station"
    rows: Ints
    probability: Floats | float = 1.0
    value: float = 0.0  # Of the finding, after a `see`.
    target: "Station" = field(init=False)
    became: Ints = field(init=False)


class Arrival(NamedTuple):
    way: Way | None
    beliefs: Beliefs


@dataclass(eq=False)
class Station:
    step: Node
    count: int
    ways_in: list[Way]
    first: Ints  # For each belief, where it first stands among all that arrived.
    ways_out: list[Way] = field(default_factory=list)
    paid: Floats | float = 0.0
    cost: Floats = field(init=False)
    size: Floats = field(init=False)
    best: Ints = field(init=False)

    def path_to(self, belief: int) -> list[Node]:
        """Findings that lead to a belief. Any such path says the same about the future."""
        station, findings = self, []
        while station.ways_in:
            position = int(station.first[belief])
            for way in station.ways_in:
                if position < len(way.rows):
                    break
                position -= len(way.rows)
            station, belief = way.source, int(way.rows[position])
            if station.step.op == "see":
                findings.append(observed(station.step.args[0], way.value))
        return findings[::-1]


class Rollback:
    def __init__(self, observations: list[Node], enumerator: Enumerator) -> None:
        self._observations, self._enumerator = observations, enumerator
        self._waiting: dict[Node, dict[tuple[Node, ...], list[Arrival]]] = {}
        self._situations = 0

    def solve(self, start: Node, prior: Beliefs) -> Station:
        self._waiting[start] = {prior.frontier: [Arrival(None, prior)]}
        stations = []
        for step in reversed(steps_from(start)):
            for arrivals in self._waiting.pop(step, {}).values():
                stations.append(self._visit(step, arrivals))
        for station in reversed(stations):
            _settle(station)
        return stations[0]

    def _visit(self, step: Node, arrivals: list[Arrival]) -> Station:
        if len(arrivals) == 1 and step.op != "pick":
            beliefs = arrivals[0].beliefs
            first = became = np.arange(len(beliefs.mass))
        else:
            beliefs, first, became = merged([arrival.beliefs for arrival in arrivals])
        station = Station(step, len(first), [arrival.way for arrival in arrivals if arrival.way], first)
        start = 0
        for way in station.ways_in:
            way.target, way.became = station, became[start : start + len(way.rows)]
            start += len(way.rows)
        self._leave(station, beliefs)
        return station

    def _leave(self, station: Station, beliefs: Beliefs) -> None:
        step, everyone = station.step, np.arange(station.count)
        if step.op == "pay":
            station.paid = expected_amounts(
                step.args[0], beliefs, self._enumerator, lambda row: [*self._observations, *station.path_to(row)]
            )
            self._send(Way(station, everyone), step.args[1], beliefs)
        elif step.op == "pick":
            self._situations += station.count
            if self._situations > MOST_SITUATIONS:
                raise too_large(f"{MOST_SITUATIONS:,} different situations in which to choose")
            for rest in step.args:
                self._send(Way(station, everyone), rest, beliefs)
        elif step.op == "see":
            self._see(station, beliefs)
        elif step.op == "branch":
            self._branch(station, beliefs)

    def _send(self, way: Way, step: Node, beliefs: Beliefs) -> None:
        if step.op in ("pick", "end"):
            beliefs = self._enumerator.narrowed(beliefs, step)
        way.source.ways_out.append(way)
        self._waiting.setdefault(step, {}).setdefault(beliefs.frontier, []).append(Arrival(way, beliefs))

    def _see(self, station: Station, beliefs: Beliefs) -> None:
        learn, rest = station.step.args
        frontier, joint = self._enumerator.advance(beliefs, learn.args[0], [rest])
        found = joint.values[:, 0]
        first, kinds = distinct(found[:, None])
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        for kind in np.argsort(found[first]):
            part = joint.take(groups[kind])
            states, target = distinct(part.values[:, 1:])
            mass = carried(beliefs.mass, part.origin, part.weight, target)
            probability = mass.sum(axis=1)
            rows = np.flatnonzero(probability > 0)
            if len(rows):
                _check_defined(found[first[kind]], learn, f"the finding `{learn.data.label}`")
                after = Beliefs(frontier, part.values[states, 1:], mass[rows] / probability[rows, None])
                self._send(Way(station, rows, probability[rows], float(found[first[kind]])), rest, after)

    def _branch(self, station: Station, beliefs: Beliefs) -> None:
        condition, then, otherwise = station.step.args
        holds = expected_amounts(
            condition, beliefs, self._enumerator, lambda row: [*self._observations, *station.path_to(row)]
        )
        _check_defined(holds.sum(), condition, "the condition of this `next if`")
        for rest, rows in ((then, np.flatnonzero(holds > 0.5)), (otherwise, np.flatnonzero(holds <= 0.5))):
            if len(rows):
                self._send(Way(station, rows), rest, beliefs._replace(mass=beliefs.mass[rows]))


def _check_defined(value: float, node: Node, what: str) -> None:
    if np.isnan(value):
        raise ModelError(f"{what} is undefined for some values of its variables", "guard it with `if`", node)


def _settle(station: Station) -> None:
    if station.step.op == "pick":
        costs = np.array([way.target.cost[way.became] for way in station.ways_out])
        sizes = np.array([way.target.size[way.became] for way in station.ways_out])
        station.best = first_cheapest(costs, sizes)
        everyone = np.arange(station.count)
        station.cost, station.size = costs[station.best, everyone], sizes[station.best, everyone]
        return
    station.cost = np.zeros(station.count) + station.paid
    station.size = np.abs(station.cost)
    for way in station.ways_out:
        station.cost[way.rows] += way.probability * way.target.cost[way.became]
        station.size[way.rows] += way.probability * way.target.size[way.became]
    if station.step.op != "end":
        _check_defined(np.abs(station.cost).sum(), station.step.args[0], "the expected cost")
