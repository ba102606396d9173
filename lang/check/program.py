"""The checker's entry point: from a parsed case to what it asks for, as graph nodes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..activity import announce
from ..diagnostics import CaseError, Diagnostic, Span
from ..graph.build import FALSE, TRUE, parameter
from ..graph.node import Node
from ..graph.variables import Identity
from ..syntax import nodes as n
from ..units.dimension import TIME, Unit
from .bindings import force
from .calls import invoke
from .checks import Checked, check
from .correlations import register_correlations
from .depth import with_room_to_recurse
from .errors import DimensionError, TooLarge, lies_in
from .files import Files
from .formulas import AskedFormula, asked_formula
from .literals import Supplied, unit_of
from .modifiers import targets
from .modules import open_file
from .names import check_names
from .parameters import evaluate_target
from .rules import RULES
from .scopes import Env
from .showing import require_unit, showable
from .state import Checker, Library
from .unused import shadowed_names, unused, without_effect
from .values import Function, Scalar, Value
from .worlds import Changes, World


@dataclass(frozen=True)
class Reported:
    name: str
    span: Span
    value: Value  # As `showing.showable` gives it.
    unit: Unit | None


@dataclass
class Program:
    checker: Checker
    file: n.File
    env: Env  # The top level of the case, as the caller set it.
    title: str = ""
    reports: list[Reported] = field(default_factory=list)
    reported: set[tuple[str, Unit | None]] = field(default_factory=set)
    checks: list[Checked] = field(default_factory=list)
    formula: AskedFormula | None = None

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self.checker.diagnostics.values())

    @property
    def has_errors(self) -> bool:
        return any(diagnostic.severity == "error" for diagnostic in self.checker.diagnostics.values())

    def value_of(self, name: str) -> Value:
        """A top-level name. May raise `CaseError`."""
        return force(self.checker, self.env.scope.bindings[name], self.env.world)


@dataclass(frozen=True)
class Request:
    file: n.File
    library: Library
    files: Files
    settings: Sequence[n.File] = ()  # Replacements that change the base case, each on top of those before it.
    questions: n.File | None = None  # Reports and checks to answer in place of the file's own.
    problems: Sequence[Diagnostic] = ()  # Syntax errors.
    is_draft: bool = False  # It is still being typed, so what is not used yet is not remarked on.
    wants_formula: bool = False  # Of the one report in `questions`, and not its value.


def check_case(request: Request, solve: Callable[[Node, Span], float] | None = None) -> Program:
    """Never raises. Without `solve`, what only a solver could settle is left out, and `needs_solving` is set."""
    return with_room_to_recurse(lambda is_last_try: _check_case(request, solve, is_last_try))


def _check_case(request: Request, solve: Callable[[Node, Span], float] | None, is_last_try: bool) -> Program:
    checker = Checker(RULES, request.library, request.files, solve)
    for problem in request.problems:
        checker.note(problem)
    checker.user_files.append(request.file)
    env = Env(checker, open_file(checker, request.file, Identity("")), World(), TRUE, Identity("case"))
    program = Program(checker, request.file, env)
    try:
        _check_all(program, request)
    except TooLarge as refusal:
        checker.note(refusal.diagnostic)
    except RecursionError:
        if not is_last_try:
            raise
        checker.note(Diagnostic("the calls in this case are nested too deeply", None, "a function cannot call itself"))
    return program


@contextmanager
def _noting(checker: Checker) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        checker.note(error.diagnostic)


def _check_all(program: Program, request: Request) -> None:
    checker, file, scope = program.checker, request.file, program.env.scope
    announce("checking the case")
    check_names(checker, file, scope)
    if not _apply_settings(program, request):
        return
    for statement in file.statements:
        with _noting(checker):
            _check_statement(program, statement, is_asked=request.questions is None)
    if request.questions is not None:
        check_names(checker, request.questions, scope)
        for statement in request.questions.statements:
            with _noting(checker):
                if request.wants_formula:
                    env = program.env.in_scope(scope, Identity("report"))
                    program.formula = asked_formula(request.questions.statements, env)
                else:
                    _check_statement(program, statement, is_asked=True)
    announce("checking the case")
    _run_deferred(checker)
    if not program.has_errors and not checker.needs_solving:
        settings = [
            statement
            for setting in request.settings
            for statement in setting.statements
            if isinstance(statement, n.Declaration)
        ]
        for warning in (
            *(() if request.questions or request.is_draft else unused(checker, file, settings)),
            *without_effect(checker),
            *shadowed_names(checker),
        ):
            checker.note(warning)
    for statement in file.statements:
        if isinstance(statement, n.Definition | n.Model) and statement not in checker.called:
            with _noting(checker):
                _try_out(program, statement)


def _run_deferred(checker: Checker) -> None:
    while waiting := [(key, job) for key, job in checker.deferred.items() if job is not _done]:
        for key, job in waiting:
            checker.deferred[key] = _done
            with _noting(checker):
                job()


def _done() -> None:
    """Stands in for a deferred check that has run, so that it is not asked for again."""


def _apply_settings(program: Program, request: Request) -> bool:
    """False if one is wrong, since all else would follow from that."""
    checker, env, set_names = program.checker, program.env, list[n.Declaration]()
    before = len(checker.diagnostics)
    for setting in request.settings:
        check_names(checker, setting, env.scope, "replacement")
        with _noting(checker):
            twin = env.in_world(env.world.uncorrelated)  # No variable may be made before its correlations are known.
            replacements = targets(n.Block(Span(setting.source, 0, 0), setting.statements), twin)
            set_names += replacements.values()
            env = env.in_world(World(env.world, Changes(replacements, env.scope, env.world, None)))
    program.env = env
    failed = any(diagnostic.severity == "error" for diagnostic in list(checker.diagnostics.values())[before:])
    register_correlations(request.file.statements, env)
    if failed or not set_names:
        return not failed
    before = len(checker.diagnostics)
    for set_name in set_names:
        with _noting(checker):
            evaluate_target(set_name, env)
    _run_deferred(checker)
    return not any(diagnostic.severity == "error" for diagnostic in list(checker.diagnostics.values())[before:])


def _check_statement(program: Program, statement: n.Statement, *, is_asked: bool) -> None:
    checker, env = program.checker, program.env
    if statement in checker.refused:
        return
    announce("checking", statement.span)
    if isinstance(statement, n.Title):
        program.title = statement.text
    elif isinstance(statement, n.Declaration):
        value = program.value_of(statement.name.text)
        if isinstance(statement, n.Scenario):
            _try_scenario(statement, env)
        elif isinstance(statement, n.Table) and is_asked:
            _report(program, statement.name.text, statement.name.span, value, None)
        elif isinstance(statement, n.Definition) and statement.keyword == "report" and is_asked:
            _report(program, statement.name.text, statement.value.span, value, statement.unit)
    elif isinstance(statement, n.Report) and is_asked:
        value = env.in_scope(env.scope, Identity("report")).evaluate(statement.value)
        _report(program, statement.value.span.excerpt(200), statement.value.span, value, statement.unit)
    elif isinstance(statement, n.Check) and is_asked:
        program.checks.append(check(statement, env.in_scope(env.scope, Identity("check"))))
    elif isinstance(statement, n.Correlate):
        env.evaluate(statement.first)


def _report(program: Program, name: str, span: Span, value: Value, written: n.UnitText | None) -> None:
    shown, unit = showable(value, span, program.env), unit_of(written) if written else None
    require_unit(shown, unit, span.to(written.span) if written else span)
    if (name, unit) not in program.reported:
        program.reported.add((name, unit))
        program.reports.append(Reported(name, span, shown, unit))


def _try_scenario(scenario: n.Scenario, env: Env) -> None:
    """Its replacements are checked also where no `with` names it."""
    step = n.With(scenario.span, scenario.body)
    env.checker.replaced[step] = set()
    replacements = targets(scenario.body, env)
    inside = env.in_world(World(env.world, Changes(replacements, env.scope, env.world, step), FALSE))
    for replacement in replacements.values():
        try:
            evaluate_target(replacement, inside)
        except CaseError as error:
            place = error.diagnostic.span
            if place and lies_in(place, replacement.span):
                env.checker.note(error.diagnostic)


def _try_out(program: Program, declaration: n.Definition | n.Model) -> None:
    """The dimensions in a function that nothing calls can be checked if its parameters state theirs."""
    if declaration.parameters is None or declaration in program.checker.refused:
        return
    arguments = []
    for declared in declaration.parameters:
        value = Scalar(parameter(declared.name.text, declaration), TIME)
        if declared.unit is not None:
            unit = unit_of(declared.unit)
            value = Scalar(value.node, unit.dimension, reading=bool(unit.offset))
        elif declared.default is not None:
            continue
        elif not (
            declared.name.text == "t" and isinstance(declaration, n.Definition) and declaration.keyword == "limit"
        ):
            return
        arguments.append(n.Argument(declared.span, declared.name, Supplied(declared.span, value)))
    env = program.env.where(FALSE)
    try:
        invoke(
            Function(declaration, env.scope, env.world),
            n.Call(declaration.span, declaration.name, tuple(arguments)),
            env,
        )
    except DimensionError:
        raise
    except CaseError:
        return
