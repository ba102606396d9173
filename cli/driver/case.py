"""A case and what can be done with it. This serves `run`, `check`, the REPL, `batch` and the Python API."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ...lang.activity import announce
from ...lang.check.files import Disk, Files
from ...lang.check.program import Program, Request, check_case
from ...lang.check.state import Native
from ...lang.diagnostics import CaseError, Diagnostic, Source, Span
from ...lang.graph.node import Node
from ...lang.limits import MAX_FILE_BYTES
from ...lang.syntax import nodes as n
from ...lang.syntax.parser import parse
from ...lang.syntax.text import decode, from_string
from ...runtime.core.errors import Caveat, RunError, SolverError
from ...runtime.core.estimate import TOO_CLOSE
from ...runtime.core.task import Settings
from ...runtime.engine import Engine
from ...stdlib.natives import LIBRARY
from .audit import faults_in_decisions, faults_in_variables
from .outcome import Outcome, Status
from .presenting import Presenter
from .running import Run, in_order
from .wording import CaseWording

SETTING = "--set"


class Case:
    """Nothing here raises for a wrong case: the outcome holds the diagnostics."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.last_run: Run | None = None  # It holds what was finished, if an exception has ended `run`.

    @classmethod
    def from_path(
        cls,
        path: Path | str,
        replacements: Sequence[str] = (),
        functions: Mapping[str, Native] | None = None,
        files: Files | None = None,
        confine: Path | None = None,
    ) -> "Case":
        """No file outside `confine` is read."""
        path = Path(path)
        announce(f"reading {path.name}")
        files = files or Files(disk=Disk(path.parent, confine))
        try:
            source = decode(files.read_case(path, MAX_FILE_BYTES), str(path), path.parent)
        except CaseError as error:
            return cls._of(Source(str(path), "", path.parent), files, functions, [error.diagnostic])
        return cls._of(source, files, functions).replacing(*replacements)

    @classmethod
    def from_text(
        cls,
        text: str,
        name: str = "case.bra",
        folder: Path | None = None,
        replacements: Sequence[str] = (),
        functions: Mapping[str, Native] | None = None,
        confine: Path | None = None,
    ) -> "Case":
        files = Files(disk=Disk(folder, confine))
        try:
            source = from_string(text, name, folder)
        except CaseError as error:
            return cls._of(Source(name, "", folder), files, functions, [error.diagnostic])
        return cls._of(source, files, functions).replacing(*replacements)

    @classmethod
    def _of(
        cls, source: Source, files: Files, functions: Mapping[str, Native] | None, problems: Sequence[Diagnostic] = ()
    ) -> "Case":
        file, syntax_errors = parse(source)
        library = replace(LIBRARY, natives={**LIBRARY.natives, **(functions or {})})
        return cls(Request(file, library, files, problems=(*problems, *syntax_errors)))

    def replacing(self, *replacements: str | n.File, name: str = SETTING) -> "Case":
        """With the base case changed, as by `--set`. Each replacement comes on top of those before it."""
        settings, problems = list(self.request.settings), list(self.request.problems)
        for each in replacements:
            file, found = (each, []) if isinstance(each, n.File) else self._parsed(each, name)
            if not file.statements and not found:
                found = [Diagnostic(f"{name} is empty", None, "write a replacement such as 'cover = 40 mm'")]
            settings.append(file)
            problems += found
        return Case(replace(self.request, settings=tuple(settings), problems=tuple(problems)))

    def asking(self, statements: str, name: str = "input") -> "Case":
        """With these `report` and `check` statements in place of its own."""
        questions, problems = self._parsed(statements, name)
        return Case(replace(self.request, questions=questions, problems=(*self.request.problems, *problems)))

    def _parsed(self, text: str, name: str) -> tuple[n.File, list[Diagnostic]]:
        folder = self.request.file.source.folder
        try:
            return parse(from_string(text, name, folder))
        except CaseError as error:
            return n.File(Source(name, "", folder), ()), [error.diagnostic]

    @cached_property
    def program(self) -> Program:
        """Checked without solving. After `run`, it is the program that was run."""
        return _audited(check_case(self.request))

    def check(self) -> Outcome:
        program = self.program
        status = Status.WRONG_INPUT if program.has_errors else Status.DONE
        return Outcome(program.title, diagnostics=in_order(program.diagnostics), status=status)

    def run(self, settings: Settings, engine: Engine | None = None) -> Outcome:
        """An engine that is passed again does not solve again what is unchanged. It keeps its own settings."""
        engine, shapes = engine or Engine(settings), None
        if not self.program.has_errors and self.program.checker.needs_solving:
            shapes = _Shapes(engine, CaseWording(self.program.checker))
            self.program = _audited(check_case(self.request, shapes.solve))
            self.program.checker.needs_solving = True
        outcome = replace(self.check(), seed=engine.settings.seed)
        if shapes is not None:
            outcome.diagnostics = in_order([*outcome.diagnostics, *shapes.warnings])
            outcome.status = Status.SOLVER_FAILED if shapes.has_failed else outcome.status
        if outcome.status != Status.DONE:
            return outcome
        self.last_run = Run(self.program, engine, outcome)
        return self.last_run.finish()


def _audited(program: Program) -> Program:
    for fault in (*faults_in_variables(program), *faults_in_decisions(program)):
        program.checker.note(fault)
    return program


class _Shapes:
    """Solves what decides the shape of a case, such as the length of a list that starts at a service life."""

    def __init__(self, engine: Engine, wording: CaseWording) -> None:
        self._engine, self._wording = engine, wording
        engine.wording = wording
        self.warnings: list[Diagnostic] = []
        self.has_failed = False

    def solve(self, node: Node, span: Span) -> float:
        announce("solving", span)
        presenter = Presenter(self._engine, self._wording)
        try:
            value = float(presenter.estimate(node).value[0])
        except RunError as error:
            self.has_failed |= isinstance(error, SolverError)
            problem = self._wording.diagnostic(error, span)
            raise CaseError(problem.message, problem.span, problem.help) from None
        self.warnings += [self._wording.diagnostic(flag, span) for flag in presenter.flags if isinstance(flag, Caveat)]
        if TOO_CLOSE in presenter.flags:
            message = "this rests on a sampled result, and could come out otherwise within its error"
            self.warnings.append(
                Diagnostic(message, span, "ask for a smaller error with `precision`", severity="warning")
            )
        return value
