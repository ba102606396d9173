"""Puts a typed statement into the text of a case.

The state of the REPL is always a case file, so what `:save` writes is what gave the numbers.
"""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ...lang.diagnostics import CaseError, Source, Span
from ...lang.syntax import nodes as n
from ...lang.syntax.nesting import children
from ...lang.syntax.parser import parse
from .edits import Edit, applied
from .parameters import with_parameter


def edited(text: str, statement: n.Statement) -> tuple[str, list[str]]:
    """The new text, and what the user should know of the change."""
    file = parse(Source("", text))[0]
    old = next((each for each in file.statements if _key(each) == _key(statement)), None)
    if isinstance(statement, n.Declaration) and (owner := statement.owner) is not None:
        whole = next((each for each in file.statements if _key(each) == owner.span.text), None)
        if isinstance(whole, n.Draw):
            return with_parameter(file, whole, statement), []
        return _with_member(file, statement, owner)
    if old is None:
        return f"{text.rstrip()}\n{statement.span.text}\n".lstrip("\n"), []
    if not isinstance(statement, n.Declaration) or not isinstance(old, n.Declaration):
        return applied(text, [(old.span.start, old.span.end, statement.span.text)]), []
    return _redefined(file, old, statement)


def _key(statement: n.Statement) -> object:
    """Statements with the same key take each other's place."""
    if isinstance(statement, n.Declaration):
        return statement.name.text
    if isinstance(statement, n.Correlate):
        return frozenset((statement.first.span.text, statement.second.span.text))
    if isinstance(statement, n.Report):
        return ("report", statement.value.span.excerpt(1000))
    return n.Title if isinstance(statement, n.Title) else (statement.span.text,)


def _within(syntax: n.Syntax) -> Iterator[n.Syntax]:
    waiting = [syntax]
    while waiting:
        yield (current := waiting.pop())
        waiting += children(current)


def _mentions(syntax: n.Syntax, name: str) -> list[Span]:
    """Where the name means the top-level one. The target of a `with` still means the name, not its old value."""
    found, waiting = [], [syntax]
    while waiting:
        current = waiting.pop()
        parts = children(current)
        if isinstance(current, n.Name):
            found += [current.span] if current.text == name else []
        elif isinstance(current, n.Member | n.Argument):
            parts = [current.owner if isinstance(current, n.Member) else current.value]
        elif isinstance(current, n.Comprehension | n.Draw) and current.loop and current.loop.variable.text == name:
            parts = [current.loop.items]
        elif isinstance(current, n.Definition) and any(each.name.text == name for each in current.parameters or ()):
            parts = []
        elif isinstance(current, n.Call) and isinstance(current.function, n.Name) and not _is_function(syntax):
            parts = list(current.arguments)  # In `beta = beta(g)`, the call skips the name.
        elif isinstance(current, n.Declaration):
            is_replacement = current is not syntax and current.owner is None and current.name.text == name
            parts = [] if is_replacement else [each for each in parts if each is not current.name]
        waiting += parts
    return found


def _is_function(statement: n.Syntax) -> bool:
    return isinstance(statement, n.Definition) and statement.parameters is not None


def _redefined(file: n.File, old: n.Declaration, new: n.Declaration) -> tuple[str, list[str]]:
    name, remarks, edits, kept = new.name.text, list[str](), list[Edit](), ""
    mentions = _mentions(new, name) if isinstance(new, n.Definition | n.Draw) else []
    correlations = [each for each in file.statements if isinstance(each, n.Correlate) and _correlated(each, name)]
    meaning = name
    if mentions and isinstance(old, n.Definition) and not _is_function(old) and not _holds_call(old.value):
        meaning = old.value.span.text if isinstance(old.value, n.Name) else f"({old.value.span.text})"
    elif mentions:
        meaning, kept = _set_aside(file, old)
        remarks.append(f"The earlier `{name}` is kept as `{meaning}`.")
        edits += [(span.start, span.end, meaning) for each in correlations for span in _correlated(each, name)]
    elif isinstance(old, n.Draw) and isinstance(new, n.Definition) and correlations:
        edits += [(each.span.start, each.span.end, "") for each in correlations]
        remarks.append(
            f"`{name}` was correlated, and `=` says nothing about its partners; that correlation is dropped."
        )
    written = applied(new.span.text, [(span.start, span.end, meaning) for span in mentions], new.span.start)
    edits.append((old.span.start, old.span.end, kept + _in_the_role_of(old, new, written)))
    return applied(file.source.text, edits), remarks


def _correlated(statement: n.Correlate, name: str) -> list[Span]:
    return [*_mentions(statement.first, name), *_mentions(statement.second, name)]


def _holds_call(expression: n.Expression) -> bool:
    """A call may be that of a model, which makes new variables wherever it is repeated."""
    return any(isinstance(each, n.Call | n.ModifierChain) for each in _within(expression))


def _in_the_role_of(old: n.Declaration, new: n.Declaration, written: str) -> str:
    """What was reported stays reported, and a limit state stays one."""
    if not isinstance(old, n.Definition) or old.keyword not in ("report", "limit"):
        return written
    unit = f" in {old.unit.span.text}" if old.unit else ""
    if isinstance(new, n.Definition) and not new.keyword and not (old.keyword == "report" and _is_function(new)):
        return f"{old.keyword} {written}{'' if new.unit else unit}"
    return (
        f"{written}\nreport {old.name.text}{unit}" if old.keyword == "report" and isinstance(new, n.Draw) else written
    )


def _set_aside(file: n.File, old: n.Declaration) -> tuple[str, str]:
    """A free name for the old meaning, and the statement that gives it that name."""
    names = (f"{old.name.text}_before{'' if number == 1 else f'_{number}'}" for number in count(1))
    name = next(each for each in names if each not in file.source.text)
    if isinstance(old, n.Use):
        return name, f"use {old.target.span.text} as {name}\n"
    if isinstance(old, n.Definition) and old.keyword == "report":
        return name, f"{name} = {old.value.span.text}\n"
    return name, applied(old.span.text, [(old.name.span.start, old.name.span.end, name)], old.span.start) + "\n"


def _with_member(file: n.File, new: n.Declaration, owner: n.Expression) -> tuple[str, list[str]]:
    while isinstance(owner, n.Member):
        owner = owner.owner
    name = owner.span.text
    old = next((each for each in file.statements if _key(each) == name), None)
    if not isinstance(old, n.Declaration):
        raise CaseError(f"unknown name `{name}`", owner.span, "name a model's result or a module before the `.`")

    def step(target: str) -> str:
        mentions = [(span.start, span.end, target) for span in _mentions(new, name)]
        return f" with {{ {applied(new.span.text, mentions, new.span.start)} }}"

    if (
        isinstance(old, n.Definition)
        and isinstance(old.value, n.ModifierChain)
        and isinstance(old.value.subject, n.Name)
    ):
        end = old.value.span.end  # Only at the end of its chain does a replacement come last.
        return applied(file.source.text, [(end, end, step(old.value.subject.text))]), []
    before, kept = _set_aside(file, old)
    written = f"{kept}{name} = {before}{step(before)}"
    return applied(file.source.text, [(old.span.start, old.span.end, written)]), [
        f"The earlier `{name}` is kept as `{before}`."
    ]


def moved(text: str, old_folder: Path, new_folder: Path) -> str:
    """The text with the names of its files made relative to another folder."""
    if old_folder.resolve() == new_folder.resolve():
        return text
    edits = []
    for each in (part for statement in parse(Source("", text))[0].statements for part in _within(statement)):
        name: n.Expression | None = each.target if isinstance(each, n.Use) else None
        if isinstance(each, n.Call) and each.function.span.text == "read" and each.arguments:
            name = each.arguments[0].value
        if isinstance(name, n.String) and not Path(name.value).is_absolute():
            target = old_folder.resolve() / name.value.replace("\\", "/")
            is_same_drive = target.drive == new_folder.resolve().drive
            path = Path(os.path.relpath(target, new_folder.resolve())) if is_same_drive else target
            edits.append((name.span.start, name.span.end, f'"{path.as_posix()}"'))
    return applied(text, edits)
