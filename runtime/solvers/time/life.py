"""Service life: the first time at which a probability of failure reaches its target."""

import math
from collections import defaultdict
from collections.abc import Generator, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from ....lang.graph.build import ZERO
from ....lang.graph.kinds import ServiceLifeQuery
from ....lang.graph.variables import ever
from ...analysis.breakpoints import Breakpoints, Resolution, breakpoints
from ...core.answer import Answer
from ...core.errors import ModelError
from ...core.rows import gathered
from ...core.task import Task
from .crossing import PAST_AN_EDGE, Crossing, Life, Request, TrialPoint
from .failure_times import can_sample_times, sampled_lives
from .hazard_scan import HazardScan
from .least import FIRST_INSTANT
from .period import Detail, Period, check_period, moving_reads
from .rewrite import notes_on
from .trials import TrialSolver

_SURELY_BELOW = -0.2  # In the reliability index: beyond the error of a rough trial.
_STEPS = (*range(-10, 0), 1, 2)  # The first fine trial of a scan most often lies beyond the life.
_STEPS_PAST_EDGES = (-1, 1)  # These come last, when the life is known to an interval.
_FEWEST_STEPS, _MOST_STEPS = 60, 300  # With fewer, rough trials find the year; with more, one year is nothing.
_FORM_TOLERANCE = 1e-6  # Of the life. Closer than this, the design-point search is noise.


def answer_service_life(query: ServiceLifeQuery, task: Task) -> Answer:
    margin, time, target, until, per = query.margin, query.time, query.target, query.until, query.per
    check_period(ZERO, until, task)
    if not ((task.value(target) > 0) & (task.value(target) < 1) & (task.value(per) >= 0)).all():
        raise ModelError("the target must be a probability between 0 and 1, for a time above zero", "write `pf = 10 %`")
    if can_sample_times(query, task):
        lives, answer = sampled_lives(query, task), Answer({}, ["monte_carlo"] * task.rows)
    else:
        lives, answer = _Searches(query, task).run()
    values, errors, doubtful = np.array([life[:3] for life in lives], dtype=np.float64).T
    task.warn(
        "the probability comes too close to the target, before `until`, to tell whether it passes it",
        "ask for a later `until` or a finer `precision`",
        rows=doubtful == 1,
    )
    is_sampled = set(answer.methods) - {"exact", "form", "sorm"}
    notes = list(dict.fromkeys([*notes_on([ever(margin, time, ZERO, until), *query.given]), *answer.notes]))
    return Answer(
        {"value": values},
        answer.methods,
        {"value": errors} if is_sampled else {},
        notes=notes,
        shifts=answer.shifts,
        deviations={"value": np.array([life.deviations for life in lives])},
    )


def _key(row: int, time: float, span: float) -> Hashable:
    return row, f"{time:.13g}", span


class _Searches:
    """One search for each row. Their trials are solved together."""

    def __init__(self, query: ServiceLifeQuery, task: Task) -> None:
        self.query, self.task, self.solver = query, task, TrialSolver(query, task)
        margin, time = query.margin, query.time
        self.until = task.column(query.until)
        has_loads = bool(moving_reads(margin, time))
        self.renewals = (
            list(Period(ever(margin, time, ZERO, ZERO), task, Detail()).renewals.values()) if has_loads else []
        )
        self.scans: dict[int, HazardScan] = {}
        self.tolerance = _FORM_TOLERANCE if query.options.method in ("form", "sorm") else 0.0
        self.known: dict[Hashable, TrialPoint] = {}  # Fine trials, among them some that were not asked for.
        self.has_warned: set[int] = set()
        self.plans: dict[Hashable, Any] = (
            {} if task.common_numbers is None else task.common_numbers.setdefault(query, {})
        )

    def run(self) -> tuple[list[Life], Answer]:
        searches = {row: self._search(row) for row in range(self.task.rows)}
        waiting = {row: next(search) for row, search in searches.items()}
        lives: dict[int, Life] = {}
        while waiting:
            for row, trial in self._solve(waiting).items():
                try:
                    waiting[row] = searches[row].send(trial)
                except StopIteration as finished:
                    lives[row] = finished.value
                    del waiting[row]
        if len(silent := np.array(sorted(set(lives) - self.has_warned), dtype=np.int64)):
            times = np.clip([lives[row].time for row in silent], FIRST_INSTANT, self.until[silent])
            spans = np.where(self.solver.per > 0, self.solver.per, np.inf)[silent]
            self.solver.at(silent, times, spans, is_fine=False, warns=True)
        answer = gathered(self.solver.heard, self.task.rows)
        for row, method in self.solver.sampled_by.items():  # A trial within a time that was survived is exact.
            answer.methods[row] = method if answer.methods[row] == "exact" else answer.methods[row]
        self._tell_doubts(answer)
        return [lives[row] for row in range(self.task.rows)], answer

    def _solve(self, waiting: dict[int, Request]) -> dict[int, TrialPoint]:
        """Only a row's first fine trial may warn, since the others would say the same in other figures."""
        found = {
            row: self.known[key] for row, request in waiting.items() if (key := _key(row, *request[:2])) in self.known
        }
        groups: dict[tuple[bool, bool, int], list[int]] = defaultdict(list)
        for row in sorted(waiting.keys() - found.keys()):
            is_fine = waiting[row].is_fine
            alone = row if is_fine and self.task.common_numbers is not None else -1
            groups[is_fine, is_fine and row not in self.has_warned, alone].append(row)
        for (is_fine, warns, alone), rows in groups.items():
            asked = [(row, *waiting[row][:2]) for row in rows]
            asked += [own for row in rows for own in self._beside(row, waiting[row])] if is_fine and alone < 0 else []
            owners, times, spans = np.array(asked).T
            plans = None if alone < 0 else self.plans.setdefault(alone, {}).setdefault(times[0], {})
            trials = self.solver.at(owners.astype(np.int64), times, spans, is_fine=is_fine, warns=warns, plans=plans)
            found.update(zip(rows, trials, strict=False))
            self.known.update((_key(*own), trial) for own, trial in zip(asked, trials, strict=True) if is_fine)
            self.has_warned.update(rows if warns else ())
        return found

    def _beside(self, row: int, request: Request) -> list[tuple[int, float, float]]:
        """Under yearly loads a search goes from year to year, and a few more years cost little on the same samples."""
        options, (time, span, _) = self.query.options, request
        grid = max(self.renewals, key=lambda own: own.length, default=None)
        if grid is None or options.method != "auto" or options.samples:
            return []
        steps, shift = (_STEPS, 1.0) if grid.is_edge(time) else (_STEPS_PAST_EDGES, PAST_AN_EDGE)
        if span == math.inf or not (grid.is_edge(time / shift) and _FEWEST_STEPS < time / grid.length < _MOST_STEPS):
            return []
        times = [float(grid.end_of(grid.interval_at(time / shift) + step)) * shift for step in steps]
        return [
            (row, own, span)
            for own in times
            if span < own <= self.until[row] and _key(row, own, span) not in self.known
        ]

    def _search(self, row: int) -> Generator[Request, TrialPoint, Life]:
        per = float(self.solver.per[row])
        crossing = Crossing(float(self.until[row]), math.inf, self.renewals, self.tolerance)
        # The same trials on the same samples keep the life smooth for `solve`, while they still enclose it.
        for time in list(self.plans.get(row, ())) if not (self.tolerance or per) else ():
            crossing.trials.append((yield Request(time, math.inf, True)))
        if all(ends := crossing.bracket(0.0, is_fine=True)) and all(end and end.error for end in ends):
            return crossing.life() if crossing.is_settled else (yield from crossing.finely())
        self.plans.pop(row, None)
        crossing.trials.clear()
        yield from crossing.roughly(_SURELY_BELOW if per else 0.0)
        # Failure within a period is no likelier than failure by its end, so the scan begins where that is safe.
        safe = max(
            (trial.time for trial in crossing.trials if trial.excess < 0 and trial.is_clear_of(0.0)), default=0.0
        )
        if per and safe < crossing.until:
            turns = self.breakpoints.x[self.breakpoints.row == row]
            scan = self.scans[row] = HazardScan(per, float(self.solver.target[row]), turns.tolist())
            crossing.take_over(per, (yield from scan.run(safe, crossing.until)), scan.turns)
            yield from crossing.roughly()
        return (yield from crossing.finely())

    @cached_property
    def breakpoints(self) -> Breakpoints:
        edges = np.column_stack([np.zeros(self.task.rows), self.until])
        return breakpoints(self.query.margin, self.query.time, self.task.value, edges, Resolution(negligible=0.0))

    def _tell_doubts(self, answer: Answer) -> None:
        is_doubtful = np.zeros(self.task.rows, dtype=bool)
        for row, scan in self.scans.items():
            is_doubtful[row] = scan.has_given_up or (scan.is_coarse and self.breakpoints.is_doubtful[row])
        self.task.warn(
            "the probability within `per` changes too often to be followed, so the target may be reached earlier",
            "ask for an earlier `until` or a longer `per`, or report a table of `pf`",
            rows=is_doubtful,
        )
        if any(scan.is_coarse for scan in self.scans.values()):
            answer.notes.append("near the target some periods were checked by their sum: a slight peak may be missed")
