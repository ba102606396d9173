"""Works out, for a service life, the probability that is held against the target at trial times."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.build import ZERO, apply, parameter
from ....lang.graph.kinds import ServiceLifeQuery
from ....lang.graph.node import Node
from ....lang.graph.queries import Options, probability
from ....lang.graph.variables import ever
from ...core.answer import APPROXIMATIONS, Answer
from ...core.errors import RunError, SolverError
from ...core.rows import agreed, answer_alike_rows
from ...core.task import Task
from ...numerics.special import log_phi, ndtr, ndtri
from .crossing import TrialPoint

_ROUGH, _FAR_BELOW_ROUGH = 0.1, 0.02  # The precision of a rough trial, and a bias that it can bear.
_BEFORE, _AT = parameter("the start of a trial"), parameter("the time of a trial")


class TrialSolver:
    def __init__(self, query: ServiceLifeQuery, task: Task) -> None:
        self.query, self.task, self.fine = query, task, query.options
        self.is_approximate = self.fine.method in APPROXIMATIONS
        method = self.fine.method if self.is_approximate else "auto"
        self.rough = Options(method, precision=None if method in ("form", "sorm") else _ROUGH)
        self.target, self.per = (task.column(part) for part in (query.target, query.per))
        self.heard: list[tuple[Ints, Answer]] = []  # The answers to trials that were allowed to warn.
        self.sampled_by: dict[int, str] = {}  # By row, the method of the last trial that was not exact.

    def at(
        self,
        rows: Ints,
        times: Floats,
        spans: Floats,
        *,
        is_fine: bool,
        warns: bool = False,
        plans: dict[Hashable, Any] | None = None,
    ) -> list[TrialPoint]:
        """Of a first failure within each span before its time, given survival until then."""
        starts = np.maximum(times - spans, 0.0)
        task = self.task.select(rows, {_BEFORE: starts, _AT: times})
        if task.common_numbers is not None:
            plans = {} if plans is None else plans  # A plan for one time is of no use for another.
        task = task.varied(coarseness=None if is_fine else 1.0, common_numbers=plans, quiet=not warns)
        try:
            answer = answer_alike_rows(lambda alike: self._in_period(alike, self.fine if is_fine else self.rough), task)
        except RunError as failure:
            if warns or is_fine:
                raise
            if len(rows) == 1:
                return [TrialPoint(float(times[0]), np.inf, 0.0, is_fine, failure)]
            halves = np.array_split(np.arange(len(rows)), 2)
            return [one for some in halves for one in self.at(rows[some], times[some], spans[some], is_fine=False)]
        methods = zip(rows.tolist(), answer.methods, strict=True)
        self.sampled_by.update((row, method) for row, method in methods if method != "exact")
        if warns:
            self.heard.append((rows, answer))
        return self._trials(answer, rows, times, is_fine)

    def _trials(self, answer: Answer, rows: Ints, times: Floats, is_fine: bool) -> list[TrialPoint]:
        beta = np.broadcast_to(answer.values["beta"], len(rows))
        error = np.nan_to_num(np.broadcast_to(answer.errors.get("beta", 0.0), len(rows)), posinf=0.0)
        is_open = answer.bound & (np.sign(beta) * (beta + ndtri(self.target[rows])) < 0)
        if is_fine and is_open.any() and (self.fine.samples or self.fine.method == "monte_carlo"):
            raise SolverError(
                "the samples are too few to tell when a probability as small as this target is reached",
                "leave out `method` and `samples`, or ask for more samples",
            )
        beta = np.where(answer.bound, np.copysign(np.inf, beta), beta)  # A bound says nothing of the trend.
        excess = -ndtri(self.target[rows]) - beta + 1e-12  # A probability that equals the target has reached it.
        columns = times.tolist(), excess.tolist(), np.where(np.isfinite(excess), error, 0.0).tolist()
        return [TrialPoint(*fields, is_fine) for fields in zip(*columns, strict=True)]

    def _probability(self, event: Node, task: Task, options: Options) -> Answer:
        return task.answer(probability(event, options, self.query.given))

    def _in_period(self, task: Task, options: Options) -> Answer:
        """The probability of a first failure in the period, over that of surviving until it."""
        by_then, earlier, within = (
            ever(self.query.margin, self.query.time, *ends) for ends in ((ZERO, _AT), (ZERO, _BEFORE), (_BEFORE, _AT))
        )
        if not agreed(task.value(_BEFORE) > 0)[0]:
            return self._probability(by_then, task, options)
        # While the target holds, it bounds the probability of an earlier failure.
        is_likely = task.value(self.query.target) * task.value(_BEFORE) > _FAR_BELOW_ROUGH * task.value(self.query.per)
        before = Answer({"beta": np.full(task.rows, np.inf)}, [""] * task.rows)
        if options is self.fine or self.is_approximate or agreed(is_likely)[0]:
            before = self._probability(earlier, task, options if self.is_approximate else self.rough)
        if options.method in ("form", "sorm"):  # These have no design point for a slice between two surfaces.
            answer = self._probability(by_then, task, options)
            first, error = np.maximum(answer.values["pf"] - before.values["pf"], 0.0), np.zeros(task.rows)
        else:
            event = within if self.is_approximate else apply("and", within, apply("not", earlier))
            answer = self._probability(event, task, options)
            first, error = answer.values["pf"], answer.error("pf")
        survival, survival_error = ndtr(before.values["beta"]), before.error("pf")
        if self.fine.method == "outcrossing":  # The sum is already an upper bound of the rate, as its users take it.
            survival, survival_error = np.ones(task.rows), np.zeros(task.rows)
        elif options is self.fine and len(rough := np.flatnonzero(survival_error * first > 0.3 * error * survival)):
            before = self._probability(earlier, task.select(rough), Options(precision=options.precision))
            survival[rough], survival_error[rough] = ndtr(before.values["beta"]), before.error("pf")
        with np.errstate(all="ignore"):
            share = np.where(survival > 0, np.minimum(first / survival, 1.0), 1.0)
            beta = -ndtri(share)
            beta_error = np.hypot(error, share * survival_error) / survival / np.exp(log_phi(beta))
        return replace(answer, values={"pf": share, "beta": beta}, errors={"beta": beta_error} if answer.errors else {})
