"""Which statements belong in which block. The grammar takes any, so that the reason can be given here."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ..diagnostics import Diagnostic
from ..syntax import nodes as n

Place = Literal["file", "model", "replacement", "evidence", "table"]

_ALLOWED: dict[Place, tuple[type, ...]] = {
    "file": (n.Declaration, n.Title, n.Report, n.Check, n.Correlate),
    "model": (n.Definition, n.Draw, n.Correlate, n.Evidence, n.Scenario, n.Decision, n.Model),
    "replacement": (n.Definition, n.Draw),
    "evidence": (n.Observe,),
    "table": (n.Definition,),
}
_HOLDS = {
    "file": ("at the top level", "put it in a block: `evidence name { observe ... }`"),
    "model": ("in a model", "a model holds definitions and variables; move this to the top level"),
    "replacement": ("among replacements", "these are `name = ...` or `name ~ ...`; move this to the top level"),
    "evidence": ("in evidence", "each line here starts with `observe`; move this to the top level"),
    "table": ("in a table", "each line here is a column, `name = ...`; move this to the top level"),
}


def misplaced(statements: Sequence[n.Statement], place: Place) -> Iterator[tuple[n.Syntax, Diagnostic]]:
    seen: dict[str, n.Statement] = {}
    for statement in statements:
        if isinstance(statement, n.Broken):
            continue
        if problem := _fault(statement, place) or _repeated(statement, seen):
            yield statement, problem


def _fault(statement: n.Statement, place: Place) -> Diagnostic | None:
    is_report = isinstance(statement, n.Definition) and statement.keyword == "report"
    if not isinstance(statement, _ALLOWED[place]) or (is_report and place != "file"):
        where, help = _HOLDS[place]
        if isinstance(statement, n.Correlate) and place == "replacement":
            help = "name the coefficient, as in `correlate X, Y = rho`, and replace `rho`"
        word = "`~`" if isinstance(statement, n.Draw) else f"`{statement.span.text.split()[0]}`"
        what = "a definition" if isinstance(statement, n.Definition) and not statement.keyword else word
        return Diagnostic(f"{what} cannot stand {where}", statement.span, help)
    if isinstance(statement, n.Declaration) and statement.owner is not None and place != "replacement":
        target = statement.owner.span.to(statement.name.span)
        help = f"replace it where it is used: `... with {{ {target.excerpt()} = ... }}`"
        return Diagnostic("a member cannot be defined from outside", target, help)
    if isinstance(statement, n.Definition):
        if statement.unit and not is_report and statement.keyword != "empirical" and place != "table":
            help = f"to show it, write `report {statement.name.text} in {statement.unit.text}`"
            return Diagnostic(
                "`in` picks the unit shown, so it belongs to a report or a column", statement.unit.span, help
            )
        return _parameter_fault(statement.parameters or (), statement.keyword == "empirical")
    if isinstance(statement, n.Decision):
        return _decision_fault(statement)
    return _parameter_fault(statement.parameters, False) if isinstance(statement, n.Model) else None


def _parameter_fault(parameters: Sequence[n.Parameter], is_empirical: bool) -> Diagnostic | None:
    names: set[str] = set()
    for parameter in parameters:
        name = parameter.name.text
        if name in names:
            return Diagnostic(f"there are two parameters named `{name}`", parameter.span, "rename one of them")
        names.add(name)
        after_name = parameter.span.text[len(parameter.name.span.text) :].lstrip()
        if parameter.unit and after_name.startswith(":") == is_empirical:
            help = (
                f"write `{name} in {parameter.unit.text}`" if is_empirical else f"write `{name}: {parameter.unit.text}`"
            )
            message = "`in` is for the parameters of an `empirical` formula, and `:` for all others"
            return Diagnostic(message, parameter.span, help)
    return None


def _decision_fault(decision: n.Decision) -> Diagnostic | None:
    if not decision.options:
        return Diagnostic("this decision has no options", decision.name.span, "add `option name { cost ... }`")
    names: set[str] = set()
    for option in decision.options:
        if option.name.text in names:
            return Diagnostic(f"there are two options named `{option.name.text}`", option.name.span, "rename one")
        names.add(option.name.text)
        for step, following in zip(option.steps, option.steps[1:], strict=False):
            if step.keyword == "next":
                return Diagnostic("`next` must be the last step of an option", following.span, "move this before it")
    return None


def _repeated(statement: n.Statement, seen: dict[str, n.Statement]) -> Diagnostic | None:
    if isinstance(statement, n.Title):
        if (first := seen.setdefault("", statement)) is not statement:
            return Diagnostic("the case has a title already", statement.span, f"see line {first.span.line}")
    elif isinstance(statement, n.Declaration):
        span = statement.owner.span.to(statement.name.span) if statement.owner else statement.name.span
        name = statement.name.text if statement.owner is None else span.text
        first = seen.setdefault(name, statement)
        is_same_use = isinstance(statement, n.Use) and first.span.text == statement.span.text
        if first is not statement and not is_same_use:
            help = f"one name is one quantity: rename this, or vary it by `... with {{ {name} = ... }}`"
            return Diagnostic(f"`{name}` is already defined, on line {first.span.line}", span, help)
    return None
