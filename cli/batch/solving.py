"""A case that is checked once, with a parameter for each column, and solved for many rows together.

A solver that cannot answer one row raises for all. The rows are then split, and split again, until the fault is
pinned to single rows. Since no row's numbers depend on its neighbours, the others come out the same.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...lang.arrays import Ints
from ...lang.check.program import Program
from ...lang.check.requirements import Requirement
from ...lang.check.values import Scalar
from ...lang.diagnostics import Diagnostic
from ...lang.graph.build import constant, parameter
from ...lang.graph.node import Node
from ...lang.graph.texts import code_of
from ...runtime.core.errors import Caveat, RunError, SolverError
from ...runtime.core.estimate import TOO_CLOSE, Estimate
from ...runtime.core.frame import Frame
from ...runtime.core.task import Settings
from ...runtime.engine import Engine
from ..driver.audit import broken_rows, relevant
from ..driver.case import Case
from ..driver.outcome import Status
from ..driver.wording import CaseWording
from ..main import bug_report
from .definitions import with_cells
from .questions import FAILED, Question, questions_of
from .results import Results
from .surveys import Delivery, FileRequest, RowFiles
from .texts import texts_tested, warn_of_slip

Values = tuple[float | str, ...]  # A row's value for each column: in SI units, or a text.

_PARTS = 8


class RowCase:
    """`types` says, by the name that it replaces, what kind of value each column has."""

    def __init__(self, case: Case, types: Mapping[str, Scalar], settings: Settings) -> None:
        self._case, self._types, self._settings = case, types, settings
        self._parameters = [parameter(name, "column") for name in types]
        self.program = self._with(self._parameters).program
        # Otherwise a column decides the shape of the case, which is then checked for each row.
        self.is_joint = not self.program.has_errors and not self.program.checker.needs_solving
        shaped = self.program if self.is_joint else case.program
        self._wording = CaseWording(shaped.checker)
        self.questions = questions_of(shaped, self._wording)
        self._engine = Engine(settings, self._wording)

    def _with(self, nodes: Sequence[Node]) -> Case:
        pairs = zip(self._types.items(), nodes, strict=True)
        return with_cells(self._case, {name: like.holding(node) for (name, like), node in pairs})

    def idle_columns(self) -> list[str]:
        used = {each for question in self.questions for leaf in question.leaves for each in leaf.value.node.free}
        return [
            name for name, each in zip(self._types, self._parameters, strict=True) if self.is_joint and each not in used
        ]

    def run(
        self, rows: Sequence[Values], delivered: Mapping[FileRequest, Delivery]
    ) -> tuple[Results, dict[int, list[FileRequest]]]:
        """Also the files that some rows lack."""
        if self.is_joint:
            return self._run_together(rows), {}
        results, wanted = Results.blank(len(rows)), {}
        for at, row in enumerate(rows):
            files = RowFiles(self._case.request.files, delivered, row)
            found = self._run_alone(row, files)
            if files.wanted:
                wanted[at] = files.wanted
            else:
                results.fill([[at]], found)
        return results, wanted

    def _run_together(self, rows: Sequence[Values]) -> Results:
        table = np.array([_numbers(row) for row in rows])

        def frame_of(chosen: Ints) -> Frame:
            columns = {each: Estimate(table[chosen, at]) for at, each in enumerate(self._parameters)}
            return self._engine.root.batch(len(chosen), columns)

        try:
            results = _Solving(self.program, self.questions, self._wording, frame_of, len(rows)).finish()
        finally:
            self._engine.cache.clear()  # It holds work on these rows, and must not grow with their number.
        self._note_slips(results, rows, self.program, self._parameters)
        return results

    def _note_slips(self, results: Results, rows: Sequence[Values], program: Program, nodes: Sequence[Node]) -> None:
        for column, (name, like) in enumerate(self._types.items()):
            if like.kind == "text":
                tested = texts_tested(program.checker.compared_texts, nodes[column])
                for cell in {row[column] for row in rows}:
                    if slip := warn_of_slip(name, str(cell), tested):
                        results.note([at for at, row in enumerate(rows) if row[column] == cell], slip)

    def _run_alone(self, row: Values, files: RowFiles) -> Results:
        nodes = [constant(value) for value in _numbers(row)]
        case, engine = Case(replace(self._with(nodes).request, files=files)), Engine(self._settings)
        try:
            case.check()
            if files.wanted:
                return Results.blank(1)
            outcome = case.run(self._settings, engine)
        except Exception as fault:
            results = Results.blank(1)
            results.note([0], _bug(fault), Status.SOLVER_FAILED)
            return results
        results = Results.blank(1)
        if not case.program.has_errors:  # The engine has the answers by now.
            wording = CaseWording(case.program.checker)
            results = _Solving(
                case.program, questions_of(case.program, wording), wording, lambda _: engine.root, 1
            ).finish()
        known = {each.message for each in self._case.program.diagnostics}
        for problem in case.program.diagnostics:
            if problem.message not in known:
                results.note(
                    [0], problem, Status.SOLVER_FAILED if outcome.status == Status.SOLVER_FAILED else Status.WRONG_INPUT
                )
        self._note_slips(results, [row], case.program, nodes)
        return results


def _numbers(row: Values) -> list[float]:
    return [code_of(value) if isinstance(value, str) else value for value in row]


def _bug(fault: Exception) -> Diagnostic:
    if os.environ.get("BRA_DEBUG") or isinstance(fault, MemoryError):
        raise fault
    return bug_report(fault)


class _Solving:
    def __init__(
        self,
        program: Program,
        questions: list[Question],
        wording: CaseWording,
        frame_of: Callable[[Ints], Frame],
        rows: int,
    ) -> None:
        self._questions, self._wording, self._frame_of = questions, wording, frame_of
        self._results = Results.blank(rows)
        self._refused = np.zeros(rows, dtype=bool)
        roots = [leaf.value.node for question in questions for leaf in question.leaves]
        self._requirements = relevant(program.checker.requirements.pending, roots, frame_of(np.arange(rows)))
        self._answers = {question: Results.blank(rows) for question in questions}

    def finish(self) -> Results:
        rows = np.arange(len(self._refused))
        self._require([each for each in self._requirements if not each.holds.solved], rows, self._frame_of(rows))
        if len(rows := rows[~self._refused]):
            self._ask([each for each in self._requirements if each.holds.solved], self._questions, rows)
        for answer in self._answers.values():  # In the case's order, whichever was answered first.
            self._results.columns.update(answer.columns)
        return self._results

    def _require(self, requirements: list[Requirement], rows: Ints, frame: Frame) -> list[Requirement]:
        """Those that could not be judged."""
        unjudged = []
        for each in requirements:
            try:
                broken = rows[broken_rows(each.holds, frame) & ~self._refused[rows]]
            except Exception:  # It comes up again with the result that it belongs to.
                unjudged.append(each)
                continue
            self._results.note(broken.tolist(), each.problem, Status.WRONG_INPUT)
            self._refused[broken] = each.problem.severity == "error"
        return unjudged

    def _ask(self, requirements: list[Requirement], questions: list[Question], rows: Ints) -> None:
        frame = self._frame_of(rows)
        requirements = self._require(requirements, rows, frame)
        unanswered = questions
        if len(rows) == 1 or not (requirements or self._refused[rows].any()):
            unanswered = [each for each in questions if not self._refused[rows[0]] and not self._try(each, rows, frame)]
        if len(rows) > 1 and unanswered:
            for part in np.array_split(rows[~self._refused[rows]], _PARTS):
                if len(part):
                    self._ask(requirements, unanswered, part)

    def _try(self, question: Question, rows: Ints, frame: Frame) -> bool:
        results = self._results
        try:
            columns, flags = question.answer(frame, self._wording)
        except Exception as fault:
            problem = self._wording.diagnostic(fault, question.span) if isinstance(fault, RunError) else _bug(fault)
            if len(rows) == 1:
                is_wrong = isinstance(fault, RunError) and not isinstance(fault, SolverError)
                results.note(rows.tolist(), problem, Status.WRONG_INPUT if is_wrong else Status.SOLVER_FAILED)
            return False
        self._answers[question].put(rows.tolist(), columns)
        for flag, concerned in flags.items():
            if isinstance(flag, Caveat):
                results.note(rows[concerned].tolist(), self._wording.diagnostic(flag, question.span))
        if question.is_check:
            (verdicts,) = columns.values()
            results.worsen(
                [at for at, each in zip(rows, verdicts, strict=True) if str(each).startswith(FAILED)],
                Status.CHECK_FAILED,
            )
            if TOO_CLOSE in flags:
                close = Diagnostic("this check is too close to call", question.span, severity="warning")
                results.note(rows[flags[TOO_CLOSE]].tolist(), close)
        return True
