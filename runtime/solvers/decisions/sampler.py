"""Weighted samples of everything in a tree, aimed at the rare events on which its costs hang."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....lang.arrays import Bools, Floats
from ....lang.graph.build import FALSE, TRUE, ZERO, apply
from ....lang.graph.kinds import DecisionQuery, Drawn, Query, Variable
from ....lang.graph.node import Node
from ....lang.graph.queries import statistic
from ....lang.graph.variables import parameters_of
from ....lang.graph.walk import fixed_inputs, postorder, variables_in
from ...analysis.bounds import bounds
from ...analysis.dependence import sources
from ...core.blocks import block_size
from ...core.errors import SolverError
from ...core.task import Task
from ...distributions.remarks import examine_distributions
from ...model.equality import refuse_exact_values
from ...model.integrated import with_evidence_as_likelihood
from ...model.observations import Observations
from ...model.space import Space
from ...model.undefined import report_undefined
from ...numerics.streams import generator
from ...sampling.clustering import Cloud
from ...sampling.exploration import Aim, explore
from ...sampling.fitting import fit_by_region
from ...sampling.mixture import Proposal, blend
from ...sampling.problem import Problem
from ...sampling.review import remark_on
from ...sampling.samples import Samples
from ...sampling.verdict import are_sound, too_few_agree
from .reduce import cases_of

MOST_RARE_EVENTS = 60
_PILOT = 6000
_COMMON = 0.03  # An event this likely needs no aim.
_SOUGHT_ALIKE = 4  # Of events over the same variables, so many are sought before the rest may count as covered.
_MOST_SPLITS = 5  # Of nested conditions in a cost: each may double the events.
_NEGLIGIBLE = 1e-13
_LEFT_OUT = 0.01  # Of the shares in a proposal. Its many light components would cost as much as the rest.
_REFOCUSED = 0.6  # The share of the samples that go where earlier ones added most to the error.
_MOST_UNDEFINED = 1e-3  # Of the samples, on which the evidence may be undefined.


class Sample(NamedTuple):
    values: dict[Node, Floats]
    weights: Floats  # Their mean over all that were drawn is near 1.
    u: Floats
    drawn: Floats  # The same points in the coordinates of the density.

    @property
    def shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum())

    def table(self, quantities: Sequence[Node]) -> Floats:
        return np.reshape([self.values[quantity] for quantity in quantities], (len(quantities), len(self.weights)))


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
    """The states of a variable that has a list of them; of a count, that there is any."""
    family = variable.distribution.data.family
    if family == "categorical" and not (values := parameters_of(variable.distribution)["values"]).random:
        return [apply("eq", variable, value) for value in values.args]
    if family == "poisson":
        return [apply("lt", ZERO, variable)]
    return [variable, apply("not", variable)] if family == "bernoulli" else []


class Sampler:
    """For a task of one row. Samples hold the `drawn` quantities, and the `further` ones on demand."""

    def __init__(self, drawn: Sequence[Node], further: Sequence[Node], query: DecisionQuery, task: Task) -> None:
        self.task, self._drawn, self._options = task, drawn, query.options
        quantities = list(dict.fromkeys([*drawn, *further]))
        roots = task.in_plain_variables([*quantities, *query.given])
        if query.given:
            together = statistic("mean", roots[: len(quantities)], query.options, roots[len(quantities) :])
            assert isinstance(together, Query)
            *plain, given = with_evidence_as_likelihood(together, task).args
            roots = [*plain, *given.args]
        # Events to seek are written in terms of these, which are plain arithmetic on variables.
        self.plain = dict(zip(quantities, roots, strict=False))
        self._seen = Observations(roots[len(quantities) :], task)
        refuse_exact_values(self._seen, task)
        self._problem = Problem(self._seen, Space(roots, task), 0)
        self._space = self._problem.space
        examine_distributions([variable.distribution for variable in variables_in(roots)], task)
        if query.given:
            remark_on(self._seen, task)
        self._function = self._space.function([self.plain[quantity] for quantity in drawn])
        self._aims: list[Proposal] = []
        self._refit = Proposal([])
        self._blend()
        self.axes = tuple(variable.data for variable in self._space.variables)
        self.block = block_size(self._space.dimension)

    def _blend(self) -> None:
        self.density = blend([(1 - _REFOCUSED, self._problem.proposal(self._aims)), (_REFOCUSED, self._refit)])

    @property
    def effort(self) -> int:
        """Of one sample, in rough operations."""
        return (4 + self._space.dimension) * (4 + len(self.density.parts) // 2) + len(self.plain)

    def draw(self, n: int, *name: int | str) -> Sample:
        drawn = self.density.sample(generator(self.task.stream, "decision", *name), n)
        u, log_likelihood, undefined = self._problem.likelihood(drawn)
        weights = np.exp(np.minimum(self.density.log_ratio(drawn) + log_likelihood, 200))
        if not self._problem.is_prior:
            if undefined.mean() > _MOST_UNDEFINED:
                report_undefined(self._space, self._seen.parts, u[:, undefined], 0, float(undefined.mean()), True)
            kept = ~undefined & (weights > 1e-300)
            weights, u, drawn = weights[kept], u[:, kept], drawn[:, kept]
        return Sample(dict(zip(self._drawn, self._function.values(u, 0), strict=True)), weights, u, drawn)

    def judge(self, sample: Sample, n: int) -> None:
        total, squares = float(sample.weights.sum()), float(sample.weights @ sample.weights)
        if not self._problem.is_prior and not are_sound(total, squares, n, "importance"):
            raise too_few_agree(self._seen, self._options)

    def completed(self, sample: Sample, quantities: Sequence[Node]) -> Sample:
        values = self._values([self.plain[quantity] for quantity in quantities], sample)
        return sample._replace(values=sample.values | dict(zip(quantities, values, strict=True)))

    def _values(self, plain: Sequence[Node], sample: Sample) -> list[Floats]:
        return self._space.function(plain).values(sample.u, 0) if plain else []

    def holding(self, events: Sequence[Node], sample: Sample) -> list[Bools]:
        return [holds == 1 for holds in self._values(events, sample)]

    def aim(self, events: Sequence[Node]) -> None:
        """Add a part to the density for each rare event, or value of a discrete variable, that it does not cover."""
        sought: Counter[object] = Counter()
        variables = variables_in(self.plain.values())
        events = list(dict.fromkeys([*events, *(event for variable in variables for event in outcomes_of(variable))]))

        def costs() -> list[float]:
            """How many samples are worth one within each event."""
            pilot = self.draw(_PILOT, "pilot", sought.total())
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
            if self.seek(event, 0.0):
                latest = costs()
            elif latest[number] == np.inf and self._explored(event).probability > _NEGLIGIBLE and self._may_hold(event):
                self.task.warn(
                    f"no case of `{self.task.wording.text(event)}` was found, so this decision takes it as impossible",
                    "if it can happen, write it as a margin that can be approached by degrees",
                )

    def _may_hold(self, event: Node) -> bool:
        """A conjunction is made here, from conditions that may well exclude each other."""
        return event.op != "and" and bool(bounds(event, self.task)[1][0] > 0)

    def _explored(self, event: Node) -> Aim:
        """Kept, since most events are the same in every row of a table."""
        numbers = fixed_inputs([event, *self._space.variables])
        inputs = [float(self.task.value(number)[0]) for number in numbers if number.free]
        key = ("decision aim", event, tuple(self._space.variables), self._problem.key, self.task.stream, *inputs)
        return self.task.once(key, lambda: explore(self._problem, event))

    def seek(self, event: Node, least: float, *, whole: bool = False) -> bool:
        """Aim at an event, unless its probability is below the `least`. A `whole` aim keeps its lightest parts."""
        if (aim := self._explored(event)).proposal is None or aim.probability < least:
            return False
        beyond = np.cumsum(np.sort(aim.proposal.shares))
        self._aims.append(aim.proposal.leading(int((beyond > (0.0 if whole else _LEFT_OUT)).sum())))
        self._blend()
        return True

    def refocus(self, sample: Sample, importance: Floats) -> None:
        """Move a part of the density to where the samples' `importance`, weights included, lies."""
        counts = importance > 1e-3 * importance.mean()
        cloud = Cloud(sample.drawn[:, counts], importance[counts], is_free_form=not self._problem.is_nearly_normal)
        self._refit = fit_by_region(cloud, blend((1.0, aim) for aim in self._aims))
        self._blend()

    def report_undefined(self, share: float, serious: bool) -> None:
        outputs = [self.plain[quantity] for quantity in self._drawn]
        Samples(self._problem, outputs, self.density).report_undefined(0, share, serious)
