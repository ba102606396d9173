"""Solves a checked case. One result that fails does not stop the others, and an exception loses none that is done."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...lang.activity import announce
from ...lang.check.checks import Checked
from ...lang.check.program import Program
from ...lang.check.types import first_fitting
from ...lang.check.values import Scalar
from ...lang.diagnostics import Diagnostic, Span
from ...lang.units.dimension import Unit
from ...runtime.core.answer import Shift
from ...runtime.core.errors import Caveat, RunError, SolverError
from ...runtime.core.estimate import TOO_CLOSE, Note
from ...runtime.engine import Engine
from .audit import broken_rows, relevant
from .outcome import Asked, Outcome, Result, Status, Verdict
from .presenting import Presenter, roots_of, shared_type
from .wording import CaseWording


def in_order(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Each once, file by file and from the top."""
    unique = list({(each.span, each.message): each for each in reversed(diagnostics)}.values())[::-1]
    sources = list(dict.fromkeys(each.span and each.span.source for each in unique))
    return sorted(
        unique, key=lambda each: (sources.index(each.span and each.span.source), each.span and each.span.start)
    )


def _unit_for(check: Checked, like: Scalar) -> Unit | None:
    """In `check beta(g) > 3.8 * 95 %`, the index is not a percentage."""
    units = [unit for unit in check.units if unit.text != "%" or like.role in ("probability", "percent")]
    return first_fitting(units, like)


class Run:
    def __init__(self, program: Program, engine: Engine, outcome: Outcome) -> None:
        self._program, self._engine, self._outcome = program, engine, outcome
        self._reports = {Asked(each.name, each.span): each for each in program.reports}
        self._checks = {Asked(each.text, each.span): each for each in program.checks}
        self._finished: set[Asked] = set()
        self.at: Span | None = None  # Of the report or check that is being solved.
        self._wording = engine.wording = CaseWording(program.checker)
        self._failures: set[Status] = set()
        self._said: set[object] = set()
        self._shifts: dict[object, Shift] = {}

    def finish(self) -> Outcome:
        outcome = self._outcome
        if self._meets_requirements():
            for asked, report in self._reports.items():
                with self._presenting(asked) as presenter:
                    shown = presenter.shown(report.value, report.unit)
                    notes = tuple(flag.text for flag in presenter.flags if isinstance(flag, Note))
                    outcome.results.append(Result(report.name, shown, report.span, notes))
            for asked, check in self._checks.items():
                with self._presenting(asked) as presenter:
                    outcome.checks.append(self._verdict(check, presenter))
        return self.so_far()

    def so_far(self) -> Outcome:
        """Also after an exception has broken `finish` off."""
        outcome = self._outcome
        outcome.unfinished = [asked for asked in (*self._reports, *self._checks) if asked not in self._finished]
        presenter = Presenter(self._engine, self._wording)
        outcome.updates = [presenter.update(shift) for shift in self._shifts.values()]
        outcome.diagnostics = in_order(outcome.diagnostics)
        worst_first = (Status.WRONG_INPUT, Status.SOLVER_FAILED, Status.CHECK_FAILED)
        outcome.status = next((status for status in worst_first if status in self._failures), Status.DONE)
        return outcome

    @contextmanager
    def _presenting(self, asked: Asked) -> Iterator[Presenter]:
        presenter = Presenter(self._engine, self._wording)
        self.at = span = asked.span
        announce("solving", span)
        try:
            yield presenter
            self._finished.add(asked)
        except RunError as error:
            self._failures.add(Status.SOLVER_FAILED if isinstance(error, SolverError) else Status.WRONG_INPUT)
            self._outcome.diagnostics.append(self._wording.diagnostic(error, span))
        for flag in presenter.flags:
            if isinstance(flag, Caveat):
                # What is said of a formula or a variable is said once, however many results use it.
                topics = {flag.message, (flag.node, flag.help)} if flag.node and flag.node.random else set()
                if self._said.isdisjoint(topics):
                    self._outcome.diagnostics.append(self._wording.diagnostic(flag, span))
                self._said |= topics
            elif isinstance(flag, Shift) and self._is_worth_showing(flag):
                self._shifts.setdefault((flag.evidence, flag.variable.data), flag)
        self.at = None

    def _is_worth_showing(self, shift: Shift) -> bool:
        origin = self._wording.origin(shift.variable)
        is_text = origin is not None and origin.like is not None and origin.like.kind == "text"
        return not is_text and shift.evidence not in self._program.checker.library_evidence

    def _meets_requirements(self) -> bool:
        program, root = self._program, self._engine.root
        roots = [
            *(node for each in program.reports for node in roots_of(each.value)),
            *(each.holds for each in program.checks),
        ]
        for requirement in relevant(program.checker.requirements.pending, roots, root):
            if requirement.holds.solved:
                announce("solving", requirement.problem.span)
            try:
                is_broken = broken_rows(requirement.holds, root).any()
            except RunError:  # It comes up again with the result that it belongs to.
                continue
            if is_broken:
                self._outcome.diagnostics.append(requirement.problem)
                if requirement.problem.severity == "error":
                    self._failures.add(Status.WRONG_INPUT)
        return not self._failures

    def _verdict(self, check: Checked, presenter: Presenter) -> Verdict:
        passed = bool(presenter.estimate(check.holds).value[0])
        too_close = TOO_CLOSE in presenter.flags
        plain = [(text, side, like) for text, side in check.sides if (like := shared_type(side))]
        sides = tuple((text, presenter.figure(side, _unit_for(check, like))) for text, side, like in plain)
        if too_close:
            message = "this check is too close to call: it lies within two standard errors of its threshold"
            help = "ask for a smaller error, as in `precision = 0.2 %`, or treat it as not met"
            self._outcome.diagnostics.append(Diagnostic(message, check.span, help, severity="warning"))
        if not passed:
            self._failures.add(Status.CHECK_FAILED)
        return Verdict(check.span, check.text, passed, too_close, sides)
