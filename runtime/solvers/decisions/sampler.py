"""Weighted samples of everything in a tree, aimed at the rare events on which its costs hang."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.build import FALSE, TRUE, ZERO, apply
from ....lang.graph.kinds import Drawn, Variable
from ....lang.graph.node import Node
from ....lang.graph.variables import parameters_of
from ....lang.graph.walk import fixed_inputs, postorder, variables_in
from ...analysis.bounds import bounds
from ...analysis.dependence import sources
from ...core.blocks import block_size
from ...core.errors import SolverError
from ...core.task import Task
from ...distributions.remarks import examine_distributions
from ...model.equality import refuse_exact_values
from ...model.observations import Observations
from ...model.space import Space
from ...model.undefined import report_undefined
from ...numerics.streams import generator
from ...sampling.clustering import Cloud
from ...sampling.exploration import Aim, explore, guarded
from ...sampling.mixture import Proposal, blend
from ...sampling.problem import Problem
from ...sampling.review import remark_on
from .reduce import cases_of

MOST_RARE_EVENTS = 60
_PILOT = 6000
_COMMON = 0.03  # An event this likely needs no aim.
_SOUGHT_ALIKE = 4  # Of events over the same variables, so many are sought before the rest may count as covered.
_MOST_SPLITS = 5  # Of nested conditions in a cost: each may double the events.
_NEGLIGIBLE = 1e-13
_LEFT_OUT = 0.01  # Of the shares in a proposal. Its many light components would cost as much as the rest.
_MOST_UNDEFINED = 1e-3


class Sample(NamedTuple):
    values: dict[Node, Floats]
    weights: Floats  # Their mean over all that were drawn is near 1.
    u: Floats
    drawn: Floats  # The same points in the coordinates of the density.

    def take(self, chosen: Ints | Bools) -> "Sample":
        values = {quantity: column[chosen] for quantity, column in self.values.items()}
        return Sample(values, self.weights[chosen], self.u[:, chosen], self.drawn[:, chosen])


def events_in(amounts: Sequence[Node]) -> list[Node]:
    """The events within which some part of the amounts counts."""
    events: dict[Node, None] = {}
    waiting = [(amount, TRUE, 0) for amount in amounts]
    while waiting:
        amount, within, splits = waiting.pop()
        if amount is ZERO or within is FALSE:
            continue
        events[within] = None
        parts = postorder([amount], lambda part: part.random and not (isinstance(part, Variable) or cases_of(part)))
        for cases in filter(None, (cases_of(part) for part in parts if part.random)) if splits < _MOST_SPLITS else ():
            condition, then, otherwise = cases
            for side, holds in ((then, condition), (otherwise, apply("not", condition))):
                waiting.append((side, apply("and", within, holds), splits + 1))
    return [event for event in events if event.random]


def outcomes_of(variable: Drawn) -> list[Node]:
    """The states of a variable that has a list of them."""
    if variable.distribution.data.family == "bernoulli":
        return [variable, apply("not", variable)]
    values = (
        parameters_of(variable.distribution)["values"] if variable.distribution.data.family == "categorical" else None
    )
    return [apply("eq", variable, value) for value in values.args] if values and not values.random else []


def _may_hold(event: Node, task: Task) -> bool:
    """A conjunction is made here, from conditions that may well exclude each other."""
    return event.op != "and" and bool(bounds(event, task)[1][0] > 0)


class Sampler:
    """For a task of one row. Samples hold the `drawn` quantities, and the `further` ones on demand."""

    def __init__(self, drawn: Sequence[Node], further: Sequence[Node], given: Sequence[Node], task: Task) -> None:
        self.task, self._drawn, quantities = task, drawn, list(dict.fromkeys([*drawn, *further]))
        roots = task.in_plain_variables([*quantities, *given])
        # Events to seek are written in terms of these, which are plain arithmetic on variables.
        self.plain = dict(zip(quantities, roots, strict=False))
        self._seen = Observations(roots[len(quantities) :], task)
        refuse_exact_values(self._seen, task)
        self._problem = Problem(self._seen, Space(roots, task), 0)
        self._space = self._problem.space
        examine_distributions([variable.distribution for variable in variables_in(roots)], task)
        if given:
            remark_on(self._seen, task)
        self._function = self._space.function(self._plain_of(drawn))
        self._aims: list[Proposal] = []
        self._refits: list[tuple[float, Proposal]] = []
        self._blend()
        self.axes = tuple(variable.data for variable in self._space.variables)
        self.block = block_size(self._space.dimension)

    def _blend(self) -> None:
        density = self._problem.proposal(self._aims)
        self.density = blend([(0.6, density), (0.4, blend(self._refits))]) if self._refits else density

    @property
    def effort(self) -> int:
        """Of one sample, in rough operations."""
        return (4 + self._space.dimension) * (4 + len(self.density.parts) // 2) + len(self.plain)

    def draw(self, n: int, *name: int | str) -> Sample:
        points = self._points(n, *name)
        return points._replace(values=dict(zip(self._drawn, self._function.values(points.u, 0), strict=True)))

    def completed(self, sample: Sample, quantities: Sequence[Node]) -> Sample:
        values = self._space.function(self._plain_of(quantities)).values(sample.u, 0) if quantities else []
        return sample._replace(values=sample.values | dict(zip(quantities, values, strict=True)))

    def _points(self, n: int, *name: int | str) -> Sample:
        drawn = self.density.sample(generator(self.task.stream, "decision", *name), n)
        u, log_likelihood, undefined = self._problem.likelihood(drawn)
        log_weights = self.density.log_ratio(drawn) + log_likelihood
        if undefined.mean() > _MOST_UNDEFINED:
            report_undefined(self._space, self._seen.parts, u[:, undefined], 0, float(undefined.mean()), True)
        sample = Sample({}, np.exp(np.minimum(log_weights, 200)), u, drawn)
        return sample if self._problem.is_prior else sample.take(~undefined & (log_weights > -700))

    def holding(self, events: Sequence[Node], sample: Sample) -> list[Bools]:
        return [holds == 1 for holds in self._space.function(events).values(sample.u, 0)] if events else []

    def aim(self, events: Sequence[Node]) -> None:
        """Add a part to the density for each rare event, or value of a discrete variable, that it does not cover."""
        sought: Counter[object] = Counter()
        variables = variables_in(self.plain.values())
        events = list(dict.fromkeys([*events, *(event for variable in variables for event in outcomes_of(variable))]))

        def costs() -> list[float]:
            """How many samples are worth one within each event."""
            pilot = self._points(_PILOT, "pilot", sought.total())
            inside = [pilot.weights[holds] for holds in self.holding(events, pilot)]
            return [_PILOT * (w @ w) / w.sum() ** 2 if w.sum() > 1e-150 else np.inf for w in inside]

        at_first = latest = costs()
        for number, event in enumerate(events):
            is_covered = sought[sources(event)] >= _SOUGHT_ALIKE and latest[number] < 10 * (2 + len(self._aims))
            if at_first[number] < 1 / _COMMON or is_covered:
                continue
            sought[sources(event)] += 1
            if sought.total() > MOST_RARE_EVENTS:
                raise SolverError(
                    f"the costs of this decision hang on more than {MOST_RARE_EVENTS} different rare events",
                    "join them into fewer, as in `pf(fails(a) or fails(b))`",
                )
            aim = self._explored(event)
            if self._add(aim, 0.0):
                latest = costs()
            elif aim.probability > _NEGLIGIBLE and _may_hold(event, self.task):
                self.task.warn(
                    f"no case of `{self.task.wording.text(event)}` was found, so this decision takes it as impossible",
                    "if it can happen, write it as a margin that can be approached by degrees",
                )

    def _explored(self, event: Node) -> Aim:
        """Kept, since most events are the same in every row of a table."""
        inputs = [
            float(self.task.value(number)[0]) for number in fixed_inputs([event, *self._space.variables]) if number.free
        ]
        key = ("decision aim", event, tuple(self._space.variables), self._problem.key, self.task.stream, *inputs)
        if key not in self.task.cache:
            self.task.cache[key] = explore(self._problem, event)
        aim: Aim = self.task.cache[key]
        return aim

    def seek(self, event: Node, least: float) -> bool:
        """Aim at an event, unless its probability is below the `least`."""
        return self._add(explore(self._problem, event), least)

    def _add(self, aim: Aim, least: float) -> bool:
        if aim.proposal is None or aim.probability < least:
            return False
        beyond = np.cumsum(np.sort(aim.proposal.shares))
        self._aims.append(aim.proposal.leading(int((beyond > _LEFT_OUT).sum())))
        self._blend()
        return True

    def refocus(self, sample: Sample, importance: Floats) -> None:
        """Add a part to the density where the samples' `importance`, weights included, lies."""
        counts = importance > 1e-3 * importance.mean()
        cloud = Cloud(sample.drawn[:, counts], importance[counts], is_free_form=not self._problem.is_nearly_normal)
        self._refits.append((2.0 ** len(self._refits), guarded(self._problem, cloud)))
        self._blend()

    def report_undefined(self, sample: Sample, undefined: Bools, serious: bool) -> None:
        share = float(sample.weights[undefined].sum() / sample.weights.sum())
        report_undefined(self._space, self._plain_of(self._drawn), sample.u[:, undefined], 0, share, serious)

    def _plain_of(self, quantities: Sequence[Node]) -> list[Node]:
        return [self.plain[quantity] for quantity in quantities]
