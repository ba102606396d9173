"""Service life: the first time at which a probability of failure reaches its target."""

from collections import defaultdict
from collections.abc import Generator, Hashable
from typing import Any

import numpy as np

from ....lang.graph.build import ZERO, apply
from ....lang.graph.node import Node
from ....lang.graph.variables import ever
from ....lang.graph.walk import postorder
from ...analysis.affine import linear_form
from ...core.answer import Answer
from ...core.errors import ModelError
from ...core.rows import gathered
from ...core.task import Task
from .crossing import Crossing, Life, Request, Trial, peaks
from .failure_times import can_sample_times, sampled_lives
from .least import FIRST_INSTANT, GRID
from .period import Period, check_period, moving_reads
from .rewrite import notes_on
from .trials import Trials

_SCAN_RATIO = 1.3
_NEAR_PEAK = 0.7  # In the reliability index.
_FORM_TOLERANCE = 1e-6


def answer_service_life(query: Node, task: Task) -> Answer:
    margin, time, target, until, per, _ = query.args
    check_period(ZERO, until, task)
    if not ((task.value(target) > 0) & (task.value(target) < 1) & (task.value(per) >= 0)).all():
        raise ModelError("the target must be a probability between 0 and 1, for a time above zero", "write `pf = 10 %`")
    if can_sample_times(query, task):
        lives, answer = sampled_lives(query, task), Answer({}, ["monte_carlo"] * task.rows)
    else:
        lives, answer = _Searches(query, task).run()
    values, errors, doubtful = np.array(lives, dtype=np.float64).T
    task.warn(
        "the probability comes too close to the target, before `until`, to tell whether it passes it",
        "ask for a later `until` or a finer `precision`",
        rows=doubtful == 1,
    )
    is_sampled = set(answer.methods) - {"exact", "form", "sorm"}
    notes = list(dict.fromkeys([*notes_on([ever(margin, time, ZERO, until), query.args[-1]]), *answer.notes]))
    return Answer(
        {"value": values}, answer.methods, {"value": errors} if is_sampled else {}, notes=notes, shifts=answer.shifts
    )


_Search = Generator[tuple[Request, bool], Trial, Life]  # It also says whether a trial is of failure by then.


class _Searches:
    """One search for each row. Their trials are solved together."""

    def __init__(self, query: Node, task: Task) -> None:
        self.query, self.task, self.trials = query, task, Trials(query, task)
        margin, time, _, until, _, _ = query.args
        self.until = np.broadcast_to(task.value(until), task.rows)
        has_loads = bool(moving_reads(margin, time))
        self.renewals = list(Period(ever(margin, time, ZERO, ZERO), task, GRID).renewals.values()) if has_loads else []
        self.turns = [np.broadcast_to(task.value(each), task.rows) for each in _turning_times(margin, time)]
        self.tolerance = _FORM_TOLERANCE if query.data.method in ("form", "sorm") else 0.0
        self.has_warned: set[int] = set()
        self.plans: dict[Hashable, Any] = {} if task.plans is None else task.plans.setdefault(query, {})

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
            self.trials.at(silent, times, is_fine=False, warns=True)
        answer = gathered(self.trials.heard, self.task.rows)
        for row, method in self.trials.sampled_by.items():  # A trial within a time that was survived is exact.
            answer.methods[row] = method if answer.methods[row] == "exact" else answer.methods[row]
        return [lives[row] for row in range(self.task.rows)], answer

    def _solve(self, waiting: dict[int, tuple[Request, bool]]) -> dict[int, Trial]:
        """Only a row's first fine trial may warn, since the others would say the same in other figures."""
        groups: dict[tuple[bool, bool, bool, int], list[int]] = defaultdict(list)
        for row, (request, by_then) in waiting.items():
            alone = row if request.is_fine and self.task.plans is not None else -1
            groups[request.is_fine, by_then, request.is_fine and row not in self.has_warned, alone].append(row)
        found: dict[int, Trial] = {}
        for (is_fine, by_then, warns, alone), rows in groups.items():
            times = np.array([waiting[row][0].time for row in rows])
            plans = None if alone < 0 else self.plans.setdefault(alone, {}).setdefault(times[0], {})
            trials = self.trials.at(np.array(rows), times, is_fine=is_fine, by_then=by_then, warns=warns, plans=plans)
            found.update(zip(rows, trials, strict=True))
            self.has_warned.update(rows if warns else ())
        return found

    def _search(self, row: int) -> _Search:
        crossing = Crossing(float(self.until[row]), self.renewals, self.tolerance)
        # The same trials on the same samples keep the life smooth for `solve`, while they still enclose it.
        for time in list(self.plans.get(row, ())) if not (self.tolerance or self.trials.per[row]) else ():
            crossing.trials.append((yield Request(time, True), False))
        if all(ends := crossing.bracket(0.0, is_fine=True)) and all(end and end.error for end in ends):
            return crossing.life()
        self.plans.pop(row, None)
        crossing.trials.clear()
        yield from _marked(crossing.roughly(), by_then=True)
        if self.trials.per[row] > 0:
            crossing.trials = yield from self._scan(row, crossing)
            yield from _marked(crossing.roughly(), by_then=False)
        life: Life = yield from _marked(crossing.finely(), by_then=False)
        return life

    def _scan(self, row: int, by_then: Crossing) -> Generator[tuple[Request, bool], Trial, list[Trial]]:
        """Trials up to the first that reaches the target, which need not stay reached.

        Failure within a period is no likelier than failure by its end, so the scan begins where that is safe.
        """
        until, per = by_then.until, float(self.trials.per[row])
        safe = max((trial for trial in by_then.trials if trial.excess < 0 and trial.is_clear_of(0.0)), default=None)
        if safe and safe.time >= until:
            return [safe]
        time = safe.time if safe else min(per, until)
        turns = [float(turn[row]) + shift for turn in self.turns for shift in (0.0, per)]
        scanned = [(yield from _told_apart(time))]
        while scanned[-1].excess < 0 and time < until:
            ratio = _SCAN_RATIO if scanned[-1].excess > -np.inf else _SCAN_RATIO**3
            time = min(max(time * ratio, per), until, *(turn for turn in turns if turn > time * (1 + 1e-9)))
            scanned.append((yield from _told_apart(time)))
        while wide := [
            (a.time + b.time) / 2
            for before, peak, after in peaks(scanned, _NEAR_PEAK)
            for a, b in ((before, peak), (peak, after))
            if peak.excess < 0 and b.time - a.time > max(per / 2, 0.01 * b.time)
        ]:
            for time in dict.fromkeys(wide):
                scanned.append((yield from _told_apart(time)))
        return scanned


def _told_apart(time: float) -> Generator[tuple[Request, bool], Trial, Trial]:
    """A rough trial, or a fine one where that cannot tell which side of the target it is on."""
    trial = yield Request(time, False), False
    return trial if trial.is_clear_of(0.0) else (yield Request(time, True), False)


def _marked(steps: Generator[Request, Trial, Any], *, by_then: bool) -> Generator[tuple[Request, bool], Trial, Any]:
    try:
        request = next(steps)
        while True:
            request = steps.send((yield request, by_then))
    except StopIteration as finished:
        return finished.value


def _turning_times(margin: Node, time: Node) -> list[Node]:
    """The fixed times at which a margin changes its formula, as in `if t > 40 year` or `max(t - 40 year, 0)`."""
    times = []
    for part in postorder([margin], lambda part: time in part.free):
        if part.op in ("lt", "le", "min", "max") and time in part.free and not part.random:
            form = linear_form(apply("sub", *part.args), lambda part: time in part.free)
            if form.terms.keys() == {time}:
                times.append(apply("neg", apply("div", form.offset, form.terms[time])))
    return list(dict.fromkeys(times))
