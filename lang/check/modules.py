"""`use`: standard modules, and files beside the case."""

from functools import lru_cache
from pathlib import Path

from ..diagnostics import CaseError, Diagnostic, Source
from ..graph.variables import Identity
from ..limits import MAX_FILE_BYTES, MAX_MODULES
from ..syntax import nodes as n
from ..syntax.parser import parse
from ..syntax.text import decode
from .builtins import builtin_scope
from .correlations import register_correlations
from .declarations import declare
from .errors import Consequence, did_you_mean, in_words
from .names import check_names
from .scopes import Env, Scope
from .state import Checker
from .values import Namespace, Value
from .worlds import World


@lru_cache(maxsize=64)
def parsed(source: Source) -> tuple[n.File, list[Diagnostic]]:
    return parse(source)


def open_file(checker: Checker, file: n.File, prefix: Identity) -> Scope:
    scope = Scope(builtin_scope(checker, file.source.is_library))
    declare(checker, file.statements, scope, scope, prefix)
    return scope


def use(declaration: n.Use, env: Env) -> Value:
    name, scope = _load(declaration, env.checker, env.world.base, ())
    return Namespace(name, scope, env.world, is_module=True)


def _load(declaration: n.Use, checker: Checker, world: World, chain: tuple[str, ...]) -> tuple[str, Scope]:
    target = declaration.target
    if isinstance(target, n.Name):
        name, key, known = target.text, f"<{target.text}>", checker.library.module_names()
        if name not in known:
            otherwise = f'the modules are {in_words(known, most=30)}; a file of your own is `use "{name}.bra"`'
            raise CaseError(f"there is no standard module `{name}`", target.span, did_you_mean(name, known, otherwise))
    else:
        path, data = checker.read_file(target.value, target.span, MAX_FILE_BYTES)
        name, key = path.stem, path.as_posix()
    if key in chain:
        raise CaseError(f"`{name}` uses itself", target.span, "move what both files need into a third")
    if key in checker.modules:
        return name, checker.modules[key]
    if len(checker.modules) >= MAX_MODULES:
        raise CaseError(f"a case can use at most {MAX_MODULES} files", target.span, "join some of them")
    if isinstance(target, n.Name):
        file, problems = parsed(checker.library.module(name))
    else:
        file, problems = _parse_own(path, data, target, checker)
    for problem in problems:
        checker.note(problem)
    if problems and not file.statements:
        raise Consequence
    prefix = Identity(f"{name}.", checker.tag(Identity(name, -1), key))
    scope = checker.modules[key] = open_file(checker, file, prefix)
    if not file.source.is_library:
        checker.user_files.append(file)
        check_names(checker, file, scope)
        _load_all(file, checker, world, (*chain, key))
    register_correlations(file.statements, Env(checker, scope, world, world.path, prefix))
    return name, scope


def _parse_own(path: Path, data: bytes, target: n.String, checker: Checker) -> tuple[n.File, list[Diagnostic]]:
    """A message shows the line at fault. So that a case cannot show just any file, only a case file gets them."""
    is_case, is_near = checker.files.is_named_as_a_case(path), not checker.files.elsewhere(path)
    try:
        file, problems = parse(decode(data, path.name, path.parent))
    except CaseError as error:
        problem = error.diagnostic
        if problem.span and not (is_case and is_near):
            raise _no_case(target, problem) from None
        raise CaseError(problem.message, problem.span or target.span, problem.help) from None
    faults = problems if is_case else problems or _faults_in_names(file, checker)
    has_statement = any(not isinstance(statement, n.Broken) for statement in file.statements)
    if faults and not (is_case and (is_near or has_statement)):
        raise _no_case(target, faults[0])
    return file, problems


def _faults_in_names(file: n.File, checker: Checker) -> list[Diagnostic]:
    """A file of settings, with lines such as `password = secret`, has no syntax error."""
    trial = Checker(checker.rules, checker.library, checker.files, None)
    check_names(trial, file, open_file(trial, file, Identity("")))
    return [problem for problem in trial.diagnostics.values() if problem.severity == "error"]


def _no_case(target: n.String, fault: Diagnostic) -> CaseError:
    where = f": its line {fault.span.line} cannot be read as a statement" if fault.span else ""
    help = "`use` takes a `.bra` file, and `read` a table. If it is meant as a case, `bra check` shows its faults"
    return CaseError(f"`{target.value}` is not a case file{where}", target.span, help)


def _load_all(file: n.File, checker: Checker, world: World, chain: tuple[str, ...]) -> None:
    for statement in file.statements:
        if isinstance(statement, n.Use):
            try:
                _load(statement, checker, world, chain)
            except CaseError as error:
                checker.note(error.diagnostic)
                checker.refused.add(statement)
