"""The probability of an event over periods, as the mean of its chance given all that stays constant.

The shocks that stand for the renewed loads are independent, so the chance of any combination of them is a sum of
products. Evidence on periods becomes a chance too, which leaves one posterior for all the years of a table.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ....lang.arrays import Ints
from ....lang.graph.build import FALSE, ONE, TRUE, ZERO, apply, call, fold, listed
from ....lang.graph.kinds import Ever, ProbabilityQuery, Query, Variable
from ....lang.graph.node import Node
from ....lang.graph.operations import SLOPE_PRODUCT
from ....lang.graph.queries import Options, evidence, probability
from ....lang.graph.variables import Identity, distribution, variable
from ....lang.graph.walk import postorder, random_nodes, substitute, variables_in
from ...analysis.bounds import bounds
from ...core.answer import Answer, Shift
from ...core.estimate import REPLICATES
from ...core.task import Task
from ...distributions.remarks import examine_distributions
from ...model.conflict import UNLIKELY, Conflict, one_sided, warn_of
from ...model.correlation import varies_by_row
from ...model.equality import refuse_exact_values
from ...model.integrated import with_evidence_as_likelihood
from ...model.observations import Observations, operands_of
from ...model.space import Space
from ...model.validity import judge_failures, validities_in
from ...sampling.aims import Aims, Region
from ...sampling.conditional import Chances, ConditionalSampler, Plan
from ...sampling.mixture import Proposal
from ...sampling.probability import ProbabilityEstimate, probability_deviations, probability_fields
from ...sampling.problem import Problem
from ...sampling.review import Further, bears_on, irrelevance_of, remark_on, shifts_under
from ...sampling.run import Goal
from ...sampling.verdict import warn_of_bound
from .guides import guide_to
from .period import TIME
from .rewrite import TimeInvariant

IS_TABLE = "the rows are reported"  # In a task's aims.
_MOST_SHOCKS = 16
_MOST_VARIABLES = 60
_USUAL = 0.2  # Evidence on periods with a smaller chance needs a proposal of its own to show its shifts.
_ROUGHLY = Options(precision=0.1)
_SHIFT_SAMPLES, _FEW_SHIFT_SAMPLES = 16_384, 1024
_IDLE = variable(Identity("_idle"), distribution("normal", {"mean": ZERO, "sd": ONE}))  # A space needs an axis.


def split_evidence(query: ProbabilityQuery) -> list[Node]:
    """The event, the list of the evidence that holds no period, and that of the rest."""
    plain, timed = [], []
    for piece in query.given:
        parts = [part for arg in piece.args for part in operands_of("and", arg)]
        own = [
            part
            for part in parts
            if part.op != "reading" and any(isinstance(inner, Ever) for inner in random_nodes([part]))
        ]
        rest = [part for part in parts if part not in own] if own else piece.args
        timed += [evidence(piece.data, own)] if own else []
        plain += [evidence(piece.data, rest)] if rest else []
    return [query.event, listed(plain), listed(timed)]


def answer_weighed(query: ProbabilityQuery, invariant: TimeInvariant, task: Task) -> tuple[Ints, Answer] | None:
    """For the rows that it can serve, from the invariant of `split_evidence`.

    It leaves events that are sure, undefined or hard to find, and those that gain nothing, to the other solvers.
    """
    event, plain, timed = invariant.roots
    drawn, shocks = variables_in(invariant.roots), invariant.shocks
    if (
        invariant.exactly
        or not (shocks or task.aims is not None)
        or len(drawn) > _MOST_VARIABLES
        or len(shocks) > _MOST_SHOCKS
    ):
        return None
    chances = [_chance(condition, shocks) for condition in _conditions(invariant.roots)]
    left = variables_in([*chances, plain])
    if chances[0].op == "constant" or chances[1] is ZERO or any(_gumbel_of(shock) in left for shock in shocks):
        return None
    examine_distributions([part.distribution for part in drawn if isinstance(part, Variable)], task)
    seen = Observations([*plain.args, *timed.args], task)
    refuse_exact_values(seen, task)
    is_relevant = not query.given or bears_on(seen, [event], task)
    if not (is_relevant or shocks) or (found := _Weighing(query, invariant, chances, task).answer()) is None:
        return None
    found[1].notes += [] if is_relevant else [irrelevance_of(Observations(query.given, task))]
    return found


def _conditions(roots: Sequence[Node]) -> list[Node]:
    """The event and its opposite, each together with the evidence on periods; and that alone."""
    event, _, timed = roots
    given = fold("and", [TRUE, *(part for piece in timed.args for part in piece.args)])
    return [apply("and", own, given) for own in (event, apply("not", event), TRUE)]


class _Weighing:
    def __init__(self, query: ProbabilityQuery, invariant: TimeInvariant, chances: list[Node], task: Task) -> None:
        self.query, self.invariant, self.task, self.goal = query, invariant, task, Goal.of(query.options, task)
        conditions = _conditions(invariant.with_periods)
        self.aims, key = {} if task.aims is None else task.aims, (guide_to, *chances, *conditions)
        if key not in self.aims:
            self.aims[key] = [*(guide_to(own, invariant) for own in conditions), *map(invariant.plain, conditions)]
        parts = [*chances, *self.aims[key]]
        whole: Query = probability(listed(parts), query.options, invariant.roots[1].args)
        whole = with_evidence_as_likelihood(whole, task) if whole.given else whole
        parts = list(whole.operands[0].args)
        self.chances, self.seen = parts[:3], Observations(whole.given, task)
        periods = [part for part in random_nodes(query.args) if isinstance(part, Ever)]
        margins = frozenset(substitute(period.margin, {period.time: TIME}) for period in periods)
        self.regions = [Region(parts[side], parts[3 + side], parts[6 + side], (margins, side)) for side in range(3)]
        self.roots = [*self.chances, *whole.given]
        self.roots += [] if variables_in(self.roots) else [_IDLE]
        self.space = Space(self.roots, task)
        self.found: dict[int, ProbabilityEstimate] = {}
        self.given: dict[int, float] = {}  # By row, the probability of the evidence on periods.

    def answer(self) -> tuple[Ints, Answer] | None:
        if any(varies_by_row(group, self.space.variables) for group in self.space.layout.groups):
            return None
        is_remarked = bool(self.query.given) and not Observations(self.query.given, self.task).is_supposed
        shifts = remark_on(self.seen, self.task) if is_remarked and self.seen.evidence else []
        lower, upper = bounds(self.invariant.roots[0], self.task)
        flipped = list(self.task.plans_for(self.chances[1], Plan))
        flipped += self._sample(False, [row for row in np.flatnonzero(lower < upper).tolist() if row not in flipped])
        self._sample(True, sorted(flipped))
        if not self.found:
            return None
        rows, answer = np.array(sorted(self.found)), self._as_answer()
        is_reviewed = is_remarked and self.invariant.roots[2].args and not self.task.is_quiet
        answer.shifts = self._review() if is_reviewed else shifts
        return rows, answer

    def _sample(self, is_opposite: bool, rows: list[int]) -> list[int]:
        """Gives the rows in which the opposite event is the rarer."""
        task, common = self.task, []
        chances = Chances(self.regions[is_opposite], self.regions[2], self.invariant.is_costly)
        kept, axes = task.plans_for(chances.joint.chance, Plan), [part.data for part in self.space.variables]
        for problem, own in Problem.of_rows(self.seen, self.space, rows):
            for case in np.unique(task.cases[own]).tolist():
                some = [row for row in own if task.cases[row] == case]
                former = next((kept[row].problem for row in some if row in kept), None)
                first = Problem(self.seen, self.space, some[0]).following(former.posterior if former else None)
                key = (Aims, case, (former or problem).key, *axes, *problem.space.substitutes.values())
                sampler = ConditionalSampler(
                    first,
                    self.roots,
                    chances,
                    self.goal,
                    self.aims.setdefault(key, Aims(self.aims.get(IS_TABLE, False))),
                )
                sampler.solve(some, kept, may_flip=not is_opposite)
                self._take(sampler, is_opposite)
                common += sampler.common
        return common

    def _take(self, sampler: ConditionalSampler, is_opposite: bool) -> None:
        for row, plan in sampler.plans.items():
            self.found[row] = replace(plan.found, is_opposite=is_opposite)
            self.given[row] = plan.given
        for row, bound in sampler.bounds.items():
            self.found[row] = ProbabilityEstimate.bounded("importance", bound, 0, is_opposite)
            if row in sampler.immaterial:
                message = "a probability is far too small to matter, so only a bound is given for it"
                self.task.warn(message, "ask for it alone to have it worked out", rows=row)
            else:
                warn_of_bound(self.task, row, self.found[row])
        space = sampler.problem.space
        if not (is_opposite or self.task.is_quiet) and (
            validities := validities_in(sampler.chances.joint.chance, space)
        ):
            for row, cloud in sampler.failures():
                judge_failures(validities, cloud.u, cloud.shares, space, row)

    def _as_answer(self) -> Answer:
        found = [self.found[row] for row in sorted(self.found)]
        smaller, error = np.array([(own.probability, own.error) for own in found]).T
        is_opposite, is_bound = np.array([(own.is_opposite, own.is_bound) for own in found]).T
        error = np.hypot(error, self.invariant.bias * smaller * ~is_bound)
        values, errors = probability_fields(smaller, error, is_opposite)
        effects = np.array([np.zeros(REPLICATES) if own.deviations is None else own.deviations for own in found])
        deviations = probability_deviations(errors, effects, is_opposite)
        return Answer(values, ["importance"] * len(found), errors, is_bound, deviations=deviations)

    def _review(self) -> list[Shift]:
        """Of the whole evidence, where some is on periods."""
        task, name = self.task, Observations(self.query.given, self.task).name
        written = Observations(split_evidence(self.query)[2].args, task)
        for row in [row for row, chance in self.given.items() if chance < 10 * UNLIKELY]:
            alone = task.select([row]).varied(coarseness=1.0, common_numbers={}, quiet=True)
            for piece, side in [
                (event.evidence, side) for event in written.events for side in one_sided(event.condition)
            ]:
                chance = float(alone.answer(probability(side, _ROUGHLY)).values["pf"][0])
                warn_of([Conflict(str(piece.data), chance)] if chance < UNLIKELY else [], task, row)
        further = Further(self.chances[2], _FEW_SHIFT_SAMPLES if self.invariant.is_costly else _SHIFT_SAMPLES)
        is_rare = self.given.get(0, 1.0) < _USUAL
        return shifts_under(self.seen, further._replace(aim=self._aim) if is_rare else further, name, task)

    def _aim(self, problem: Problem, roots: list[Node]) -> Proposal:
        """At the evidence on periods."""
        chances = Chances(self.regions[2], Region(ONE, TRUE, TRUE, None), self.invariant.is_costly)
        sampler = ConditionalSampler(problem, roots, chances, Goal(_ROUGHLY.precision or 0.0), Aims())
        sampler.solve([0], {}, may_flip=False)
        return sampler.plans[0].points.proposal if sampler.plans else problem.proposal()


def _gumbel_of(shock: Node) -> Node:
    margin = shock.args[0]
    return margin.args[0 if margin.op == "native" else 1]


def _chance(condition: Node, shocks: dict[Node, Node]) -> Node:
    """By the law of total probability, on one shock after another. No term is a difference, so none loses digits."""

    @cache
    def chance(formula: Node) -> Node:
        logic = postorder([formula], lambda part: part.op in ("and", "or", "not"))
        shock = next((part for part in logic if part in shocks), None)
        if shock is None:
            return formula
        reduced = shocks[shock]
        if_comes, if_not = (chance(substitute(formula, {shock: truth})) for truth in (TRUE, FALSE))
        if if_comes is if_not:
            return if_not
        if if_comes is ZERO:  # A small hazard then hardly counts.
            reduced = call(replace(reduced.data, floor=1.0), *reduced.args)
        survival = apply("neg", apply("exp", apply("neg", reduced)))
        sides = ((apply("neg", apply("expm1", survival)), if_comes), (apply("exp", survival), if_not))
        return fold("add", [apply(SLOPE_PRODUCT, own, rest) for own, rest in sides if rest is not ZERO])

    return chance(condition)
