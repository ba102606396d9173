"""Refuses a tree that is too deep, so that later passes may recurse."""

from ..diagnostics import CaseError
from ..limits import MAX_ELSE_IF, MAX_NESTING
from . import nodes as n
from .layout import too_deep


def refuse_deep(file: n.File) -> None:
    # A level takes at least one character, so a short statement needs no look.
    waiting: list[tuple[n.Syntax, int, int]] = [
        (statement, 0, 1) for statement in file.statements if statement.span.end - statement.span.start > MAX_NESTING
    ]
    while waiting:
        node, depth, branches = waiting.pop()
        if depth > MAX_NESTING:
            raise too_deep(node.span)
        if branches > MAX_ELSE_IF:
            message = f"this chain of `else if` is too long: the limit is {MAX_ELSE_IF} branches"
            raise CaseError(message, node.span, "look the value up in a list, or use `interpolate`")
        for child in children(node):
            if isinstance(child, n.If) and isinstance(node, n.If) and child is node.otherwise:
                waiting.append((child, depth, branches + 1))
            elif not isinstance(child, n.Name | n.Number):
                waiting.append((child, depth + _is_level(child), 1))


def children(node: n.Syntax) -> list[n.Syntax]:
    values = [item for value in vars(node).values() for item in (value if type(value) is tuple else (value,))]
    return [value for value in values if isinstance(value, n.Syntax)]


def _is_level(node: n.Syntax) -> bool:
    """Runs of operators stack only as deep as there are precedences, so `(a + b * (...))` is one level."""
    if isinstance(node, n.Operation):
        return node.operators[0] == "^"
    return isinstance(node, n.Parenthesised | n.Unary | n.If | n.ListLiteral | n.Comprehension | n.Block | _POSTFIX)


_POSTFIX = n.Call | n.Member | n.Index
