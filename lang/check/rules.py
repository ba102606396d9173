"""The rule for each kind of syntax."""

from collections.abc import Callable
from typing import Any

from ..syntax import nodes as n
from . import (
    arithmetic,
    bindings,
    calls,
    conditions,
    decisions,
    evidence,
    literals,
    loops,
    members,
    modifiers,
    modules,
    operations,
    variables,
)
from .builtins import ranges
from .scopes import Env
from .values import Value

RULES: dict[type, Callable[[Any, Env], Value]] = {
    n.Number: literals.number,
    n.String: literals.string,
    n.Boolean: literals.boolean,
    n.ListLiteral: literals.list_literal,
    n.Range: literals.range_of,
    literals.Supplied: lambda syntax, env: syntax.value,
    n.Name: bindings.name,
    n.Parenthesised: lambda syntax, env: env.evaluate(syntax.inner),
    n.Unary: arithmetic.unary,
    n.Operation: operations.operation,
    n.Comparison: operations.comparison,
    n.If: conditions.if_then_else,
    n.Comprehension: loops.comprehension,
    n.Call: calls.call,
    n.Member: members.member,
    n.Index: members.index,
    n.ModifierChain: modifiers.modifier_chain,
    ranges.Equation: ranges.equation,
    n.Draw: variables.draw,
    n.Use: modules.use,
    n.Evidence: evidence.evidence,
    n.Table: loops.WrittenTable,
    n.Decision: decisions.decision,
}
