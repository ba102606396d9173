"""Warns of what was written in vain, since that usually means that something else was meant."""

from collections.abc import Iterator, Sequence

from ..diagnostics import Diagnostic
from ..syntax import nodes as n
from .state import Checker

_MOST_IDLE_NAMES = 50


def is_shown(statement: n.Statement) -> bool:
    is_report = isinstance(statement, n.Definition) and statement.keyword == "report"
    return is_report or isinstance(statement, n.Report | n.Check | n.Table)


def unused(checker: Checker, file: n.File, settings: Sequence[n.Declaration]) -> Iterator[Diagnostic]:
    waiting = [statement for statement in file.statements if is_shown(statement)]
    waiting = waiting or [statement for statement in file.statements if not isinstance(statement, n.Draw | n.Correlate)]
    reached: set[n.Statement] = set(waiting)
    by_name = {setting.name.text: setting for setting in settings if setting.owner is None}
    of_parts = [(setting, setting.owner.span.text.partition(".")[0]) for setting in settings if setting.owner]
    while waiting:
        current = waiting.pop()
        setting = by_name.get(current.name.text) if isinstance(current, n.Declaration) else None
        found = {*checker.mentions.get(current, ()), *checker.mentions.get(setting or current, ())} - reached
        reached |= found
        waiting += found
        if isinstance(current, n.Declaration) and current.owner is None:
            waiting += [setting for setting, whole in of_parts if whole == current.name.text]
    coefficients = {
        one
        for statement in file.statements
        if isinstance(statement, n.Correlate)
        for one in checker.mentions[statement]
    }
    for statement in file.statements:
        if not isinstance(statement, n.Declaration) or statement in reached or statement.name.text.startswith("_"):
            continue
        name = statement.name.text
        if isinstance(statement, n.Draw):
            help = "use it in a limit state or a report, or remove it"
            yield Diagnostic(f"the random variable `{name}` is not used", statement.name.span, help, severity="warning")
        elif isinstance(statement, n.Evidence):
            help = f"it changes a result only where `given {name}` follows"
            yield Diagnostic(f"the evidence `{name}` is not used", statement.name.span, help, severity="warning")
        elif name in by_name and statement not in coefficients:
            help = "no report or check depends on it"
            yield Diagnostic(f"setting `{name}` has no effect", by_name[name].span, help, severity="warning")


def dependencies(checker: Checker, statement: n.Statement) -> Iterator[n.Statement]:
    """The statement, and then all that it names at one remove or more, the nearest first."""
    reached, seen = [statement], {statement}
    for current in reached:
        yield current
        further = sorted(checker.mentions.get(current, set()) - seen, key=lambda named: named.span.start)
        seen.update(further)
        reached += further


def shadowed_names(checker: Checker) -> Iterator[Diagnostic]:
    """`table t for cover in ... { life = life }` does not vary the `cover` that `life` is made from."""
    for statement, name in checker.idle_names[:_MOST_IDLE_NAMES]:
        for used in dependencies(checker, statement):
            if isinstance(used, n.Definition | n.Draw) and used is not statement and used.name.text == name.text:
                message = f"this `{name.text}` has no effect: what is used here reads the one on line {used.span.line}"
                help = f"to vary that one, add `with {{ {name.text} = {name.text} }}`"
                yield Diagnostic(message, name.span, help, severity="warning")
                break


def without_effect(checker: Checker) -> Iterator[Diagnostic]:
    help = "the left side does not use it, or a replacement overrides it or keeps an old value, as `R = 2 * R` does"
    for step, read in checker.replaced.items():
        if step.span.source.is_library or step not in checker.taken:
            continue
        if not isinstance(step.changes, n.Block):
            if not read:
                yield Diagnostic(f"`{step.span.excerpt()}` has no effect", step.span, help, severity="warning")
            continue
        for statement in step.changes.statements:
            if isinstance(statement, n.Declaration) and statement not in read:
                yield Diagnostic(
                    f"replacing `{statement.name.text}` has no effect here", statement.span, help, severity="warning"
                )
